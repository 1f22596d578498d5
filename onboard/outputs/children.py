"""Starts the daemon's child processes so that the daemon, not the terminal, stops them."""

import subprocess
import sys


def start_child(*arguments: str, env: dict[str, str] | None = None) -> subprocess.Popen[bytes]:
    """Start Python with `arguments`, piped input and output, and its own process group.

    The terminal's Ctrl-C does not reach the child. The child must end when its standard input
    closes, which happens however the parent dies, on every platform.
    """
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=env,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
