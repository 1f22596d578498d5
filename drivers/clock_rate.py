"""Compare a device's time column with this computer's clock, to detect a wrong unit of time."""

from collections.abc import Sequence
from statistics import median

from drivers.reading import Reading

_SLOWEST_RATIO = 0.4
"""The least device time per second of real time that is believed.

A judgement: a simulator may play faster than real time, but no real clock is this slow, and `Rig`
refuses to play below 0.5.
"""
LONGEST_STEP_S = 5.0
"""The longest believable time between samples. A judgement: slower sampling misses the roll."""
_WINDOW_S = 3.0
"""The real time over which the two clocks are compared. A judgement."""
_PAUSE_S = 1.5
"""A wait this long between advancing stamps is a pause, and is not counted. A judgement."""
_STEPS_KEPT = 1000
"""The most steps stored in a window for their median, which bounds memory. A judgement."""
_REMEDY = "correct the unit of its time column, or 'skip' it if it only counts the lines"


class ClockRateCheck:
    """Checks, every few seconds, that a device's time stamps advance at a believable rate.

    Pauses of the stream and restarts of the device's clock are left out of the comparison.
    """

    def __init__(self) -> None:
        self.problem: str | None = None
        """Why the time stamps cannot be right, with the remedy; None if they can."""
        self.remark: str | None = None
        """A warning that the time stamps run fast, which is right only for a simulated device."""
        self._latest_time: float | None = None
        self._advanced_at_s = 0.0
        self._steps: list[float] = []
        self._device_s = self._host_s = 0.0

    def observe(self, readings: Sequence[Reading], now_s: float) -> None:
        """Add the readings that arrived at the real time `now_s`, and update `problem`."""
        steps = []
        for time in (reading.time for reading in readings if reading.time is not None):
            if self._latest_time is not None and time > self._latest_time:
                steps.append(time - self._latest_time)
            self._latest_time = time
        if not steps:
            return
        waited_s, self._advanced_at_s = now_s - self._advanced_at_s, now_s
        if waited_s < _PAUSE_S:
            self._device_s += sum(steps)
            self._host_s += waited_s
            self._steps += steps[: _STEPS_KEPT - len(self._steps)]
        if self._host_s >= _WINDOW_S:
            self._assess(self._device_s / self._host_s, median(self._steps))
            self._steps, self._device_s, self._host_s = [], 0.0, 0.0

    def _assess(self, ratio: float, step_s: float) -> None:
        """Set `problem` or `remark` from one window of time stamps.

        `ratio` is device time over real time, and `step_s` is the median step between stamps.
        """
        self.problem = None
        if ratio < _SLOWEST_RATIO:
            self.problem = f"its clock runs far slower than this computer's; {_REMEDY}"
        elif step_s > LONGEST_STEP_S:
            self.problem = f"its clock runs far faster than this computer's; {_REMEDY}"
        elif ratio > 1 / _SLOWEST_RATIO:
            self.remark = f"its clock runs faster than real time; unless it is simulated, {_REMEDY}"
