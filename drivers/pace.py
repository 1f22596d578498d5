"""A time column against this computer's clock, which shows up a wrong unit."""

from collections.abc import Sequence
from statistics import median

from drivers.reading import Reading

SLOWEST = 0.4
"""A rig may play faster than real time, but no device's clock runs as slowly as this."""
LONGEST_STEP_S = 5.0
"""Samples further apart than this follow no ship's roll."""
_WINDOW_S = 3.0
_PAUSE_S = 1.5
_STEPS_KEPT = 1000
_REMEDY = "correct the unit of its time column, or 'skip' it if it only counts the lines"


class ClockRateCheck:
    """Judges each few seconds in which the stamps advance. Pauses and restarts do not count."""

    def __init__(self) -> None:
        self.problem: str | None = None
        """Why the times cannot be true."""
        self.remark: str | None = None
        """Why they are true only if the device is a simulator."""
        self._latest: float | None = None
        self._moved_s = 0.0
        self._steps: list[float] = []
        self._device_s = self._host_s = 0.0

    def observe(self, readings: Sequence[Reading], now_s: float) -> None:
        """Take the readings that arrived at `now_s`."""
        steps = []
        for time in (reading.time for reading in readings if reading.time is not None):
            if self._latest is not None and time > self._latest:
                steps.append(time - self._latest)
            self._latest = time
        if not steps:
            return
        waited_s, self._moved_s = now_s - self._moved_s, now_s
        if waited_s < _PAUSE_S:
            self._device_s += sum(steps)
            self._host_s += waited_s
            self._steps += steps[: _STEPS_KEPT - len(self._steps)]
        if self._host_s >= _WINDOW_S:
            self._judge(self._device_s / self._host_s, median(self._steps))
            self._steps, self._device_s, self._host_s = [], 0.0, 0.0

    def _judge(self, pace: float, step_s: float) -> None:
        self.problem = None
        if pace < SLOWEST:
            self.problem = f"its clock runs far slower than this computer's; {_REMEDY}"
        elif step_s > LONGEST_STEP_S:
            self.problem = f"its clock runs far faster than this computer's; {_REMEDY}"
        elif pace > 1 / SLOWEST:
            self.remark = f"its clock runs faster than real time; unless it is simulated, {_REMEDY}"
