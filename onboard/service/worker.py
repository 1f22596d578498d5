"""The process that runs the estimators: `python -m onboard.service.worker`.

It talks in pickles over its own pipes, and only to its parent. It reads the configuration, and then
lists of work. It answers with a list of findings when it is ready and after each list, and with
None every `HEARTBEAT_S` in between.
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

HEARTBEAT_S = 1.0
NICENESS = 5
"""An alarm comes before a refit."""


def send(pipe: IO[bytes], item: object) -> None:
    """Write one item, for `pickle.load` at the other end."""
    pipe.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def main() -> None:
    """Serve the parent until its pipe closes."""
    # Libraries must not find the pipes: one that prints would garble them, and on Windows one
    # that so much as looks at standard input would wait for the read that is pending on it.
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    logging.basicConfig(level=logging.INFO, format="%(levelname)s: %(message)s")
    if sys.platform != "win32":
        os.nice(NICENESS)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    busy, speaking = threading.Event(), threading.Lock()

    def listen() -> None:
        with contextlib.suppress(Exception):
            while True:
                requests.put(pickle.load(questions))
        os._exit(0)

    def say(item: object) -> None:
        with speaking, contextlib.suppress(OSError):
            send(answers, item)

    def beat() -> None:
        while busy.wait():
            time.sleep(HEARTBEAT_S)
            say(None)

    busy.set()
    for job in (listen, beat):
        threading.Thread(target=job, daemon=True).start()
    config = requests.get()

    from onboard.analysis.sliding import SlidingAnalysis

    analyst = SlidingAnalysis(config)
    analyst.warm_up()
    findings: list[Any] = []
    while True:
        busy.clear()
        say(findings)
        items = requests.get()
        busy.set()
        findings = analyst.work(items, hurry=True)


if __name__ == "__main__":
    main()
