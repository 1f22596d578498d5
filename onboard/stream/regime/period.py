"""The scales of a signal that nothing is known about: its period and its noise."""

import numpy as np
from scipy import fft

from onboard.record import Array, Record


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


def noise_level(values: Array) -> float:
    """The standard deviation of white noise on a smooth signal."""
    if len(values) < 8:
        return 0.0
    return float(np.sqrt(np.mean(np.diff(values, 6) ** 2) / 924))


def dominant_period(record: Record) -> float | None:
    """The period of the strongest oscillation; None if there is only noise or drift."""
    if len(record) < 12:
        return None
    size = fft.next_fast_len(2 * len(record), real=True)
    power = np.abs(fft.rfft(record.roll - record.roll.mean(), size)) ** 2
    peak = 3 + int(np.argmax(power[3:]))
    if power[peak] <= 30 * np.median(power):
        return None
    return size * record.step_s / peak
