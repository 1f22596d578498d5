"""The thread that writes the recordings."""

import time
from collections import deque
from collections.abc import Iterator

from drivers.errors import InputError
from onboard.events import Batch, Event
from onboard.outputs.recording.format import RecordingHeader
from onboard.outputs.recording.write import RecordingWriter
from onboard.outputs.store.directory import Directory
from onboard.outputs.store.journal import storage_problem
from onboard.service.health import Part, ServiceHealth

WRITE_EVERY_S = 0.2
SYNC_EVERY_S = 1.0
RECOVERED_S = 3.0
"""Time without a failure after which the disk counts as well again."""
MAX_WAITING = 200_000
MEMBER_SIZE = 1000
"""Both count a batch by its readings, and any other event as one."""


def _size(event: Event) -> int:
    return len(event.readings) if isinstance(event, Batch) else 1


def _readings(events: list[Event]) -> int:
    return sum(len(event.readings) for event in events if isinstance(event, Batch))


class Recorder(Part):
    """Takes the engine's events without keeping it waiting."""

    def __init__(
        self, directory: Directory, header: RecordingHeader, health: ServiceHealth
    ) -> None:
        super().__init__("recorder", health)
        self._directory = directory
        self._writer = RecordingWriter(directory.recordings, header, directory.recordings_bytes)
        self._waiting: deque[Event] = deque()
        self._added = self._turned_away = 0  # the engine's thread counts these
        self._taken = self._unwritten = 0  # and this one these

    @property
    def lost_readings(self) -> int:
        """Readings that are in no recording."""
        return self._turned_away + self._unwritten

    def add(self, event: Event) -> None:
        """Record an event."""
        if self._added - self._taken < MAX_WAITING:
            self._added += _size(event)
            self._waiting.append(event)
        else:
            self._turned_away += _readings([event])

    def run(self) -> None:
        synced_s = failed_s = 0.0
        closing = False
        while not closing:
            closing = self.closing.wait(WRITE_EVERY_S)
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
                    self._unwritten += _readings(events)
                    problem = storage_problem("Raw readings", self._directory.recordings, error)
                    self.health.report("recording", problem)
                if now_s - failed_s > RECOVERED_S:
                    self.health.report("recording", None)
        self._writer.close()

    def _members(self) -> Iterator[list[Event]]:
        events, size = [], 0
        for left in reversed(range(len(self._waiting))):
            events.append(self._waiting.popleft())
            size += _size(events[-1])
            if size >= MEMBER_SIZE or not left:
                self._taken += size
                yield events
                events, size = [], 0
