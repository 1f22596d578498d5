"""The thread that appends the engine's input events to the recordings."""

import threading
import time
from collections import deque
from collections.abc import Iterator

from drivers.errors import InputError
from onboard.events import Batch, Event, Tick
from onboard.outputs.recording.format import RecordingHeader
from onboard.outputs.recording.write import RecordingWriter
from onboard.outputs.store.directory import Directory
from onboard.outputs.store.journal import storage_problem
from onboard.service.health import ServiceHealth, SupervisedThread

LONGEST_WAIT_S = 0.5
"""Longest interval between writes. The value is a judgement.

A write also follows each tick, so a killed daemon loses about the quarter second since the last.
"""
SYNC_EVERY_S = 1.0
"""Least interval between flushes of the recording to the disk. The value is a judgement."""
RECOVERED_S = 3.0
"""Time without a failed write after which the disk's fault is cleared. The value is a judgement."""
MAX_QUEUED_READINGS = 200_000
"""Most readings and other events waiting to be written; more are dropped.

The value is a judgement that bounds memory.
"""
READINGS_PER_MEMBER = 1000
"""Readings and other events after which a gzip member is ended.

Damage to a file loses whole members. The value is a judgement.
"""


def _queue_weight(event: Event) -> int:
    """Return an event's weight in the queue: a batch's number of readings, or else 1."""
    return len(event.readings) if isinstance(event, Batch) else 1


def _count_readings(events: list[Event]) -> int:
    """Return the number of sensor readings in `events`."""
    return sum(len(event.readings) for event in events if isinstance(event, Batch))


class Recorder(SupervisedThread):
    """Writes events to the recordings from its own thread, so the engine never waits."""

    def __init__(
        self, directory: Directory, header: RecordingHeader, health: ServiceHealth
    ) -> None:
        super().__init__("recorder", health)
        self._directory = directory
        self._writer = RecordingWriter(directory.recordings, header, directory.recordings_bytes)
        self._waiting: deque[Event] = deque()
        self._write_due = threading.Event()
        self._added = self._dropped = 0  # written only by the engine's thread
        self._taken = self._unwritten = 0  # written only by the recorder's thread

    @property
    def lost_readings(self) -> int:
        """The number of readings lost to a full queue or a failed write."""
        return self._dropped + self._unwritten

    def add(self, event: Event) -> None:
        """Queue an event for recording, or drop it if the queue is full."""
        if self._added - self._taken < MAX_QUEUED_READINGS:
            self._added += _queue_weight(event)
            self._waiting.append(event)
        else:
            self._dropped += _count_readings([event])
        if isinstance(event, Tick):
            self._write_due.set()

    def close(self, timeout_s: float = 2.0) -> None:
        """Ask the thread to write what is queued and end, and wait up to `timeout_s` for it."""
        self.closing.set()
        self._write_due.set()
        super().close(timeout_s)

    def run(self) -> None:
        """Write the queued events at intervals until closed, and report disk errors."""
        synced_s = failed_s = 0.0
        closing = False
        while not closing:
            self._write_due.wait(LONGEST_WAIT_S)
            self._write_due.clear()
            closing = self.closing.is_set()
            for events in self._members():
                now_s = time.monotonic()
                try:
                    self._directory.claim()
                    self._writer.append(events)
                    if now_s - synced_s > SYNC_EVERY_S:
                        synced_s = now_s
                        self._writer.sync()
                except (OSError, InputError) as error:
                    failed_s = now_s
                    self._unwritten += _count_readings(events)
                    problem = storage_problem("Raw readings", self._directory.recordings, error)
                    self.health.report("recording", problem)
                if now_s - failed_s > RECOVERED_S:
                    self.health.report("recording", None)
        self._writer.close()

    def _members(self) -> Iterator[list[Event]]:
        """Take the events that are queued now, in lists that each make one gzip member."""
        events, size = [], 0
        for left in reversed(range(len(self._waiting))):
            events.append(self._waiting.popleft())
            size += _queue_weight(events[-1])
            if size >= READINGS_PER_MEMBER or not left:
                self._taken += size
                yield events
                events, size = [], 0
