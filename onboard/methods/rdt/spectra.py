"""The terms of the roll equation in the frequency domain, for `harmonics` and `resonance`.

A "line" is one frequency of the Fourier transform of the tapered record, and its "order" is that
frequency over the frequency of the roll.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from onboard.methods.common.coefficients import regressors
from onboard.methods.common.selection import NONLINEAR_TERMS
from onboard.record import Array, Record
from onboard.signal.decimate import decimate

ComplexArray = NDArray[np.complex128]

_LOWEST_ORDER = 0.15
"""The roll below this order is faded out, as heel and drift, to nothing at half it. A judgement."""
_HIGHEST_ORDER = 4.8
"""The highest order that is kept, well above the third harmonic. A judgement."""
_FLAT_SHARE_OF_NYQUIST = 0.6
"""The share of the Nyquist frequency up to which the filter of `decimate` is flat."""
_MAX_SHARE_OF_NYQUIST = 0.8
"""The highest share of the Nyquist frequency that is kept from a coarse record. A judgement."""
_SAMPLES_PER_PERIOD = 24
"""The sampling at which the nonlinear terms are formed, so that no fifth harmonic is aliased."""
_TAPER_SHARE = 0.05
"""The share of the record that is faded at each end. A judgement."""
TAPER_VARIANCE_FACTOR = 1.05
"""The factor by which that taper raises a variance: about mean(w⁴) / mean(w²)² for the taper w."""
_ROLL_ORDERS = 0.7, 1.4
"""The band of orders in which a measured rate is checked against the angle. A judgement."""
_RATE_GAIN_RANGE = 0.9, 1.1
"""The size of the integrated rate over the angle's at which the rate is believed. A judgement."""
_LOWEST_NOISE_ORDER = 2
"""The order above which the two sensors' noise is compared, clear of the roll. A judgement."""


class SpectralLines(NamedTuple):
    """Fourier transforms of the tapered terms of the roll equation, whose squares are densities."""

    frequency: Array
    """The frequency of each line, in rad/s."""
    roll: ComplexArray
    rate: ComplexArray
    acceleration: ComplexArray
    nonlinear: ComplexArray
    """A row for each of `NONLINEAR_TERMS`, less the part that acts as a linear term."""
    linear_parts: Array
    """What a unit of each nonlinear term adds on average to b1 (first row) and to c1 (second)."""
    rms_roll: float
    """The RMS of the roll within the band, in rad."""

    def select(self, kept: NDArray[np.bool_] | slice) -> "SpectralLines":
        """Return the lines that a mask or a slice picks out."""
        motion = self.roll[kept], self.rate[kept], self.acceleration[kept]
        return SpectralLines(
            self.frequency[kept], *motion, self.nonlinear[:, kept], self.linear_parts, self.rms_roll
        )

    def dynamic_stiffness(self, damping: float, stiffness: float) -> ComplexArray:
        """Return c − ω² + iωb on each line: a linear ship's moment for a unit of roll, in 1/s²."""
        return stiffness - self.frequency**2 + 1j * damping * self.frequency


def spectral_lines(record: Record, period_s: float) -> SpectralLines:
    """Transform the terms of the roll equation, for a record whose roll has about this period.

    The roll, rate and acceleration all come from one sensor, so a delay between two does no harm.
    """
    decimated = decimate(record, period_s, 2 * _HIGHEST_ORDER / _FLAT_SHARE_OF_NYQUIST)
    roll_frequency = 2 * np.pi / period_s
    top = min(_HIGHEST_ORDER * roll_frequency, _MAX_SHARE_OF_NYQUIST * np.pi / decimated.step_s)
    duration_s = (len(decimated) - 1) * decimated.step_s
    # The reflected record is twice as long, so these frequencies are twice as dense as the lines.
    frequency = np.pi / duration_s * np.arange(int(top * duration_s / np.pi), dtype=np.float64)
    spectrum = _roll_spectrum(decimated, frequency, roll_frequency)
    spectrum *= np.clip(2 * frequency / (_LOWEST_ORDER * roll_frequency) - 1, 0, 1)

    count = fft.next_fast_len(int(_SAMPLES_PER_PERIOD * duration_s / period_s), real=True)
    derivatives = spectrum * (1j * frequency) ** np.arange(3)[:, None]
    roll, rate, acceleration = fft.irfft(derivatives, 2 * count, norm="forward")[:, :count]
    place = (np.arange(count) + 0.5) / count
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _TAPER_SHARE, 1)) ** 2
    weight = taper**2 / (taper @ taper)

    # Equivalent linearisation: a term's linear part is its mean derivative by the rate or the roll.
    square = roll * roll
    linear_parts = np.zeros((2, len(NONLINEAR_TERMS)))
    linear_parts[0, :2] = 2 * weight @ np.abs(rate), 3 * weight @ rate**2
    linear_parts[1, 2:] = 3 * weight @ square, 5 * weight @ square**2
    terms = regressors(roll, rate)
    nonlinear = np.array([terms[name] for name in NONLINEAR_TERMS])
    nonlinear -= linear_parts.T @ np.array([rate, roll])
    scale = np.sqrt(duration_s / count / np.pi / (taper @ taper))
    rows = fft.rfft(np.vstack([roll, rate, acceleration, nonlinear]) * (scale * taper))
    rows = rows[:, : len(frequency[::2])]
    rms = float(np.sqrt(weight @ square))
    return SpectralLines(frequency[::2], rows[0], rows[1], rows[2], rows[3:], linear_parts, rms)


def running_mean(values: Array, width: int) -> Array:
    """Return the centred mean of about `width` neighbours at each place, reflected at the ends.

    It is a convolution and not a running sum, so small values keep their precision among huge ones.
    """
    half = min(width // 2, len(values) - 1)
    box = np.full(2 * half + 1, 1 / (2 * half + 1))
    return np.convolve(np.pad(values, half, mode="reflect"), box, mode="valid")


def _roll_spectrum(record: Record, frequency: Array, roll_frequency: float) -> ComplexArray:
    """Return the Fourier coefficients of the roll, continued past its ends by reflection.

    They come from the measured rate if that agrees with the angle at `roll_frequency` (rad/s) and
    is quieter at its harmonics, or if the angle was integrated from it. Otherwise they are the
    angle's.
    """
    count, size = len(frequency), 2 * (len(record) - 1)
    detrended = record.roll - np.linspace(record.roll[0], record.roll[-1], len(record))
    angle = fft.rfft(np.concatenate([detrended, -detrended[-2:0:-1]]))[:count] / size
    if record.roll_rate is None:
        return np.asarray(angle)
    rate = fft.rfft(np.concatenate([record.roll_rate, record.roll_rate[-2:0:-1]]))[:count] / size
    integral = rate / (1j * np.maximum(frequency, frequency[1]))

    def size_ratio(low: float, high: float) -> float:
        """Return the RMS of the integrated rate over that of the angle, between two orders."""
        band = slice(*np.searchsorted(frequency, [low * roll_frequency, high * roll_frequency]))
        return float(np.linalg.norm(integral[band]) / (np.linalg.norm(angle[band]) + 1e-300))

    agrees = _RATE_GAIN_RANGE[0] < size_ratio(*_ROLL_ORDERS) < _RATE_GAIN_RANGE[1]
    is_better = agrees and size_ratio(_LOWEST_NOISE_ORDER, _HIGHEST_ORDER) < 1
    return np.asarray(integral if record.integrated or is_better else angle)
