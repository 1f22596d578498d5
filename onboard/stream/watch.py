"""Tells a frozen or clipped signal from a still one.

Each live sensor has a `Watch`, and `without_freezes` applies the same judgement to a whole record.
Every threshold here is a judgement.
"""

import math
from statistics import median

import numpy as np

from onboard.record import Record
from onboard.stream.swings import SwingTracker

MOVING_QUANTA = 8
"""A signal is swinging only if its amplitude is at least this many steps of the sensor."""
MOVING_AMPLITUDE = 0.005
"""A smaller amplitude, in radians or radians a second, is a ship at rest, whatever the step."""
MIN_TURNS = 5
"""The turning points that must have been seen before a signal counts as swinging."""
RECENT_CYCLE_PERIODS = 2.5
"""A signal was swinging when it stopped if its last whole cycle began within this time before."""
USUAL_SWINGS = 12
"""The usual amplitude is the median of this many swings."""
MIN_FROZEN_SAMPLES = 6
"""The fewest identical samples that can be a freeze."""
HELD_OFF_SHARE = 0.2
"""A moment that stops within this share of its amplitude from its middle has been switched off."""
STALLED_PERIODS = 0.125
"""A rate that holds one value for less than this has not stalled."""
STALLED_RAD = math.radians(3)
"""A held rate has stalled once it adds up to this angle."""
NOISY_REVERSAL_SHARE = 0.3
"""A signal is noisy if it changes direction at this share of its samples. White noise gives 2/3."""
NOISY_FROZEN_SAMPLES = 200
"""A noisy signal is frozen after this many identical samples, even if the ship is at rest."""
REVERSAL_RATE = 0.02
"""The weight of each sample in the running share of changes of direction."""
RUN_RATE = 0.1
"""The weight of each run of identical values in the running mean of their durations."""
MAX_RUN_RATIO = 3.0
"""A run enters that mean with at most this many times the mean."""
MIN_FLAT_SAMPLES = 3
"""The fewest identical samples at a peak that can be clipping."""
MIN_CLIPPED_AMPLITUDE = 0.01
"""A smaller swing, in radians or radians a second, is never called clipped."""
FLAT_MARGIN = 1.5
"""A peak may be flat for this many times as long as the sensor's resolution explains."""
FLAT_RUNS = 2.5
"""A peak may also be flat for this many of the sensor's usual runs of identical values."""
CLIP_MEMORY_PERIODS = 10
"""Two flat peaks at one value within this time are clipping, which is then reported for as long."""
MAX_SUSPECT_RUNS = 16
"""In a whole record, only this many of the longest runs of identical values are examined."""
LEAD_IN_RUNS = 20
"""In a whole record, a run is judged by the samples over this many times its length before it."""
REPLAY_READS = 100
"""Those samples are fed to a `Watch` in this many parts, as live data would be."""


class Watch:
    """Judges each run of identical values by what the signal was doing just before.

    A ship cannot stop in mid-swing, and noise does not cease: either is a freeze. A model that
    dies away to one step of a coarse sensor, or is heeled from rest and held, has done neither.
    Clipping is a flat peak, twice at one value, that is much longer than the step explains.
    """

    def __init__(self, can_stop: bool = False) -> None:
        """Start watching a signal. `can_stop` is for a moment, which may be switched off."""
        self.swings = SwingTracker()
        self.frozen_since_s: float | None = None
        """When the present freeze began, or None if the signal is not frozen."""
        self.held_since_s = 0.0
        """When the signal took its present value."""
        self.clipped_until_s = -math.inf
        """The signal counts as clipped until this time."""
        self._can_stop = can_stop
        self._value = math.nan
        self._run = 0
        self._now_s = 0.0
        self._usual_run_s = 0.0
        self._rising = False
        self._reversal_share = 0.0
        self._flat_peaks: dict[bool, tuple[float, float]] = {}

    def update(self, times: list[float], values: list[float]) -> None:
        """Take the next samples, and update whether the signal is frozen or clipped."""
        self.swings.update(times, values)
        last, run, was_rising, since_s = self._value, self._run, self._rising, self.held_since_s
        usual_s, reversal_share = self._usual_run_s, self._reversal_share
        fading = 1 - REVERSAL_RATE
        for time, value in zip(times, values, strict=True):
            if value == last:
                run += 1
                continue
            rising = value > last
            if run >= MIN_FLAT_SAMPLES and rising != was_rising:
                self._value, self._rising, self.held_since_s = last, was_rising, since_s
                self._usual_run_s = usual_s
                self._note_flat_peak(time)
            if run:
                held_s = time - since_s
                # A long run among short ones is a fault, and must not become the measure.
                if held_s > MAX_RUN_RATIO * usual_s and usual_s:
                    held_s = MAX_RUN_RATIO * usual_s
                usual_s += RUN_RATE * (held_s - usual_s)
                reversal_share *= fading if run == 1 else fading**run
                if rising != was_rising:
                    reversal_share += REVERSAL_RATE
            last, run, was_rising, since_s = value, 1, rising, time
        if run <= len(values):  # the value has changed
            self.frozen_since_s = None
        self._value, self._run, self._rising, self.held_since_s = last, run, was_rising, since_s
        self._usual_run_s, self._reversal_share = usual_s, reversal_share
        self._now_s = times[-1] if times else self._now_s
        if self.frozen_since_s is None and self._is_frozen(self._now_s):
            self.frozen_since_s = self.held_since_s

    def freeze_if_held(self, duration_s: float) -> None:
        """Declare the signal frozen if it has held its value for longer than `duration_s`.

        This is for when another sensor shows that the ship is rolling.
        """
        if self._now_s - self.held_since_s > duration_s:
            self.frozen_since_s = self.held_since_s

    @property
    def stalled(self) -> bool:
        """Whether a rate has held for longer than its swing explains, and adds up to an angle."""
        amplitude, period = self._incoming_swing() if self._run > 1 else (0.0, 0.0)
        if not amplitude:
            return False
        longest_s = max(STALLED_PERIODS * period, self._longest_flat_s(amplitude, period))
        held_s = self._now_s - self.held_since_s
        return held_s > longest_s and abs(self._value) * held_s > STALLED_RAD

    def _is_frozen(self, now_s: float) -> bool:
        """Return whether the present run of identical values is a freeze."""
        if self._run < MIN_FROZEN_SAMPLES:
            return False
        if (
            self._reversal_share > NOISY_REVERSAL_SHARE
            and self._run >= NOISY_FROZEN_SAMPLES
            and not self._can_stop
        ):
            return True
        amplitude, period = self._incoming_swing()
        if not amplitude or now_s - self.held_since_s < period:
            return False
        middle = (self.swings.turns[-1][1] + self.swings.turns[-2][1]) / 2
        return not self._can_stop or abs(self._value - middle) > HELD_OFF_SHARE * amplitude

    def _incoming_swing(self) -> tuple[float, float]:
        """Return the signal's amplitude and period just before it took its present value.

        Both are 0 if it was not swinging.
        """
        swings = self.swings
        if swings.period_s is None or len(swings.turns) < MIN_TURNS:
            return 0.0, 0.0
        if self.held_since_s - swings.turns[-3][0] > RECENT_CYCLE_PERIODS * swings.period_s:
            return 0.0, 0.0
        amplitude = min(swings.amplitudes(2))
        usual = median(swings.amplitudes(USUAL_SWINGS))
        moving = usual >= MOVING_AMPLITUDE and amplitude >= MOVING_QUANTA * swings.quantum
        return (amplitude, swings.period_s) if moving else (0.0, 0.0)

    def _longest_flat_s(self, amplitude: float, period_s: float) -> float:
        """Return how long the sensor's resolution can hold a swing's peak at one value."""
        explained = period_s / math.pi * math.sqrt(2 * self.swings.quantum / amplitude)
        return FLAT_MARGIN * explained + FLAT_RUNS * self._usual_run_s

    def _note_flat_peak(self, time_s: float) -> None:
        """Judge a flat peak that ended at `time_s`. A second one at the same value is clipping."""
        amplitude, period = self._incoming_swing()
        if self._can_stop or amplitude < MIN_CLIPPED_AMPLITUDE:
            return
        sign = 1 if self._rising else -1
        if any(sign * (value - self._value) > 0 for _, value in self.swings.turns):
            return
        if time_s - self.held_since_s < self._longest_flat_s(amplitude, period):
            return
        value, when = self._flat_peaks.get(self._rising, (math.nan, 0.0))
        if value == self._value and time_s - when < CLIP_MEMORY_PERIODS * period:
            self.clipped_until_s = time_s + CLIP_MEMORY_PERIODS * period
        self._flat_peaks[self._rising] = (self._value, time_s)


def without_freezes(record: Record) -> tuple[Record, float | None]:
    """Return the record with NaN wherever its roll sensor was frozen, and when that first was.

    The time is None if the sensor never froze.
    """
    angle = record.roll_rate is None or np.isfinite(record.roll).any()
    values = record.roll if angle or record.roll_rate is None else record.roll_rate
    edges = np.flatnonzero(np.diff(values) != 0) + 1
    starts, stops = np.append(0, edges), np.append(edges, len(values))
    lengths = stops - starts
    suspects = np.flatnonzero(lengths >= MIN_FROZEN_SAMPLES)
    frozen = np.zeros(len(record), dtype=np.bool_)
    for run in suspects[np.argsort(-lengths[suspects], kind="stable")[:MAX_SUSPECT_RUNS]]:
        watch = Watch()
        index = np.arange(max(starts[run] - LEAD_IN_RUNS * lengths[run], 0), stops[run])
        index = index[np.isfinite(values[index])]
        for part in np.array_split(index, REPLAY_READS):
            watch.update(part.astype(float).tolist(), values[part].tolist())
        frozen[starts[run] : stops[run]] = watch.frozen_since_s is not None
    if not frozen.any():
        return record, None
    first_s = record.start_s + int(np.argmax(frozen)) * record.step_s
    return record.apply(lambda signal: np.where(frozen, np.nan, signal)), first_s
