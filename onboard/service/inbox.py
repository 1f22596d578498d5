"""The one queue into the engine."""

import queue
import threading
import time
from typing import NamedTuple

from onboard.analysis.work import Finding
from onboard.events import Batch, Event

MAX_READINGS = 30_000
MAX_ITEMS = 100_000
NAP_S, NAPS = 0.005, 400
"""The wait for room is counted in naps, so that a pause of the whole process does not use it up."""


class Findings(NamedTuple):
    """What one round of the worker has found."""

    findings: list[Finding]


class Inbox:
    """Bounded, in the order of arrival.

    It fills only when a rig plays faster than the engine can follow. A reader then waits for the
    engine, which itself waits for nothing, and the rig's port holds the rest.
    """

    def __init__(self) -> None:
        self.dropped_readings = 0
        self.dropped_others = 0
        self._queue: queue.SimpleQueue[Event | Findings] = queue.SimpleQueue()
        self._readings = 0
        self._counting = threading.Lock()

    def put_readings(self, batch: Batch) -> None:
        """Queue a batch, or count it as lost if the engine has stalled."""
        for _ in range(NAPS):
            if not (full := self._readings > MAX_READINGS):
                break
            time.sleep(NAP_S)
        with self._counting:
            if full:
                self.dropped_readings += len(batch.readings)
                return
            self._readings += len(batch.readings)
        self._queue.put(batch)

    def put(self, item: Event | Findings) -> None:
        """Queue anything but readings. It never waits."""
        if self._queue.qsize() < MAX_ITEMS:
            self._queue.put(item)
        else:
            self.dropped_others += 1

    def get(self, timeout_s: float) -> Event | Findings | None:
        """The next item, or None if none comes in time."""
        try:
            item = self._queue.get(timeout=max(timeout_s, 0.0))
        except queue.Empty:
            return None
        if isinstance(item, Batch):
            with self._counting:
                self._readings -= len(item.readings)
        return item
