"""A script that runs the broker for as long as its own standard input stays open.

`python guard.py FOLDER PROGRAM ARGUMENT...` ends the program and removes the folder when the daemon
has gone, even after `kill -9`. It imports only the standard library, to stay small.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time

LAST_WORDS_S = 0.2
"""Time for the broker to pass on the daemon's last status or will."""


def main(folder: str, *command: str) -> None:
    """Run `command` until it ends or the daemon does."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT) as broker:
        signal.signal(signal.SIGTERM, lambda *_: broker.kill())
        threading.Thread(target=_end_with_parent, args=(broker,), daemon=True).start()
    shutil.rmtree(folder, ignore_errors=True)


def _end_with_parent(broker: subprocess.Popen[bytes]) -> None:
    os.read(0, 1)
    time.sleep(LAST_WORDS_S)
    broker.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
