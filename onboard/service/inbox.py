"""The queue through which every thread passes events to the processing loop."""

import math
import threading
import time
from collections import deque
from typing import NamedTuple

from onboard.analysis.work import Finding
from onboard.events import Batch, Event, LinkState

MAX_READINGS = 30_000
"""Queued sensor readings above which a reader must wait.

The value is a judgement that bounds memory.
"""
MAX_UNHURRIED_READINGS = 256
"""Queued readings from which the loop is woken, without waiting for its next tick.

The value is a judgement that bounds the work in front of an alarm.
"""
MAX_ITEMS = 100_000
"""Queue length from which events other than readings are dropped.

The value is a judgement that bounds memory.
"""
ROOM_CHECK_INTERVAL_S = 0.005
"""Sleep between a reader's checks for room in the queue. The value is a judgement."""
MAX_ROOM_CHECKS = 400
"""Checks for room before a batch is dropped, 2 s in all.

The wait is counted in checks so that a suspension of the whole process does not use it up. The
value is a judgement.
"""


class Findings(NamedTuple):
    """The results that the estimation worker returned for one list of work."""

    findings: list[Finding]


class Inbox:
    """A bounded first-in, first-out queue of events for the engine.

    It fills only when a rig plays faster than the engine can follow. A reader then waits for the
    engine, which itself never waits, and unread data stays in the port's buffer.

    Waking a thread costs more than handling a few readings, and blocks of samples are cut only at
    ticks. So readings that cannot raise an alarm, and link states, wake nobody: the loop finds them
    in order when its wait ends.
    """

    def __init__(self) -> None:
        self.dropped_readings = 0
        self.dropped_others = 0
        self.last_angle_s = -math.inf
        """The host's time at which any sensor last gave a roll angle. Its reader sets this."""
        self._queue: deque[Event | Findings] = deque()
        self._wake = threading.Event()
        self._queued_readings = 0
        self._count_lock = threading.Lock()

    def put_readings(self, batch: Batch, urgent: bool = True) -> None:
        """Queue a batch of readings, waiting for room; drop and count it if none comes.

        An `urgent` batch ends the wait of `get` at once.
        """
        for _ in range(MAX_ROOM_CHECKS):
            if not (full := self._queued_readings > MAX_READINGS):
                break
            time.sleep(ROOM_CHECK_INTERVAL_S)
        with self._count_lock:
            if full:
                self.dropped_readings += len(batch.readings)
                return
            self._queued_readings += len(batch.readings)
        self._queue.append(batch)
        if urgent or self._queued_readings >= MAX_UNHURRIED_READINGS:
            self._wake.set()

    def put(self, item: Event | Findings) -> None:
        """Queue an event other than readings without waiting; drop and count it if full."""
        if len(self._queue) >= MAX_ITEMS:
            self.dropped_others += 1
            return
        self._queue.append(item)
        if not isinstance(item, LinkState):
            self._wake.set()

    def get(self, timeout_s: float) -> Event | Findings | None:
        """Return the next item, or None if there is none. Only one thread may call this.

        If the queue is empty, it first waits up to `timeout_s` for an urgent item.
        """
        if not self._queue:
            self._wake.clear()
            if not self._queue:  # or an item that came before the clearing would be overlooked
                self._wake.wait(max(timeout_s, 0.0))
            if not self._queue:
                return None
        item = self._queue.popleft()
        if isinstance(item, Batch):
            with self._count_lock:
                self._queued_readings -= len(item.readings)
        return item
