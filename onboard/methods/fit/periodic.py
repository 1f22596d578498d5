"""The steady, periodic part of a roll."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from onboard.methods.fit import noise
from onboard.record import Array, Record

_HARMONICS = 5


class Periodic(NamedTuple):
    """A signal as a sum of harmonics."""

    frequency: float
    fundamental: float
    """The share of the variance in the first harmonic."""
    transient: float
    """RMS of what is neither periodic nor noise, beside that of the signal."""


def periodic(record: Record, values: Array) -> Periodic:
    """Harmonics of the strongest frequency, fitted to a signal of `record`."""
    values, time = values - values.mean(), record.time - (record.start_s + record.end_s) / 2
    size = fft.next_fast_len(8 * len(values), real=True)
    peak = 8 + int(np.argmax(np.abs(fft.rfft(values * np.hanning(len(values)), size))[8:]))
    frequency = 2 * np.pi * peak / (size * record.step_s)
    orders = np.arange(1, max(min(_HARMONICS, (size - 1) // (2 * peak)), 1) + 1)
    first = np.zeros(len(time))
    for _ in range(4):
        angles = np.outer(time * frequency, orders)
        design = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(time)), time * first])
        weights = np.linalg.lstsq(design, values)[0]
        cosine, sine = weights[0], weights[len(orders)]
        first = sine * design[:, 0] - cosine * design[:, len(orders)]
        frequency += float(weights[-1])
    basis = np.linalg.qr(design)[0]
    rest = noise.analyse(values - design @ weights, basis, size / peak).unexplained
    spread = max(float(values.std()), 1e-300)
    return Periodic(frequency, (cosine**2 + sine**2) / 2 / spread**2, rest / spread)
