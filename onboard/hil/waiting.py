"""Waits for a condition with a time limit, and finds free ports: what every test bench needs."""

import contextlib
import random
import socket
import time
from collections.abc import Callable
from typing import TypeVar

PATIENCE_S = 180.0
"""Time after which a wait fails. A judgement: it covers compiling on a heavily loaded machine."""
FIRST_POLL_S = 0.02
"""Pause between the first checks of a condition. A judgement."""
LAST_POLL_S = 0.1
"""Longest pause between checks, so that a long wait costs little CPU time. A judgement."""
POLL_GROWTH = 1.05
"""The factor by which each pause is longer than the one before. A judgement."""
FREE_PORTS = range(12000, 32000)
"""The ports that are tried. They lie below the ephemeral ranges of Linux, macOS and Windows, so
that no outgoing connection takes one before it is used."""

T = TypeVar("T")


def free_port() -> int:
    """Return a TCP port that is free on loopback."""
    while True:
        port = random.SystemRandom().choice(FREE_PORTS)
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


def wait_until(
    condition: Callable[[], T | None], timeout_s: float = PATIENCE_S, what: str = "the condition"
) -> T:
    """Call `condition` until it returns a true value, and return that value.

    Raises `AssertionError` after `timeout_s` seconds, with `what` as the thing waited for.
    """
    deadline_s, pause_s = time.monotonic() + timeout_s, FIRST_POLL_S
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise AssertionError(f"waited {timeout_s:g} s in vain for {what}")
        time.sleep(pause_s)
        pause_s = min(POLL_GROWTH * pause_s, LAST_POLL_S)
    return value
