"""The queue through which every thread passes events to the processing loop."""

import queue
import threading
import time
from typing import NamedTuple

from onboard.analysis.work import Finding
from onboard.events import Batch, Event

MAX_READINGS = 30_000
"""Queued sensor readings above which a reader must wait.

The value is a judgement that bounds memory.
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
    """

    def __init__(self) -> None:
        self.dropped_readings = 0
        self.dropped_others = 0
        self._queue: queue.SimpleQueue[Event | Findings] = queue.SimpleQueue()
        self._queued_readings = 0
        self._count_lock = threading.Lock()

    def put_readings(self, batch: Batch) -> None:
        """Queue a batch of readings, waiting for room; drop and count it if none comes."""
        for _ in range(MAX_ROOM_CHECKS):
            if not (full := self._queued_readings > MAX_READINGS):
                break
            time.sleep(ROOM_CHECK_INTERVAL_S)
        with self._count_lock:
            if full:
                self.dropped_readings += len(batch.readings)
                return
            self._queued_readings += len(batch.readings)
        self._queue.put(batch)

    def put(self, item: Event | Findings) -> None:
        """Queue an event other than readings without waiting; drop and count it if full."""
        if self._queue.qsize() < MAX_ITEMS:
            self._queue.put(item)
        else:
            self.dropped_others += 1

    def get(self, timeout_s: float) -> Event | Findings | None:
        """Return the next item, or None if none arrives within `timeout_s`."""
        try:
            item = self._queue.get(timeout=max(timeout_s, 0.0))
        except queue.Empty:
            return None
        if isinstance(item, Batch):
            with self._count_lock:
                self._queued_readings -= len(item.readings)
        return item
