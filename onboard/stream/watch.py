"""Tells a frozen or clipped signal from a still one."""

import math
from statistics import median

import numpy as np

from onboard.record import Record
from onboard.stream.swings import SwingTracker

LIVELY_QUANTA = 8
LIVELY = 0.005
"""In radians, or radians a second. Less than this is a ship at rest, whatever the step."""
FEWEST_FROZEN = 6
STALLED_PERIODS, STALLED_RAD = 0.125, math.radians(3)
NOISY_SHARE = 0.3
NOISY_FROZEN = 200
CLIP_MEMORY_PERIODS = 10
MOST_SUSPECTS = 16


class Watch:
    """Judges each run of identical values by what the signal was doing just before.

    A ship cannot stop in mid-swing, and noise does not cease: either is a freeze. A model that
    dies away to one step of a coarse sensor, or is heeled from rest and held, has done neither.
    Clipping is a flat peak, twice at one value, that is much longer than the step explains.
    """

    def __init__(self, can_stop: bool = False) -> None:
        """`can_stop`: a signal, such as a moment, that may be switched off or held on purpose."""
        self.swings = SwingTracker()
        self.frozen_since_s: float | None = None
        self.held_since_s = 0.0
        self.clipped_until_s = -math.inf
        self._can_stop = can_stop
        self._value = math.nan
        self._run = 0
        self._now_s = 0.0
        self._usual_run_s = 0.0
        self._rising = False
        self._reversals = 0.0
        self._flats: dict[bool, tuple[float, float]] = {}

    def update(self, times: list[float], values: list[float]) -> None:
        """Take the next samples."""
        self.swings.update(times, values)
        for time, value in zip(times, values, strict=True):
            if value == self._value:
                self._run += 1
                continue
            rising = value > self._value
            if self._run >= 3 and rising != self._rising:
                self._flat_peak(time)
            if self._run:
                # A long run among short ones is a fault, and must not become the measure.
                held = min(time - self.held_since_s, 3 * self._usual_run_s or math.inf)
                self._usual_run_s += 0.1 * (held - self._usual_run_s)
                self._reversals *= 0.98 ** min(self._run, 500)
                self._reversals += 0.02 * (rising != self._rising)
            self._value, self._run, self._rising, self.held_since_s = value, 1, rising, time
            self.frozen_since_s = None
        self._now_s = times[-1] if times else self._now_s
        if self.frozen_since_s is None and self._frozen(self._now_s):
            self.frozen_since_s = self.held_since_s

    def freeze_if_held(self, duration_s: float) -> None:
        """Another sensor shows that she is rolling, so a value held this long is frozen."""
        if self._now_s - self.held_since_s > duration_s:
            self.frozen_since_s = self.held_since_s

    @property
    def stalled(self) -> bool:
        """Whether a rate has held for longer than its swing explains, and adds up to an angle."""
        amplitude, period = self._swinging() if self._run > 1 else (0.0, 0.0)
        if not amplitude:
            return False
        longest_s = max(STALLED_PERIODS * period, self._longest_flat_s(amplitude, period))
        held_s = self._now_s - self.held_since_s
        return held_s > longest_s and abs(self._value) * held_s > STALLED_RAD

    def _frozen(self, now_s: float) -> bool:
        if self._run < FEWEST_FROZEN:
            return False
        if self._reversals > NOISY_SHARE and self._run >= NOISY_FROZEN and not self._can_stop:
            return True
        amplitude, period = self._swinging()
        if not amplitude or now_s - self.held_since_s < period:
            return False
        middle = (self.swings.turns[-1][1] + self.swings.turns[-2][1]) / 2
        return not self._can_stop or abs(self._value - middle) > 0.2 * amplitude

    def _swinging(self) -> tuple[float, float]:
        """The amplitude and period with which the signal came into this run; 0 if it was still."""
        swings = self.swings
        if swings.period_s is None or len(swings.turns) < 5:
            return 0.0, 0.0
        if self.held_since_s - swings.turns[-3][0] > 2.5 * swings.period_s:
            return 0.0, 0.0
        amplitude = min(swings.amplitudes(2))
        usual = median(swings.amplitudes(12))
        lively = usual >= LIVELY and amplitude >= LIVELY_QUANTA * swings.quantum
        return (amplitude, swings.period_s) if lively else (0.0, 0.0)

    def _longest_flat_s(self, amplitude: float, period_s: float) -> float:
        """For how long the sensor's steps can hold the peak of such a swing at one value."""
        explained = period_s / math.pi * math.sqrt(2 * self.swings.quantum / amplitude)
        return 1.5 * explained + 2.5 * self._usual_run_s

    def _flat_peak(self, time_s: float) -> None:
        amplitude, period = self._swinging()
        if self._can_stop or amplitude < 2 * LIVELY:
            return
        sign = 1 if self._rising else -1
        if any(sign * (value - self._value) > 0 for _, value in self.swings.turns):
            return
        if time_s - self.held_since_s < self._longest_flat_s(amplitude, period):
            return
        value, when = self._flats.get(self._rising, (math.nan, 0.0))
        if value == self._value and time_s - when < CLIP_MEMORY_PERIODS * period:
            self.clipped_until_s = time_s + CLIP_MEMORY_PERIODS * period
        self._flats[self._rising] = (self._value, time_s)


def without_freezes(record: Record) -> tuple[Record, float | None]:
    """The record with a gap wherever its roll sensor was frozen, and when that first was."""
    angle = record.roll_rate is None or np.isfinite(record.roll).any()
    values = record.roll if angle or record.roll_rate is None else record.roll_rate
    edges = np.flatnonzero(np.diff(values) != 0) + 1
    starts, stops = np.append(0, edges), np.append(edges, len(values))
    lengths = stops - starts
    suspects = np.flatnonzero(lengths >= FEWEST_FROZEN)
    frozen = np.zeros(len(record), dtype=np.bool_)
    for run in suspects[np.argsort(-lengths[suspects], kind="stable")[:MOST_SUSPECTS]]:
        watch = Watch()
        index = np.arange(max(starts[run] - 20 * lengths[run], 0), stops[run])
        index = index[np.isfinite(values[index])]
        for part in np.array_split(index, 100):
            watch.update(part.astype(float).tolist(), values[part].tolist())
        frozen[starts[run] : stops[run]] = watch.frozen_since_s is not None
    if not frozen.any():
        return record, None
    first_s = record.start_s + int(np.argmax(frozen)) * record.step_s
    return record.apply(lambda signal: np.where(frozen, np.nan, signal)), first_s
