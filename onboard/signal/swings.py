"""Reduces a finished record to its swings: the movements from one side to the other.

The regimes and the extinction curve are found from these. `onboard.stream.swings` follows the
turning points of live data instead. Every threshold is a judgement, unless its docstring derives
it.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import interpolate, ndimage

from drivers.jit import jit
from onboard.record import Array, Record
from onboard.signal.period import block_means, roughness

THINNED_SAMPLES_PER_PERIOD = 16
"""A record is averaged in blocks until it has from this many samples a period to twice as many."""
MIN_SAMPLES_PER_PERIOD = 12
"""A coarser record is interpolated to at least this rate before its peaks are located."""
SMOOTHING_PERIODS = 1 / 14
"""The standard deviation, in roll periods, of the Gaussian filter in `smoothed`.

At this width `smoothed` takes 1 % from the amplitude of the roll.
"""
SMOOTHED_SAMPLES_PER_PERIOD = 5.8
"""Smoothing leaves as much white noise as averaging down to this many samples a period would."""
CALM_RAD = math.radians(0.075)
"""A roll of smaller amplitude is calm, however good the sensor."""
REVERSAL_NOISES = 7.0
"""A turning point needs a reversal of this many times the noise of a peak: 3.5 to either side."""
QUANTUM_NOISE_SHARE = 0.2
"""The noise of a peak is at least this share of the sensor's resolution. With `REVERSAL_NOISES`,
that keeps a flicker of one step from being a swing."""
MIN_NOISE_BLOCK_SAMPLES = 16
"""The noise is measured in blocks of two periods, but of at least this many samples."""
NOISE_MEDIAN_BLOCKS = 7
"""The noise at each block is the median over this many blocks."""
HALF_RATE_MARGIN = 1.2
"""The noise is at most this many times what it measures at half the sample rate."""
COARSE_SAMPLES_PER_PERIOD = 8
"""With fewer samples a period, the waves' own motion reaches the Nyquist frequency, so no band
holds noise alone. `test_a_sea_of_four_samples_a_period_is_irregular` depends on the rule."""
COARSE_NOISE_SHARE = 1 / 14
"""In a coarse record the noise is at most this share of the largest amplitude. A swing of a quarter
of the largest then always counts, and no decay gains, since a decay needs a share of 1/20."""
QUANTUM_SAMPLES = 2048
"""The sensor's resolution is judged from this many samples on each side of the largest angle."""
QUANTUM_TOLERANCE = 0.05
"""Readings are rounded if their differences are all within this of a whole number of steps."""


@dataclass(frozen=True)
class Swings:
    """The swings within a span of time. Each array has one entry for each swing, in time order."""

    period_s: float
    """The period of the motion."""
    start_s: float
    """The start of the span that the swings were found in."""
    end_s: float
    """The end of that span."""
    amplitude: Array
    """Half the angle from peak to peak, in radians, so that a heel does not count."""
    middle_s: Array
    """When she is half way through the swing, which is well defined even if she was held before."""
    peak_s: Array
    """When the swing ends."""
    noise: Array
    """The standard deviation of the error in a peak, in radians."""

    def __len__(self) -> int:
        return len(self.amplitude)

    def between(self, start_s: float, end_s: float) -> Self:
        """Return the swings whose middles lie from `start_s` up to `end_s`."""
        kept = slice(*np.searchsorted(self.middle_s, [start_s, end_s]))
        arrays = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, start_s=start_s, end_s=end_s, **arrays)  # type: ignore[arg-type]


def thinned(record: Record, period_s: float) -> Record:
    """Return the roll and the moment, averaged in blocks to 16 to 32 samples a period.

    The blocks are tied to the clock, so they stay put as a window slides. A coarser record keeps
    its samples.
    """
    record = Record(record.start_s, record.step_s, record.roll, moment=record.moment)
    block = 2 ** int(math.log2(max(period_s / record.step_s / THINNED_SAMPLES_PER_PERIOD, 1)))
    return block_means(record.cut(-round(record.start_s / record.step_s) % block), block)


def smoothed(values: Array, samples_per_period: float) -> Array:
    """Return a signal low-passed, with no delay, at about four times the roll frequency."""
    width = SMOOTHING_PERIODS * samples_per_period
    once = ndimage.gaussian_filter1d(values, width, mode="mirror")
    return np.asarray(2 * once - ndimage.gaussian_filter1d(once, width, mode="mirror"))


def find_swings(record: Record, thin: Record, period_s: float) -> Swings:
    """Return the swings that stand clear of the noise. `thin` is `thinned(record, period_s)`."""
    samples_per_period = period_s / thin.step_s
    width = max(2 * round(samples_per_period), MIN_NOISE_BLOCK_SAMPLES)
    noise = _peak_noise(thin, samples_per_period, width)
    noise = np.maximum(noise, QUANTUM_NOISE_SHARE * _quantum(record.roll))
    threshold = np.maximum(REVERSAL_NOISES * noise, 2 * CALM_RAD)

    roll, factor = thin.roll, math.ceil(MIN_SAMPLES_PER_PERIOD / samples_per_period)
    if factor > 1:
        index = np.arange((len(roll) - 1) * factor + 1) / factor
        roll = interpolate.CubicSpline(np.arange(len(roll)), roll)(index)
    found = _zigzag(smoothed(roll, samples_per_period * factor), threshold, width * factor)
    middle_s, peak_s = thin.start_s + found[1:] * (thin.step_s / factor)
    blocks = (found[1] // (width * factor)).astype(int)
    return Swings(period_s, record.start_s, record.end_s, found[0], middle_s, peak_s, noise[blocks])


def _peak_noise(thin: Record, samples_per_period: float, width: int) -> Array:
    """Return the noise in radians of a smoothed peak of the roll, for each `width` samples."""
    noise = _smoothed_roughness(thin.roll, samples_per_period, width)
    if samples_per_period >= THINNED_SAMPLES_PER_PERIOD and len(thin) >= MIN_NOISE_BLOCK_SAMPLES:
        # The steps of a held signal are rough only at the highest frequencies.
        slower = _smoothed_roughness(block_means(thin, 2).roll, samples_per_period / 2, width // 2)
        noise[: len(slower)] = np.minimum(noise[: len(slower)], HALF_RATE_MARGIN * slower)
    if samples_per_period < COARSE_SAMPLES_PER_PERIOD:
        motion = thin.roll - ndimage.uniform_filter1d(thin.roll, width)
        largest = math.sqrt(2 * ndimage.uniform_filter1d(motion**2, width).max())
        noise = np.minimum(noise, COARSE_NOISE_SHARE * largest)
    return noise


def _smoothed_roughness(values: Array, samples_per_period: float, width: int) -> Array:
    """Return the RMS that smoothing leaves of a signal's roughness, for each `width` samples."""
    rough = np.pad(roughness(values, samples_per_period) ** 2, 3, mode="edge")
    local = np.sqrt(np.maximum(ndimage.uniform_filter1d(rough, width)[::width], 0.0))
    # The corner of a release or a spike is not noise; the typical level around it is.
    typical = ndimage.median_filter(local, NOISE_MEDIAN_BLOCKS, mode="mirror")
    return np.asarray(typical * min(math.sqrt(SMOOTHED_SAMPLES_PER_PERIOD / samples_per_period), 1))


def _quantum(values: Array) -> float:
    """Return the step to which a sensor rounds its readings, or 0 if they are not rounded."""
    stride = THINNED_SAMPLES_PER_PERIOD  # the largest angle need only be found roughly
    top = int(np.argmax(values[::stride])) * stride
    steps = np.diff(np.unique(values[max(top - QUANTUM_SAMPLES, 0) : top + QUANTUM_SAMPLES]))
    if len(steps) == 0:
        return 0.0
    smallest = float(steps.min())
    whole = np.abs(steps / smallest - np.rint(steps / smallest)).max() < QUANTUM_TOLERANCE
    return smallest if whole else 0.0


@jit
def _zigzag(values: Array, thresholds: Array, width: int) -> Array:
    """Return three rows: the amplitude of each swing, and the indices of its middle and its end.

    A turning point counts once the signal has reversed by more than the threshold there.
    `thresholds` holds one for each `width` samples. Each peak is refined by a parabola.
    """
    out = np.empty((3, len(values)))
    count, direction, low, high = 0, 0, 0, 0
    last, last_value = -1, 0.0
    for i in range(1, len(values) + 1):
        turn = -1
        if i == len(values):
            # The last swing counts once it has passed its peak.
            turn = high if direction > 0 else low
            if direction == 0 or turn > len(values) - 3:
                break
        else:
            low = i if values[i] < values[low] else low
            high = i if values[i] > values[high] else high
            if direction >= 0 and values[high] - values[i] > thresholds[i // width]:
                turn, direction, low = high, -1, i
            elif direction <= 0 and values[i] - values[low] > thresholds[i // width]:
                turn, direction, high = low, 1, i
        if turn < 0:
            continue
        value, shift = values[turn], 0.0
        if turn > 0:
            before, after = values[turn - 1] - value, values[turn + 1] - value
            if before * after > 0:
                shift = (before - after) / (2 * (before + after))
                value += (after - before) * shift / 4
        if last >= 0:
            level, j = (value + last_value) / 2, turn
            while j > last + 1 and (values[j - 1] - level) * (value - level) > 0:
                j -= 1
            out[0, count] = abs(value - last_value) / 2
            out[1, count] = j - (values[j] - level) / (values[j] - values[j - 1])
            out[2, count] = turn + shift
            count += 1
        last, last_value = turn, value
    return out[:, :count]
