"""Finds the period and the noise of a signal that nothing is known about.

The regimes and the methods take their scales from here. Every threshold is a judgement, unless its
docstring derives it.
"""

import math

import numpy as np
from scipy import fft

from onboard.record import Array, Record

MIN_SAMPLES = 10
"""A shorter record has no period."""
FIRST_PASS_SAMPLES = 8192
"""A longer record is first examined in about this many block means, to save time."""
REFINEMENT = 8
"""The blocks are shortened by this factor whenever they may be hiding a faster motion."""
BLOCK_STRIDE = 16
"""One block in this many is examined for hidden motion, to save time."""
WHITE_NOISE_MARGIN = 1.2
"""The variance within blocks is put down to noise up to this many times that of the white noise."""

BANDS_PER_OCTAVE = 6
"""The number of candidate frequencies in an octave."""
MIN_CYCLES = 1.2
"""The lowest candidate frequency has this many cycles in the record."""
MAX_CYCLES_PER_SAMPLE = 0.3
"""The highest candidate frequency. It leaves a band above it, below the Nyquist frequency."""
PADDED_BELOW_SAMPLES = 2048
"""A shorter record is padded to four times its length, to sample its spectrum finely enough."""
MIN_TRANSFORM_SAMPLES = 256
"""The shortest Fourier transform."""
BAND_REACH = 0.15
"""The half-width of the band around a candidate roll frequency, as a share of that frequency.

The value is a judgement.
"""
MIN_BAND_REACH = 0.4
"""The least half-width of the band around a candidate roll frequency.

It is a share of the record's frequency resolution. The value is a judgement.
"""
BAND_BELOW = (1 / 4, 1 / 2)
"""The lower band that a spectral peak must stand above, in multiples of the peak's frequency.

The value is a judgement.
"""
BAND_FAR_BELOW = (1 / 16, 1 / 4)
"""The band that shows the level of filtered noise, in multiples of a spectral peak's frequency.

The value is a judgement.
"""
BAND_ABOVE = (1.6, 3.0)
"""The upper band that a spectral peak must stand above, in multiples of the peak's frequency.

The value is a judgement.
"""
PROMINENCE = 1.5
"""A peak's spectral density is this many times that of the bands on both sides of it."""
CHANCE_EXPONENT = 8.0
"""Noise passes the allowance for chance with a probability below exp(−8), or 0.03 %. The mean of n
periodogram values exceeds 1 + √(2x/n) + x/n times its expectation less often than exp(−x)."""
PEAK_RATIO = 0.7
"""A candidate roll frequency lies on a slope of the angle's spectrum, not a peak, below this.

It is the ratio of the candidate's spectral density to that in `BAND_BELOW`. The value is a
judgement.
"""
SLOPE_WEIGHT = 0.3
"""The weight of a candidate roll frequency that lies on a slope of the angle's spectrum.

Such a candidate counts only if it has the most roll rate. The value is a judgement.
"""
FREQUENCY_EXPONENT = 0.75
"""Peaks are ranked by variance times frequency to this power. At 0 a turn would outrank the roll,
and at 2, which ranks by the roll rate, so would engine vibration."""
CENTROID_REACH = 0.25
"""The period is the centroid of the rate's spectrum within this share of the peak's frequency."""
SHIP_PERIODS_S = (2.0, 40.0)
"""A peak slower than this range is put down to steering, if a peak within it has more roll rate.
`test_the_heel_from_steering_is_not_taken_for_her_roll` depends on the upper end."""

MAX_SENSOR_NOISE_RAD = math.radians(0.2)
"""A record with a larger RMS is more than a sensor's noise."""
MAX_NOISE_CREST = 6.0
"""A record with a peak of over this many standard deviations is more than a sensor's noise."""
NOISE_PEAK_RATIO = 2.0
"""In a record that may be noise, a peak is this many times the level of both bands below it."""
MIN_NOISE_CORNER_CYCLES = 100
"""A sensor's filter has its corner above this many cycles in the record."""


def block_means(record: Record, block: int) -> Record:
    """Return the means of whole blocks of `block` samples, each at the time of its middle."""
    if block < 2:
        return record
    count, weights = len(record) // block, np.full(block, 1 / block)
    return record.apply(
        lambda values: values[: count * block].reshape(count, block) @ weights,
        start_s=record.start_s + record.step_s * (block - 1) / 2,
        step_s=record.step_s * block,
    )


def roughness(values: Array, samples_per_period: float = math.inf) -> Array:
    """Return the sixth differences of a signal, scaled so that white noise keeps its level.

    If the period is given, four of the differences become a double notch at that period. A coarsely
    sampled roll then does not count as noise. The result is six samples shorter than `values`.
    """
    notch = np.array([1.0, -2 * math.cos(2 * math.pi / max(samples_per_period, 4.0)), 1.0])
    taps = np.convolve(np.convolve(notch, notch), [1.0, -2.0, 1.0])
    return np.convolve(values, taps / np.linalg.norm(taps), mode="valid")


def noise_level(values: Array, samples_per_period: float = math.inf) -> float:
    """Return the standard deviation of white noise on a smooth signal, or 0 for under 8 samples.

    Give the period if there are few samples in one, or the motion itself counts as noise.
    """
    if len(values) < 8:
        return 0.0
    return math.sqrt(float(np.mean(roughness(values, samples_per_period) ** 2)))


def dominant_period(record: Record) -> float | None:
    """Return the period in seconds of the strongest oscillation of the roll.

    It is a peak of the spectrum that stands clear of both its sides, and is good to a few per cent.
    None means that there is only noise, drift or a step. A long record is averaged in blocks first,
    and is examined in full only if the blocks may hide a faster motion.

    >>> round(dominant_period(Record(0.0, 0.5, np.sin(np.arange(400) * np.pi / 12))), 1)
    12.0
    """
    roll = Record(record.start_s, record.step_s, record.roll)
    if len(roll) < MIN_SAMPLES:
        return None
    block = max(len(roll) // FIRST_PASS_SAMPLES, 1)
    shortest_s, longest_s = SHIP_PERIODS_S
    while True:
        thin = block_means(roll, block)
        period_s, variance = _strongest_peak(thin.roll, thin.step_s)
        resolved_s = thin.step_s / MAX_CYCLES_PER_SAMPLE
        may_be_steering = period_s is not None and period_s > longest_s and resolved_s > shortest_s
        if block == 1 or not (may_be_steering or _hidden_variance(roll, block) > variance / 2):
            return period_s
        block = max(block // REFINEMENT, 1)


def _hidden_variance(record: Record, block: int) -> float:
    """Return the variance of the roll within blocks of samples, beyond that of white noise."""
    width = max(block, 8)
    rows = record.roll[: len(record) // width * width].reshape(-1, width)[::BLOCK_STRIDE]
    white = float(np.mean(np.diff(rows, 2) ** 2)) / 6
    return max(float(rows.var(axis=1, ddof=1).mean()) - WHITE_NOISE_MARGIN * white, 0.0)


def _strongest_peak(values: Array, step_s: float) -> tuple[float | None, float]:
    """Return the period in seconds and the variance of the strongest clear peak of the spectrum.

    They are None and 0 if no peak stands clear. Frequencies here are in cycles a sample.
    """
    steps = np.diff(values)
    padding = 4 if len(steps) < PADDED_BELOW_SAMPLES else 1
    size = fft.next_fast_len(max(padding * len(steps), MIN_TRANSFORM_SAMPLES), real=True)
    rate = np.abs(fft.rfft(steps - steps.mean(), size)[1:]) ** 2
    frequency = np.arange(1, len(rate) + 1) / size
    angle = rate / (2 * np.sin(np.pi * frequency)) ** 2
    lowest, highest = math.log2(MIN_CYCLES / len(steps)), math.log2(MAX_CYCLES_PER_SAMPLE)
    centres, resolution = 2.0 ** np.arange(lowest, highest, 1 / BANDS_PER_OCTAVE), 1 / len(steps)
    sums = np.zeros((3, len(rate) + 1))
    np.cumsum([rate, angle, angle * frequency], axis=1, out=sums[:, 1:])

    def band(low: Array | float, high: Array | float) -> tuple[Array, Array]:
        """Return the three spectra's means from `low` to `high` times each centre, and widths."""
        first = np.clip((low * centres * size).astype(int) - 1, 0, len(rate) - 1)
        stop = np.clip(np.ceil(high * centres * size).astype(int), first + 1, len(rate))
        return (sums[:, stop] - sums[:, first]) / (stop - first), (stop - first) / size

    reach = np.maximum(BAND_REACH, MIN_BAND_REACH * resolution / centres)
    (rate_here, angle_here, first_moment), width = band(1 - reach, 1 + reach)
    (rate_below, angle_below, _), _ = band(*BAND_BELOW)
    (_, angle_above, _), width_above = band(*BAND_ABOVE)
    share = CHANCE_EXPONENT / np.maximum(np.minimum(width, width_above) / resolution, 1.0)
    chance = 1 + np.sqrt(2 * share) + share
    # In the spectrum of the rate, a list or a turn is a plateau and not a peak.
    clear = rate_here > PROMINENCE * rate_below
    # The noise on the first and last samples leaks into the lowest frequencies as a ramp does.
    leakage = 2 * (noise_level(values) / (2 * np.sin(np.pi * centres))) ** 2
    clear &= angle_here > PROMINENCE * chance * (angle_above + leakage) + 1e-24
    spread = values.std()
    if (
        spread < MAX_SENSOR_NOISE_RAD
        and np.abs(values - values.mean()).max() < MAX_NOISE_CREST * spread
    ):
        # Noise that a sensor has filtered or held is level up to a corner, which is no peak.
        level = np.maximum(angle_below, band(*BAND_FAR_BELOW)[0][1])
        clear &= (angle_here > NOISE_PEAK_RATIO * level) | (
            centres < MIN_NOISE_CORNER_CYCLES * resolution
        )
    if not clear.any():
        return None, 0.0

    variance = 2 * np.maximum(angle_here - angle_above, 0) * width / len(steps)
    # A hold or a turn has humps too, but in the angle's spectrum they lie on a slope. So does
    # a heavily damped decay, which is told from them by having the highest rate.
    weight = (angle_here > PEAK_RATIO * angle_below).astype(np.float64)
    fastest = np.argmax(rate_here * clear)
    weight[fastest] = max(weight[fastest], SLOPE_WEIGHT)
    score = np.where(clear, weight * variance * centres**FREQUENCY_EXPONENT, -1.0)
    best = _not_steering(score, variance * centres**2, step_s / centres)

    peak = first_moment[best] / angle_here[best]
    near = np.abs(frequency - peak) <= max(CENTROID_REACH * peak, resolution)
    weight = (rate[near] / rate[near].max()) ** 2
    return float(weight.sum() / (weight @ frequency[near])) * step_s, float(variance[best])


def _not_steering(score: Array, rate_variance: Array, period_s: Array) -> int:
    """Return the index of the candidate peak with the best score, unless that is steering heel.

    The helm can heel her by more than she rolls, but slowly. A peak too slow for a ship therefore
    gives way to the best one that has a ship's period and more variance of the roll rate.
    """
    best, (shortest_s, longest_s) = int(np.argmax(score)), SHIP_PERIODS_S
    rolls = (shortest_s <= period_s) & (period_s <= longest_s) & (score > 0)
    rolls &= rate_variance > rate_variance[best]
    return int(np.argmax(score * rolls)) if period_s[best] > longest_s and rolls.any() else best
