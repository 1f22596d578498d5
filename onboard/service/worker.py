"""The process that runs the estimators: `python -m onboard.service.worker`.

It exchanges pickles with its parent, and nobody else, over its standard pipes. It reads the
configuration, and then lists of work. It answers with a list of findings when it is ready and after
each list, and sends None every `HEARTBEAT_S` while it is busy.

Compiling leaves a process much larger than loading from the cache does. A worker that had to
compile therefore exits with `COMPILED_EXIT_CODE` to be started afresh, unless given `STAY_OPTION`.
"""

import contextlib
import logging
import os
import pickle
import queue
import sys
import threading
import time
from typing import IO, Any

from onboard.service.memory import release_freed_memory

HEARTBEAT_S = 1.0
"""Interval between the heartbeats of a busy worker. The value is a judgement."""
NICENESS = 5
"""How far the worker lowers its CPU priority, so that alarms come before refits.

The value is a judgement.
"""
COMPILED_EXIT_CODE = 75
"""The exit code that asks for a fresh start. It is EX_TEMPFAIL of `sysexits.h`."""
STAY_OPTION = "--stay"
"""The argument that keeps a worker running even if it had to compile."""


def send(pipe: IO[bytes], item: object) -> None:
    """Pickle `item` to `pipe` and flush it, for `pickle.load` at the other end."""
    pipe.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def main() -> None:
    """Compile the estimators, then answer the parent's requests until its pipe closes."""
    # Libraries must not find the pipes: one that prints would garble them, and on Windows one
    # that so much as looks at standard input would wait for the read that is pending on it.
    from_parent, to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    logging.basicConfig(level=logging.INFO, format="%(levelname)s: %(message)s")
    if sys.platform != "win32":
        os.nice(NICENESS)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    busy, write_lock = threading.Event(), threading.Lock()

    def read_requests() -> None:
        """Queue the parent's requests, and end the process at once when the pipe closes."""
        with contextlib.suppress(Exception):
            while True:
                requests.put(pickle.load(from_parent))
        os._exit(0)

    def reply(item: object) -> None:
        """Send one item to the parent, without interleaving with the other thread's."""
        with write_lock, contextlib.suppress(OSError):
            send(to_parent, item)

    def send_heartbeats() -> None:
        """Send None to the parent at intervals while the worker is busy."""
        while busy.wait():
            time.sleep(HEARTBEAT_S)
            reply(None)

    busy.set()
    for job in (read_requests, send_heartbeats):
        threading.Thread(target=job, daemon=True).start()
    config = requests.get()

    from drivers.jit import has_filled_cache
    from onboard.analysis.sliding import SlidingAnalysis

    analysis = SlidingAnalysis(config)
    analysis.warm_up()
    if has_filled_cache() and STAY_OPTION not in sys.argv:
        os._exit(COMPILED_EXIT_CODE)
    release_freed_memory()
    findings: list[Any] = []
    while True:
        busy.clear()
        reply(findings)
        items = requests.get()
        busy.set()
        findings = analysis.work(items, hurry=True)
        if findings:
            release_freed_memory()


if __name__ == "__main__":
    main()
