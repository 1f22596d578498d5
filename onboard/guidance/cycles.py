"""Gathers blocks of samples into batches of roll cycles, which is all that the outlook reads.

A cycle is a span of one roll period, whatever its phase, so a heel or a slow wander cannot hide it
as they hide zero crossings. Each batch ends at a sample index that follows from the samples alone,
so the batches are the same however the samples are split into blocks.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onboard.record import Array
from onboard.stream.fusion import Block

BATCH_CYCLES = 8
"""The cycles in a batch, and so between two outlooks. A judgement of delay against cost."""
MIN_CYCLE_SAMPLES = 3
"""The fewest samples in a cycle, below which it would have no highest and lowest."""
MIN_KNOWN_SHARE = 0.7
"""A cycle with a smaller share of its samples is left out, as it may lack a peak. A judgement."""
LONGEST_PERIOD_S = 40.0
"""The longest full-size roll period. Slower motion counts as a wandering heel. A judgement."""
FIRST_PERIOD_S = 10.0
"""The full-size roll period that is assumed until she has rolled. A judgement."""
PERIOD_MEMORY = 0.85
"""The weight that earlier batches keep in the mean period at each new batch. A judgement."""
SPECTRUM_POINTS = 512
"""A batch is averaged down to at most this many points for its spectrum."""
BAND_RATIO = 1.25
"""A spectral peak's band reaches this factor to either side of its frequency. A judgement."""
NOISE_FLOOR_MEDIANS = 4.0
"""This many times a spectrum's median is taken off as noise. White noise passes it in one line of
16."""
STILL_RAD = math.radians(0.03)
"""Motion with a smaller standard deviation in its peak's band has no period. A judgement."""


@dataclass(frozen=True)
class CycleBatch:
    """About `BATCH_CYCLES` consecutive cycles of roll, and the pitch during them."""

    start_s: float
    end_s: float
    period_s: float
    """The length of each cycle, which is the recent mean period of her roll."""
    cycles: Array
    """Rows of the end time (s) and the mean, highest and lowest roll (rad) of each whole cycle."""
    pitch: Array | None
    step_s: float

    @cached_property
    def pitch_peak(self) -> tuple[float, float] | None:
        """The period (s) and variance (rad²) of the pitch's spectral peak; None without one."""
        return None if self.pitch is None else spectral_peak(self.pitch, self.step_s, 0.0, math.inf)


class CycleCutter:
    """Holds blocks until they fill a batch. `time_scale` is 1 for a ship, and less for a model."""

    def __init__(self, time_scale: float) -> None:
        self.period_s = FIRST_PERIOD_S * time_scale
        """The recent mean period of her roll."""
        self._longest_s = LONGEST_PERIOD_S * time_scale
        self._period_weight = 0.0
        self._held: list[tuple[int, Array, Array | None]] = []
        """The grid index, roll and pitch of each block that is not yet wholly in a batch."""
        self._first = self._stop = 0
        """The grid indices at which the next batch begins, and at which it is cut."""

    def add(self, block: Block, roll: Array) -> list[CycleBatch]:
        """Take a block and its roll in radians, and return the batches that it completes."""
        first, step_s = block.first, block.record.step_s
        if not self._held or first >= self._stop + (self._stop - self._first):
            self._held.clear()
            self._begin_batch(first, step_s)
        if not block.shows_ship:
            roll = np.full(len(roll), np.nan)
        self._held.append((first, roll, block.record.pitch))
        batches = []
        while first + len(roll) >= self._stop:
            batches.append(self._cut(step_s))
        return batches

    def discard(self) -> None:
        """Drop the samples that are held, so that the next batch begins with the next block."""
        self._held.clear()

    def _cycle_samples(self, step_s: float) -> int:
        """Return the number of samples, `step_s` apart, in one cycle at the present period."""
        return max(round(self.period_s / step_s), MIN_CYCLE_SAMPLES)

    def _begin_batch(self, first: int, step_s: float) -> None:
        """Let the next batch begin at the grid index `first`."""
        self._first, self._stop = first, first + BATCH_CYCLES * self._cycle_samples(step_s)

    def _cut(self, step_s: float) -> CycleBatch:
        """Return the batch that the held samples fill, and begin the next one."""
        first, held = self._first, self._held
        roll = _join([(index, values) for index, values, _ in held], first, self._stop)
        pitches = [(index, values) for index, _, values in held if values is not None]
        pitch = _join(pitches, first, self._stop) if pitches else None
        self._update_period(roll, step_s)
        length = min(self._cycle_samples(step_s), len(roll))
        count = len(roll) // length
        rows = roll[: count * length].reshape(count, length)
        ends_s = step_s * (first - 1 + length * np.arange(1, count + 1))
        means = rows.sum(axis=1) / length
        if math.isnan(means.sum()):
            whole = np.isfinite(rows).mean(axis=1) >= MIN_KNOWN_SHARE
            rows, ends_s = rows[whole], ends_s[whole]
            means = np.nanmean(rows, axis=1)
        cycles = np.array([ends_s, means, np.fmax.reduce(rows, 1), np.fmin.reduce(rows, 1)])
        stop = first + count * length
        kept = len(held) - 1
        while kept and held[kept][0] > stop:
            kept -= 1
        del held[:kept]
        self._begin_batch(stop, step_s)
        return CycleBatch(
            first * step_s, (stop - 1) * step_s, length * step_s, cycles, pitch, step_s
        )

    def _update_period(self, roll: Array, step_s: float) -> None:
        """Move the mean period towards that of `roll`, by the more the harder she rolls in it."""
        self._period_weight *= PERIOD_MEMORY
        if peak := spectral_peak(roll, step_s, 1.0, self._longest_s):
            period_s, variance = peak
            self._period_weight += math.sqrt(variance)
            share = math.sqrt(variance) / self._period_weight
            self.period_s *= (period_s / self.period_s) ** share


def spectral_peak(
    angles: Array, step_s: float, exponent: float, longest_s: float
) -> tuple[float, float] | None:
    """Return the mean period (s) and the variance (rad²) of the strongest band of a motion.

    None means that it is too still, or has too many gaps, to have a period.

    Args:
        angles: Samples in radians, with NaN in the gaps.
        step_s: The time between samples.
        exponent: Bands are compared by their variance times this power of their frequency. At 1, a
            slow wander does not outweigh the oscillation on top of it.
        longest_s: Longer periods are left out.
    """
    if (group := -(-len(angles) // SPECTRUM_POINTS)) > 1:
        angles = angles[: len(angles) // group * group].reshape(-1, group).sum(axis=1) / group
    count = len(angles)
    if math.isnan(total := float(angles.sum())):
        known = np.flatnonzero(np.isfinite(angles))
        if len(known) < MIN_KNOWN_SHARE * count:
            return None
        angles = np.interp(np.arange(count), known, angles[known])
        total = float(angles.sum())
    spectrum = np.fft.rfft(angles - total / count)
    tapered = spectrum[1:-1] - (spectrum[:-2] + spectrum[2:]) / 2  # twice a Hann window's lines
    power = (tapered.real**2 + tapered.imag**2) * (4 / 3 / count**2)
    floor = NOISE_FLOOR_MEDIANS * np.partition(power, len(power) // 2)[len(power) // 2]
    power = np.maximum(power - floor, 0.0)
    duration_s = count * group * step_s
    power[: max(math.ceil(duration_s / longest_s) - 1, 0)] = 0.0
    line = np.arange(1.0, len(power) + 1)
    lower = np.maximum((line / BAND_RATIO).astype(int) - 1, 0)
    upper = np.minimum(np.ceil(line * BAND_RATIO).astype(int), len(power))
    summed = np.concatenate(([0.0], (power * line**exponent).cumsum()))
    best = int((summed[upper] - summed[lower]).argmax())
    band = slice(lower[best], upper[best])
    variance = float(power[band].sum())
    if variance < STILL_RAD**2:
        return None
    return duration_s * variance / float(power[band] @ line[band]), variance


def _join(parts: list[tuple[int, Array]], first: int, stop: int) -> Array:
    """Return the samples from grid index `first` up to `stop`, with NaN where no part has any.

    Each part is the grid index of its first sample, and its samples. The parts are in order.
    """
    joined = np.concatenate([values for _, values in parts])
    begin, (last, newest) = parts[0][0], parts[-1]
    if begin <= first and begin + len(joined) == last + len(newest) >= stop:
        return joined[first - begin : stop - begin]
    index = np.concatenate([np.arange(at, at + len(values)) for at, values in parts])
    inside = (first <= index) & (index < stop)
    samples = np.full(stop - first, np.nan)
    samples[index[inside] - first] = joined[inside]
    return samples
