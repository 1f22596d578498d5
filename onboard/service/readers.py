"""The thread that reads one sensor and posts its readings to the inbox."""

import logging
import math
import time
from functools import partial

from drivers.reader import SensorReader
from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.events import Batch, LinkState
from onboard.service.health import ServiceHealth, SupervisedThread
from onboard.service.inbox import Inbox

COUNTS_EVERY_S = 0.25
"""Least interval between updates of a sensor's link state and frame counts.

The value is a judgement.
"""
ANGLE_LASTS_S = 1.5
"""A sensor counts as giving roll angles for this long after its last. The value is a judgement."""
SOURCE_LASTS_S = 3.0
"""A source of roll is logged once it has been in use for this long. The value is a judgement."""

log = logging.getLogger(__name__)


class SensorThread(SupervisedThread):
    """Reads one sensor, stamps each batch with the host's monotonic time, and queues it.

    Readings beyond half of the alarm limit `large_roll_deg` are passed on without batching delay.
    """

    def __init__(
        self, settings: SensorSettings, large_roll_deg: float, inbox: Inbox, health: ServiceHealth
    ) -> None:
        super().__init__(f"reader of {settings.name}", health)
        self.tried = False
        """Whether the port has been opened, or has failed to open."""
        self._settings = settings
        self._inbox = inbox
        self._state = LinkState(settings.name, False, 0, 0)
        self._source: str | None = None
        self._log_source_at_s = math.inf
        self._incidental_only: bool | None = None
        """Whether all readings have been like a compass's or a log's; None before the first."""
        # From half the limit on, the next reading may be an alarm, and must not wait.
        self._prompt_rad = math.radians(large_roll_deg) / 2
        self._last_angle_s = -math.inf
        self._make_reader = partial(SensorReader, settings, self._prompt_rad)
        self._first_reader: SensorReader | None = self._make_reader()  # refuses bad settings now

    def run(self) -> None:
        """Read until closed, posting readings and link state. Frame counts survive a restart."""
        reader, self._first_reader = self._first_reader or self._make_reader(), None
        name, before, due_s = self._settings.name, self._state, 0.0
        try:
            while True:
                readings = reader.read()
                now_s = time.monotonic()
                if readings:
                    self._note_readings(readings, now_s)
                    self._post_readings(reader, Batch(name, now_s, readings))
                closing = self.closing.is_set()
                if now_s >= due_s or closing or not self.tried:
                    due_s = now_s + COUNTS_EVERY_S
                    frames = before.frames + reader.frames
                    bad_frames = before.bad_frames + reader.bad_frames
                    self._post_state(
                        LinkState(name, reader.connected, frames, bad_frames, reader.problem)
                    )
                    self.tried |= reader.connected or reader.problem is not None
                if closing:
                    return
        finally:
            self.tried = True
            reader.close()

    def _post_readings(self, reader: SensorReader, batch: Batch) -> None:
        """Queue a batch, as urgent if its roll is large, and tell `reader` whether to hurry.

        It need not hurry if its sensor gives no angle, and another sensor's angles are coming.
        """
        inbox, now_s = self._inbox, batch.host_s
        angles = [abs(each.values["roll"]) for each in batch.readings if "roll" in each.values]
        inbox.put_readings(batch, urgent=bool(angles) and max(angles) > self._prompt_rad)
        if angles:
            inbox.last_angle_s = self._last_angle_s = now_s
        reader.unhurried = self._last_angle_s < now_s - ANGLE_LASTS_S < inbox.last_angle_s

    def _note_readings(self, readings: list[Reading], now_s: float) -> None:
        """Note what kind of sensor the `readings` show, and log a new source of roll that lasts."""
        if self._incidental_only is not False:
            self._incidental_only = all(reading.is_incidental for reading in readings)
        source = next((r.source for r in reversed(readings) if r.source), None)
        if source and source.name != self._source:
            self._source, self._log_source_at_s = source.name, now_s + SOURCE_LASTS_S
        elif source and now_s >= self._log_source_at_s:
            self._log_source_at_s = math.inf
            log.info("Sensor %s: roll is taken from %s", self._settings.name, source.name)

    def _post_state(self, state: LinkState) -> None:
        """Post the link state if it has changed, and log a new problem or connection."""
        if state == self._state:
            return
        if state.problem and state.problem != self._state.problem:
            # A compass or a speed log that has a port to itself is not meant to send roll.
            level = logging.INFO if self._incidental_only and state.connected else logging.WARNING
            log.log(level, "Sensor %s: %s", state.sensor, state.problem)
        elif state.connected and not self._state.connected:
            log.info("Sensor %s: reading %s", state.sensor, self._settings.port)
        self._state = state
        self._inbox.put(state)
