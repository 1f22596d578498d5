"""The terms of the roll equation, line by line in frequency."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from onboard.methods.common.coefficients import regressors
from onboard.methods.common.selection import NONLINEAR_TERMS
from onboard.record import Array, Record
from onboard.signal.decimate import decimate

Complex = NDArray[np.complex128]

BOTTOM, TOP = 0.15, 4.8
"""The band that is kept, in multiples of the frequency of the motion."""
SAMPLES_PER_PERIOD = 24
TAPER = 0.05
"""The share of the record that is faded at each end."""
TAPER_LOSS = 1.05
"""What that adds to a variance."""


class SpectralLines(NamedTuple):
    """Fourier transforms of the tapered terms, scaled so that their squares are densities."""

    frequency: Array
    roll: Complex
    rate: Complex
    acceleration: Complex
    nonlinear: Complex
    """A row for each of `NONLINEAR_TERMS`, less the part that acts as a linear term."""
    slopes: Array
    """That part: what each of them adds, on average, to b1 (first row) and to c1 (second)."""
    rms: float

    def within(self, kept: NDArray[np.bool_] | slice) -> "SpectralLines":
        """Some of the lines."""
        motion = self.roll[kept], self.rate[kept], self.acceleration[kept]
        return SpectralLines(
            self.frequency[kept], *motion, self.nonlinear[:, kept], self.slopes, self.rms
        )

    def stiffness(self, damping: float, restoring: float) -> Complex:
        """The moment that a unit of roll takes, for a linear ship."""
        return restoring - self.frequency**2 + 1j * damping * self.frequency


def transform(record: Record, period_s: float) -> SpectralLines:
    """From one sensor, the quieter at the third harmonic, so a delay between two does no harm."""
    thinned = decimate(record, period_s, 2 * TOP / 0.6)
    centre = 2 * np.pi / period_s
    top = min(TOP * centre, 0.8 * np.pi / thinned.step_s)
    duration_s = (len(thinned) - 1) * thinned.step_s
    frequency = np.pi / duration_s * np.arange(int(top * duration_s / np.pi), dtype=np.float64)
    spectrum = _angle_spectrum(thinned, frequency, centre)
    spectrum *= np.clip(2 * frequency / (BOTTOM * centre) - 1, 0, 1)

    count = fft.next_fast_len(int(SAMPLES_PER_PERIOD * duration_s / period_s), real=True)
    derivatives = spectrum * (1j * frequency) ** np.arange(3)[:, None]
    roll, rate, acceleration = fft.irfft(derivatives, 2 * count, norm="forward")[:, :count]
    place = (np.arange(count) + 0.5) / count
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / TAPER, 1)) ** 2
    weight = taper**2 / (taper @ taper)

    square = roll * roll
    slopes = np.zeros((2, len(NONLINEAR_TERMS)))
    slopes[0, :2] = 2 * weight @ np.abs(rate), 3 * weight @ rate**2
    slopes[1, 2:] = 3 * weight @ square, 5 * weight @ square**2
    terms = regressors(roll, rate)
    nonlinear = np.array([terms[name] for name in NONLINEAR_TERMS]) - slopes.T @ np.array(
        [rate, roll]
    )
    scale = np.sqrt(duration_s / count / np.pi / (taper @ taper))
    rows = fft.rfft(np.vstack([roll, rate, acceleration, nonlinear]) * (scale * taper))
    rows = rows[:, : len(frequency[::2])]
    rms = float(np.sqrt(weight @ square))
    return SpectralLines(frequency[::2], rows[0], rows[1], rows[2], rows[3:], slopes, rms)


def smooth(values: Array, width: int) -> Array:
    """A running mean, exact over any range of sizes."""
    half = min(width // 2, len(values) - 1)
    box = np.full(2 * half + 1, 1 / (2 * half + 1))
    return np.convolve(np.pad(values, half, mode="reflect"), box, mode="valid")


def _angle_spectrum(record: Record, frequency: Array, centre: float) -> Complex:
    """Fourier coefficients of the roll, continued past its ends by reflection."""
    count, size = len(frequency), 2 * (len(record) - 1)
    level = record.roll - np.linspace(record.roll[0], record.roll[-1], len(record))
    angle = fft.rfft(np.concatenate([level, -level[-2:0:-1]]))[:count] / size
    if record.roll_rate is None:
        return np.asarray(angle)
    rate = fft.rfft(np.concatenate([record.roll_rate, record.roll_rate[-2:0:-1]]))[:count] / size
    integral = rate / (1j * np.maximum(frequency, frequency[1]))

    def ratio(low: float, high: float) -> float:
        band = slice(*np.searchsorted(frequency, [low * centre, high * centre]))
        return float(np.linalg.norm(integral[band]) / (np.linalg.norm(angle[band]) + 1e-300))

    sound = 0.9 < ratio(0.7, 1.4) < 1.1
    return np.asarray(integral if record.integrated or (sound and ratio(2, TOP) < 1) else angle)
