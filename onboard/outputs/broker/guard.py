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

SHUTDOWN_DELAY_S = 0.2
"""Time left to the broker to pass on the daemon's last status or will. The value is a judgement."""


def main(folder: str, *command: str) -> None:
    """Run `command` until it ends or standard input closes, and then delete `folder`."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT) as broker:
        signal.signal(signal.SIGTERM, lambda *_: broker.kill())
        threading.Thread(target=_end_with_parent, args=(broker,), daemon=True).start()
    shutil.rmtree(folder, ignore_errors=True)


def _end_with_parent(broker: subprocess.Popen[bytes]) -> None:
    """Wait for standard input to close, which means the daemon has gone; kill `broker`."""
    os.read(0, 1)
    time.sleep(SHUTDOWN_DELAY_S)
    broker.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
