"""One channel of one sensor, on its way from arrivals to the grid."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from onboard.record import Array
from onboard.signal.spikes import SpikeFilter
from onboard.stream.clock import Clock
from onboard.stream.resample import FILTER_STEPS, oversampling, resample
from onboard.stream.timing import (
    MAX_ARRIVALS,
    MIN_ARRIVALS,
    Arrival,
    Timing,
    UntimedError,
    choose_timing,
)

SILENT_S = 2.0
SILENT_STEPS = 6
STARTING_S = 10.0
MOST_WAITING = 1 << 19
STEPS_REVIEWED = 256


class ChannelTrack:
    """Times a channel's values, removes its spikes, and holds them until the grid has passed."""

    def __init__(self, clocks: dict[int, Clock], rate_hz: float | None, limit: float) -> None:
        self.limit = limit
        """No true value is larger."""
        self.arrivals: list[Arrival] = []
        self.timing: Timing | None = None
        self.step_s = 0.0
        self.heard_s = 0.0
        """Host time of its newest usable value."""
        self.untimed = False
        """Its values have come too fast to be timed."""
        self.late = False
        """The grid has stopped waiting for it."""
        self.gaps = 0
        self.times: list[float] = []
        """On the sample clock."""
        self._values: list[float] = []
        self._clocks, self._rate_hz = clocks, rate_hz
        self._filter = SpikeFilter()
        self._cleared: tuple[list[float], list[float]] = ([], [])
        self._steps: list[float] = []
        self._given = 0
        self._in_gap = False

    @property
    def spikes(self) -> int:
        """How many values were removed."""
        return self._filter.count

    @property
    def first_s(self) -> float | None:
        """On its own clock, the time of the first value that waits to be placed."""
        return self._cleared[0][0] if self._cleared[0] else None

    @property
    def racing(self) -> bool:
        """Whether a rig is playing it at some pace other than real time."""
        if self.timing is None:
            return False
        clock = self.timing.clock
        return self.timing.counted or (clock is not None and clock.real_time is False)

    @property
    def moved_s(self) -> float:
        """Host time of the newest value that took it further in time."""
        clock = self.timing.clock if self.timing and not self.timing.counted else None
        return min(self.heard_s, clock.moved_s) if clock else self.heard_s

    def unheard(self, host_s: float) -> bool:
        """Whether its next value is long overdue."""
        patience = max(SILENT_S, SILENT_STEPS * self.step_s) if self.timing else STARTING_S
        return host_s - self.heard_s > patience

    def silent(self, host_s: float) -> bool:
        """Whether it has stopped giving samples: no value comes, or its clock stands still."""
        if self.timing is None or self.timing.clock is None:
            return self.unheard(host_s)
        step_s = max(self.step_s, self.timing.clock.step_s)
        stuck = host_s - self.moved_s > max(SILENT_S, SILENT_STEPS * step_s)
        return stuck or self.unheard(host_s)

    def advance(self, final: bool) -> None:
        """Time and clear what has arrived; if `final`, also what would wait for later values."""
        if self.timing is None:
            self._choose_timing(final)
        if self.timing is None:
            return
        source = self.timing.source
        self.arrivals = [a for a in self.arrivals if a[source] is not None]
        count = max(len(self.arrivals) - (0 if final else self.timing.lookahead), 0)
        read = [a[source] or 0.0 for a in self.arrivals]
        times = self.timing.times(read, count) if count else []
        values = [arrival[3] for arrival in self.arrivals[:count]]
        del self.arrivals[:count]
        for held, new in zip(self._cleared, self._filter.feed(times, values, final), strict=True):
            held += new
            del held[:-MOST_WAITING]

    def place(self, to_sample_clock: Callable[[float], float]) -> None:
        """Put the cleared values on the sample clock. Time only runs forwards."""
        last = self.times[-1] if self.times else -np.inf
        for own, value in zip(*self._cleared, strict=True):
            time = to_sample_clock(own)
            if time > last + 0.01 * self.step_s:
                self._steps.append(time - last)
                self.times.append(last := time)
                self._values.append(value)
                if len(self._steps) == STEPS_REVIEWED:
                    self._review_step()
        self._cleared = ([], [])
        self._forget(len(self.times) - MOST_WAITING)

    def covers(self, time_s: float, step_s: float) -> bool:
        """Whether later values can no longer change the grid up to `time_s`."""
        return len(self.times) > 3 and self.times[-3] > time_s + self._margin(step_s)

    def next_after(self, time_s: float) -> float | None:
        """The time of the first value from `time_s` on."""
        index = bisect_left(self.times, time_s)
        return self.times[index] if index < len(self.times) else None

    def take_until(self, time_s: float) -> tuple[list[float], list[float]]:
        """The times and values up to `time_s` that have not been taken before."""
        first, self._given = self._given, max(self._given, bisect_right(self.times, time_s))
        return self.times[first : self._given], self._values[first : self._given]

    def sample(self, grid: Array, step_s: float) -> tuple[Array, NDArray[np.bool_]]:
        """Values on the next piece of the grid, and where they are missing."""
        margin = self._margin(step_s)
        self._forget(min(bisect_left(self.times, grid[0] - margin) - 3, len(self.times) - 4))
        stop = bisect_right(self.times, grid[-1] + margin) + 3
        if not self.times:
            return np.zeros(len(grid)), np.ones(len(grid), dtype=np.bool_)
        times, values = np.array(self.times[:stop]), np.array(self._values[:stop])
        result, missing = resample(times, values, self.step_s, grid, step_s)
        if missing.any():
            begins = missing & ~np.append(self._in_gap or grid[0] < times[0], missing[:-1])
            self.gaps += int(begins.sum())
        self._in_gap = bool(missing[-1])
        return result, missing

    def _choose_timing(self, final: bool) -> None:
        for source, clock in self._clocks.items():
            if self.arrivals and clock.stray is not None:
                self.arrivals = [a for a in self.arrivals if a[source] != clock.stray]
        if len(self.arrivals) < (2 if final else MIN_ARRIVALS):
            return
        try:
            self.timing = choose_timing(self.arrivals, self._clocks, self._rate_hz, final)
        except UntimedError:
            self.untimed, self.arrivals = True, []
        if self.timing is None:
            del self.arrivals[:-MAX_ARRIVALS]
            return
        self.untimed, self.step_s = False, self.timing.step_s

    def _margin(self, step_s: float) -> float:
        return FILTER_STEPS * step_s if oversampling(self.step_s, step_s) > 1 else 0.0

    def _forget(self, count: int) -> None:
        if count > 0:
            del self.times[:count], self._values[:count]
            self._given = max(self._given - count, 0)

    def _review_step(self) -> None:
        step = float(np.median(self._steps))
        if not 0.7 < step / self.step_s < 1.4:
            self.step_s = step
        self._steps = []
