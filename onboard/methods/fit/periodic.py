"""The fit of a Fourier series of unknown frequency, which tells steady roll from a transient."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from onboard.methods.fit.sandwich import analyse_residual
from onboard.record import Array, Record

_HARMONICS = 5
"""The highest harmonic that is fitted: that of c5, the highest power in the roll equation."""
_ZERO_PADDING = 8
"""The factor by which the FFT is lengthened, which puts its peak within 1/16 cycle of the truth."""
_FREQUENCY_ITERATIONS = 4
"""The Gauss-Newton passes for the frequency, of which the first only finds the phase.

It is a judgement.
"""


class FourierFit(NamedTuple):
    """How well a signal is described by the harmonics of one frequency."""

    frequency: float
    """The frequency of the first harmonic, in rad/s."""
    fundamental_share: float
    """The share of the signal's variance that is in the first harmonic."""
    transient: float
    """The RMS of what is neither periodic nor broadband noise, as a share of the signal's RMS."""


def fit_fourier_series(record: Record, values: Array) -> FourierFit:
    """Fit the harmonics of their strongest frequency to `values`, sampled at the record's times."""
    values, time = values - values.mean(), record.time - (record.start_s + record.end_s) / 2
    size = fft.next_fast_len(_ZERO_PADDING * len(values), real=True)
    spectrum = np.abs(fft.rfft(values * np.hanning(len(values)), size))
    # The search starts at one cycle in the record, and the harmonics end at Nyquist's frequency.
    peak = _ZERO_PADDING + int(np.argmax(spectrum[_ZERO_PADDING:]))
    frequency = 2 * np.pi * peak / (size * record.step_s)
    orders = np.arange(1, max(min(_HARMONICS, (size - 1) // (2 * peak)), 1) + 1)
    by_phase = np.zeros(len(time))
    for _ in range(_FREQUENCY_ITERATIONS):
        # The last column is ∂(a cos ωt + b sin ωt)/∂ω, so its weight is the correction to ω.
        angles = np.outer(time * frequency, orders)
        columns = [np.cos(angles), np.sin(angles), np.ones(len(time)), time * by_phase]
        design = np.column_stack(columns)
        weights = np.linalg.lstsq(design, values)[0]
        cosine, sine = weights[0], weights[len(orders)]
        by_phase = sine * design[:, 0] - cosine * design[:, len(orders)]
        frequency += float(weights[-1])
    basis = np.linalg.qr(design)[0]
    excess = analyse_residual(values - design @ weights, basis, size / peak).spectral_excess
    rms = max(float(values.std()), 1e-300)
    return FourierFit(frequency, (cosine**2 + sine**2) / 2 / rms**2, excess / rms)
