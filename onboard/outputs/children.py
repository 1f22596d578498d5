"""Child processes that the daemon stops in its own order."""

import subprocess
import sys


def start_child(*arguments: str, env: dict[str, str] | None = None) -> subprocess.Popen[bytes]:
    """Run Python with pipes in and out, beyond the reach of the terminal's Ctrl-C.

    The child must end when its standard input closes. That happens however the parent dies, on
    every platform.
    """
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=env,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
