"""`python -m onboard.cli.tethered ARGUMENT...` is `rollwatch`, ending when its input closes.

A test bench starts its daemon this way. The input closes however the bench ends, even by
`kill -9`, so no daemon is left behind.
"""

import os
import signal
import threading

from onboard.cli.main import main


def _stop_with_parent(from_parent: int) -> None:
    """Wait until the pipe `from_parent` closes, and then ask this process to stop."""
    os.read(from_parent, 1)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    # On Windows a library that looks at standard input would wait for the read that is pending.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_with_parent, args=(pipe,), daemon=True).start()
    main()
