"""Carries one channel of one sensor from its arrivals to the even grid of the sample clock.

A value is given a time, passes the spike filter, is put on the sample clock, and is then resampled.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from operator import sub
from statistics import median

import numpy as np

from onboard.record import Array
from onboard.signal.spikes import SpikeFilter
from onboard.stream.clock import Clock
from onboard.stream.resample import FILTER_STEPS, Mask, oversampling, shared_resampler
from onboard.stream.timing import (
    MAX_ARRIVALS,
    MIN_ARRIVALS,
    Arrival,
    Timing,
    UntimedError,
    choose_timing,
)

SILENT_S = 2.0
"""A channel is silent after this long without a value, on the host's clock. A judgement."""
SILENT_STEPS = 6
"""A slow channel is silent only after this many of its own steps without a value. A judgement."""
STARTING_S = 10.0
"""A channel whose rate is not yet known is silent after this long without a value. A judgement."""
MAX_HELD_SAMPLES = 1 << 19
"""The most samples that wait for the grid, which bounds the memory. The ring buffer holds as
many."""
MIN_ADVANCE_STEPS = 0.01
"""A sample that is less than this many steps after the last one repeats it. A judgement."""
REVIEWED_STEPS = 256
"""The channel's step is checked against the median of each so many steps. A judgement."""
STEP_RATIO_RANGE = (0.7, 1.4)
"""A median outside this range of the step is a change of rate, and not jitter. A judgement: the
ends lie half way, on a logarithmic scale, to a halving and a doubling."""


class ChannelTrack:
    """Times a channel's values, removes its spikes, and holds them until the grid has passed."""

    def __init__(
        self, clocks: dict[int, Clock], rate_hz: float | None, limit: float, is_angle: bool = False
    ) -> None:
        self.limit = limit
        """The largest magnitude that a true value can have."""
        self.arrivals: list[Arrival] = []
        """The values that have yet to be given a time."""
        self.timing: Timing | None = None
        """How the values are timed, or None until enough have arrived to choose."""
        self.step_s = 0.0
        """The usual time between the channel's own samples."""
        self.heard_s = 0.0
        """The host's time at the newest usable value."""
        self.untimed = False
        """Whether the values have no stamps, and come too fast to be timed by their arrival."""
        self.late = False
        """Whether the grid has stopped waiting for this channel."""
        self.gaps = 0
        """The number of gaps so far."""
        self.filtered = 0
        """The number of values that have gone into the spike filter."""
        self.times: list[float] = []
        """The times, on the sample clock, of the samples that are held for the grid."""
        self._values: list[float] = []
        self._clocks, self._rate_hz = clocks, rate_hz
        self._is_angle = is_angle
        self._spike_filter = SpikeFilter(is_angle)
        self._filtered: tuple[list[float], list[float]] = ([], [])
        self._steps: list[float] = []
        self._taken = 0
        self._in_gap = False

    @property
    def spikes(self) -> int:
        """The number of wild values that have been dropped."""
        return self._spike_filter.count

    @property
    def first_s(self) -> float | None:
        """The time, on the channel's own clock, of the first value that awaits `place`, if any."""
        return self._filtered[0][0] if self._filtered[0] else None

    @property
    def racing(self) -> bool:
        """Whether a test rig is playing the channel at some pace other than real time."""
        if self.timing is None:
            return False
        clock = self.timing.clock
        return self.timing.counted or (clock is not None and clock.real_time is False)

    @property
    def moved_s(self) -> float:
        """The host's time at the newest value whose own time was later than the one before."""
        timing = self.timing
        if timing and timing.clock and timing.clock.moved_s < self.heard_s and not timing.counted:
            return timing.clock.moved_s
        return self.heard_s

    def unheard(self, host_s: float) -> bool:
        """Return whether the channel's next value is long overdue at the host's time `host_s`."""
        patience = max(SILENT_S, SILENT_STEPS * self.step_s) if self.timing else STARTING_S
        return host_s - self.heard_s > patience

    def silent(self, host_s: float) -> bool:
        """Return whether the channel has stopped: no value comes, or its clock stands still."""
        if host_s - self.moved_s <= SILENT_S:
            return False
        if self.timing is None or self.timing.clock is None:
            return self.unheard(host_s)
        step_s = max(self.step_s, self.timing.clock.step_s)
        stuck = host_s - self.moved_s > max(SILENT_S, SILENT_STEPS * step_s)
        return stuck or self.unheard(host_s)

    def restart(self) -> None:
        """Drop the values that are not yet on the sample clock, and choose the timing afresh.

        This is for a change to another device, whose rate and kind of clock may differ.
        """
        self.arrivals, self.timing, self._steps = [], None, []
        spikes, self._spike_filter = self.spikes, SpikeFilter(self._is_angle)
        self._spike_filter.count = spikes
        self._filtered = ([], [])

    def advance(self, final: bool) -> None:
        """Give times to the values that have arrived, and pass them through the spike filter.

        The newest values wait for later ones, unless `final` says that none will come.
        """
        if self.timing is None:
            self._choose_timing(final)
        if self.timing is None:
            return
        source = self.timing.source
        read = [time for arrival in self.arrivals if (time := arrival[source]) is not None]
        if len(read) < len(self.arrivals):
            self.arrivals = [arrival for arrival in self.arrivals if arrival[source] is not None]
        count = max(len(read) - (0 if final else self.timing.lookahead), 0)
        times = self.timing.times(read, count) if count else []
        values = [arrival[3] for arrival in self.arrivals[:count]]
        del self.arrivals[:count]
        self.filtered += count
        times, values = self._spike_filter.feed(times, values, final)
        if self._filtered[0]:
            held_times, held_values = self._filtered
            held_times += times
            held_values += values
            del held_times[:-MAX_HELD_SAMPLES], held_values[:-MAX_HELD_SAMPLES]
        else:
            self._filtered = times, values

    def place(self, to_sample_clock: Callable[[list[float]], list[float]]) -> None:
        """Put the filtered values on the sample clock, dropping any that do not advance time."""
        (own_times, values), self._filtered = self._filtered, ([], [])
        times = to_sample_clock(own_times)
        first = 0
        while first < len(times):
            stop = first + REVIEWED_STEPS - len(self._steps)
            self._hold(times[first:stop], values[first:stop])
            if len(self._steps) == REVIEWED_STEPS:
                self._review_step()
            first = stop
        self._forget(len(self.times) - MAX_HELD_SAMPLES)

    def covers(self, time_s: float, step_s: float) -> bool:
        """Return whether later values can no longer change a grid of this step up to `time_s`."""
        return len(self.times) > 3 and self.times[-3] > time_s + self._filter_reach_s(step_s)

    def next_after(self, time_s: float) -> float | None:
        """Return the time of the first sample from `time_s` on, or None if there is none yet."""
        index = bisect_left(self.times, time_s)
        return self.times[index] if index < len(self.times) else None

    def take_until(self, time_s: float) -> tuple[list[float], list[float]]:
        """Return the times and values up to `time_s` that no earlier call has returned."""
        first, self._taken = self._taken, max(self._taken, bisect_right(self.times, time_s))
        return self.times[first : self._taken], self._values[first : self._taken]

    def sample(self, grid: range, step_s: float) -> tuple[Array, Mask | None]:
        """Return the values at the next indices of the grid, and a mask of any that are missing."""
        times, margin_s = self.times, self._filter_reach_s(step_s)
        if not times:
            return np.zeros(len(grid)), np.ones(len(grid), dtype=np.bool_)
        start_s = grid[0] * step_s
        self._forget(min(bisect_left(times, start_s - margin_s) - 3, len(times) - 4))
        stop = bisect_right(times, grid[-1] * step_s + margin_s) + 3
        resample = shared_resampler(tuple(times[:stop]), self.step_s, grid, step_s)
        missing = resample.missing
        if missing is not None:
            begins = missing & ~np.append(self._in_gap or start_s < times[0], missing[:-1])
            self.gaps += int(begins.sum())
        self._in_gap = missing is not None and bool(missing[-1])
        return resample(self._values[:stop]), missing

    def _hold(self, times: list[float], values: list[float]) -> None:
        """Hold each of these samples that advances the sample clock, and note its step."""
        last, least_s = self.times[-1] if self.times else -math.inf, MIN_ADVANCE_STEPS * self.step_s
        steps = list(map(sub, times, [last, *times]))
        if min(steps) > least_s:
            self._steps += steps
            self.times += times
            self._values += values
            return
        for time, value in zip(times, values, strict=True):
            if time - last > least_s:
                self._steps.append(time - last)
                self.times.append(last := time)
                self._values.append(value)

    def _choose_timing(self, final: bool) -> None:
        """Choose how the values are timed, once enough have arrived or, if `final`, at once."""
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

    def _filter_reach_s(self, step_s: float) -> float:
        """Return how far the anti-alias filter reaches each way on a grid of this step, or 0."""
        # The channel's step is 0 until it is timed.
        filtered = 0 < self.step_s < step_s and oversampling(self.step_s, step_s) > 1
        return FILTER_STEPS * step_s if filtered else 0.0

    def _forget(self, count: int) -> None:
        """Discard the oldest `count` samples."""
        if count > 0:
            del self.times[:count], self._values[:count]
            self._taken = max(self._taken - count, 0)

    def _review_step(self) -> None:
        """Adopt the median of the recent steps, if it shows that the device's rate has changed."""
        step = median(self._steps)
        if not STEP_RATIO_RANGE[0] < step / self.step_s < STEP_RATIO_RANGE[1]:
            self.step_s = step
        self._steps = []
