"""The scales of a signal that nothing is known about: its period and its noise."""

import math

import numpy as np
from scipy import fft

from onboard.record import Array, Record

_SHORT = 8192
"""A longer record is first looked at in block means of about this length."""
_BANDS_PER_OCTAVE = 6
_NOISY_RAD = math.radians(0.2)
"""More RMS than a sensor's noise has."""


def block_means(record: Record, block: int) -> Record:
    """The means of whole blocks of samples, each at the time of its middle."""
    if block < 2:
        return record
    count, weights = len(record) // block, np.full(block, 1 / block)
    return record.apply(
        lambda values: values[: count * block].reshape(count, block) @ weights,
        start_s=record.start_s + record.step_s * (block - 1) / 2,
        step_s=record.step_s * block,
    )


def roughness(values: Array, samples_per_period: float = math.inf) -> Array:
    """Sixth differences, scaled so that white noise keeps its level.

    Given the period, they are made blind to it, which matters in a coarse record.
    """
    notch = np.array([1.0, -2 * math.cos(2 * math.pi / max(samples_per_period, 4.0)), 1.0])
    taps = np.convolve(np.convolve(notch, notch), [1.0, -2.0, 1.0])
    return np.convolve(values, taps / np.linalg.norm(taps), mode="valid")


def noise_level(values: Array, samples_per_period: float = math.inf) -> float:
    """The standard deviation of white noise on a smooth signal."""
    if len(values) < 8:
        return 0.0
    return math.sqrt(float(np.mean(roughness(values, samples_per_period) ** 2)))


def dominant_period(record: Record) -> float | None:
    """The period of the strongest oscillation; None if there is only noise, drift or a step.

    It is a peak of the spectrum that stands clear of both its sides, good to a few per cent.
    A long record is thinned first, and looked at in full only if that hides a faster motion.
    """
    roll = Record(record.start_s, record.step_s, record.roll)
    if len(roll) < 10:
        return None
    block = max(len(roll) // _SHORT, 1)
    while True:
        thin = block_means(roll, block)
        samples, variance = _strongest_peak(thin.roll)
        if block == 1 or (
            (samples is None or samples > 5) and _hidden(roll, block) <= variance / 2
        ):
            return None if samples is None else samples * thin.step_s
        block = max(block // 8, 1)


def _hidden(record: Record, block: int) -> float:
    """The variance within blocks that is not white noise, from a sample of the blocks."""
    width = max(block, 8)
    rows = record.roll[: len(record) // width * width].reshape(-1, width)[::16]
    spread = float(rows.var(axis=1, ddof=1).mean())
    return max(spread - 1.2 * float(np.mean(np.diff(rows, 2) ** 2)) / 6, 0.0)


def _strongest_peak(values: Array) -> tuple[float | None, float]:
    """Its period in samples, and its variance."""
    steps = np.diff(values)
    size = fft.next_fast_len(max(len(steps) * (4 if len(steps) < 2048 else 1), 256), real=True)
    # In the spectrum of the rate, a list or a turn is a plateau and not a peak.
    rate = np.abs(fft.rfft(steps - steps.mean(), size)[1:]) ** 2
    frequency = np.arange(1, len(rate) + 1) / size
    angle = rate / (2 * np.sin(np.pi * frequency)) ** 2
    octaves = np.arange(math.log2(1.2 / len(steps)), math.log2(0.3), 1 / _BANDS_PER_OCTAVE)
    centres, resolution = 2.0**octaves, 1 / len(steps)
    sums = np.cumsum(np.pad([rate, angle, angle * frequency], ((0, 0), (1, 0))), axis=1)

    def band(low: Array, high: Array) -> tuple[Array, Array]:
        first = np.clip((low * size).astype(int) - 1, 0, len(rate) - 1)
        stop = np.clip(np.ceil(high * size).astype(int), first + 1, len(rate))
        return (sums[:, stop] - sums[:, first]) / (stop - first), (stop - first) / size

    reach = np.maximum(0.15 * centres, 0.4 * resolution)
    middle, width = band(centres - reach, centres + reach)
    below, above = band(centres / 4, centres / 2)[0], band(centres * 1.6, centres * 3)[0]
    chance = 1 + 12 / np.sqrt(np.maximum(width / resolution, 1.0))
    clear = (middle[0] > 1.5 * below[0]) & (middle[1] > 1.5 * chance * above[1] + 1e-24)
    if np.abs(values - values.mean()).max() < 6 * values.std() < 6 * _NOISY_RAD:
        # Noise that a sensor has filtered or held is level up to a corner, which is no peak.
        lower = np.maximum(below[1], band(centres / 16, centres / 4)[0][1])
        clear &= (middle[1] > 2 * lower) | (centres < 100 * resolution)
    if not clear.any():
        return None, 0.0
    variance = 2 * np.maximum(middle[1] - above[1], 0) * width / len(steps)
    # A hold or a turn has humps too, but in the angle's spectrum they are only shoulders. So is
    # a heavily damped decay, which is told from them by having the highest rate.
    weight = np.select([middle[1] > 2 * below[1], middle[1] > 0.7 * below[1]], [1.0, 0.3])
    liveliest = int(np.argmax(middle[0] * clear))
    weight[liveliest] = max(weight[liveliest], 0.3)
    best = int(np.argmax(np.where(clear, weight * variance * centres**0.75, -1.0)))
    peak = middle[2, best] / middle[1, best]
    near = np.abs(frequency - peak) <= max(0.25 * peak, resolution)
    weight = (rate[near] / rate[near].max()) ** 2
    return float(weight.sum() / (weight @ frequency[near])), float(variance[best])
