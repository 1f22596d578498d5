"""A thread for each sensor."""

import logging
import math
import time
from functools import partial

from drivers.reader import SensorReader
from drivers.settings import SensorSettings
from onboard.events import Batch, LinkState
from onboard.service.health import Part, ServiceHealth
from onboard.service.inbox import Inbox

COUNTS_EVERY_S = 0.25

log = logging.getLogger(__name__)


class Reader(Part):
    """Stamps what a port gives, and posts it."""

    def __init__(
        self, settings: SensorSettings, large_roll_deg: float, inbox: Inbox, health: ServiceHealth
    ) -> None:
        super().__init__(f"reader of {settings.name}", health)
        self.tried = False
        """Whether the port has been opened, or has failed to open."""
        self._settings = settings
        self._inbox = inbox
        self._state = LinkState(settings.name, False, 0, 0)
        # From half the limit on, the next reading may be an alarm, and must not wait.
        self._make = partial(SensorReader, settings, math.radians(large_roll_deg) / 2)
        self._first: SensorReader | None = self._make()  # refuses bad settings now

    def run(self) -> None:
        reader, self._first = self._first or self._make(), None
        name, before, due_s = self._settings.name, self._state, 0.0
        try:
            while True:
                readings = reader.read()
                now_s = time.monotonic()
                if readings:
                    self._inbox.put_readings(Batch(name, now_s, readings))
                closing = self.closing.is_set()
                if now_s >= due_s or closing or not self.tried:
                    due_s = now_s + COUNTS_EVERY_S
                    frames = before.frames + reader.frames
                    bad_frames = before.bad_frames + reader.bad_frames
                    self._post(
                        LinkState(name, reader.connected, frames, bad_frames, reader.problem)
                    )
                    self.tried |= reader.connected or reader.problem is not None
                if closing:
                    return
        finally:
            self.tried = True
            reader.close()

    def _post(self, state: LinkState) -> None:
        if state == self._state:
            return
        if state.problem and state.problem != self._state.problem:
            log.warning("Sensor %s: %s", state.sensor, state.problem)
        elif state.connected and not self._state.connected:
            log.info("Sensor %s: reading %s", state.sensor, self._settings.port)
        self._state = state
        self._inbox.put(state)
