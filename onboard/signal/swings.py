"""A record reduced to its swings: the movements from one side to the other."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, ndimage

from drivers.jit import jit
from onboard.record import Array, Record
from onboard.signal.period import block_means, roughness

_SAMPLES_PER_PERIOD = 16
_SMOOTHING_PERIODS = 1 / 14
_CALM_RAD = math.radians(0.075)
"""A roll of smaller amplitude is calm, however good the sensor."""


@dataclass(frozen=True)
class Swings:
    """One entry of each array for each swing, in time order."""

    period_s: float
    start_s: float
    end_s: float
    """Of the span that the swings were found in."""
    amplitude: Array
    """Half the angle from peak to peak, so that a heel does not count."""
    middle_s: Array
    """When she is half way, which is sharp even if she was held before."""
    peak_s: Array
    """When the swing ends."""
    noise: Array
    """Standard deviation of the error in a peak."""

    def __len__(self) -> int:
        return len(self.amplitude)

    def between(self, start_s: float, end_s: float) -> Self:
        """Those that are half way within a span."""
        kept = slice(*np.searchsorted(self.middle_s, [start_s, end_s]))
        arrays = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, start_s=start_s, end_s=end_s, **arrays)  # type: ignore[arg-type]


def thinned(record: Record, period_s: float) -> Record:
    """Roll and moment in blocks that are tied to the clock, and stay put as a window slides."""
    record = Record(record.start_s, record.step_s, record.roll, moment=record.moment)
    block = 2 ** int(math.log2(max(period_s / record.step_s / _SAMPLES_PER_PERIOD, 1)))
    return block_means(record.cut(-round(record.start_s / record.step_s) % block), block)


def smoothed(values: Array, samples_per_period: float) -> Array:
    """Low-passed at about four times the roll frequency, which itself loses 1 %."""
    width = _SMOOTHING_PERIODS * samples_per_period
    once = ndimage.gaussian_filter1d(values, width, mode="mirror")
    return np.asarray(2 * once - ndimage.gaussian_filter1d(once, width, mode="mirror"))


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first index and the stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def find_swings(record: Record, thin: Record, period_s: float) -> Swings:
    """The swings that stand clear of the noise. `thin` is `thinned(record, period_s)`."""
    samples = period_s / thin.step_s
    width = 2 * max(round(samples), 8)
    coarse = _peak_noise(thin.roll, samples, width)
    if samples >= _SAMPLES_PER_PERIOD and len(thin) >= 16:
        # The steps of a held signal are rough only at the highest frequencies.
        slower = _peak_noise(block_means(thin, 2).roll, samples / 2, width // 2)
        coarse[: len(slower)] = np.minimum(coarse[: len(slower)], 1.2 * slower)
    noise = np.maximum(coarse, _quantum(record.roll) / 5)
    threshold = np.maximum(7 * noise, 2 * _CALM_RAD)

    roll, factor = thin.roll, math.ceil(0.75 * _SAMPLES_PER_PERIOD / samples)
    if factor > 1:
        index = np.arange((len(roll) - 1) * factor + 1) / factor
        roll = interpolate.CubicSpline(np.arange(len(roll)), roll)(index)
    found = _zigzag(smoothed(roll, samples * factor), threshold, width * factor)
    middle_s, peak_s = thin.start_s + found[1:] * (thin.step_s / factor)
    at = (found[1] // (width * factor)).astype(int)
    return Swings(period_s, record.start_s, record.end_s, found[0], middle_s, peak_s, noise[at])


def _peak_noise(values: Array, samples_per_period: float, width: int) -> Array:
    """The noise that is left after smoothing, for each `width` samples."""
    rough = np.pad(roughness(values, samples_per_period) ** 2, 3, mode="edge")
    local = np.sqrt(np.maximum(ndimage.uniform_filter1d(rough, width)[::width], 0.0))
    # The corner of a release or a spike is not noise; the typical level around it is.
    typical = ndimage.median_filter(local, 7, mode="mirror")
    return np.asarray(typical * min(math.sqrt(5.8 / samples_per_period), 1.0))


def _quantum(values: Array) -> float:
    """The resolution of a sensor that rounds, judged around its largest angle."""
    top = int(np.argmax(values[::16])) * 16
    steps = np.diff(np.unique(values[max(top - 2048, 0) : top + 2048]))
    if len(steps) == 0:
        return 0.0
    smallest = float(steps.min())
    whole = np.abs(steps / smallest - np.rint(steps / smallest)).max() < 0.05
    return smallest if whole else 0.0


@jit
def _zigzag(values: Array, thresholds: Array, width: int) -> Array:
    """Amplitude, middle and end of each swing that reverses by more than the threshold there."""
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
