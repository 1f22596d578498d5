"""Synthesise Gaussian signals from their spectra, by one inverse FFT longer than the record."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.jit import jit
from drivers.simulated.voyage import Array

Complex = NDArray[np.complex128]

_SAMPLES_PER_CYCLE = 20
"""Samples of the FFT in a cycle of the highest frequency.

Cubic interpolation between them is good to 3e-4 at that frequency, and better below it.
"""
_FEWEST_FREQUENCIES = 256
"""The fewest frequencies in a signal, so that a short run still resolves a peak. A judgement."""
_LENGTH_MARGIN = 1.1
"""The FFT's period over the run's duration, which keeps the run's ends unrelated. A judgement."""


class WaveComponents:
    """Evenly spaced frequencies up to `highest_frequency`, in rad/s, from which to sum a signal.

    They are so close together that the signal does not repeat within `duration_s`.
    """

    def __init__(self, duration_s: float, highest_frequency: float) -> None:
        self.step_s = 2 * math.pi / highest_frequency / _SAMPLES_PER_CYCLE
        needed = max(
            int(_LENGTH_MARGIN * duration_s / self.step_s), _FEWEST_FREQUENCIES * _SAMPLES_PER_CYCLE
        )
        self.size = fft.next_fast_len(needed, real=True)
        self.spacing = 2 * math.pi / (self.size * self.step_s)
        self.frequency: Array = self.spacing * np.arange(
            1.0, int(highest_frequency / self.spacing) + 1
        )

    def signal(self, frequency: Array, amplitude: Complex, time: Array) -> Array:
        """Return the real part of Σ amplitude exp(i frequency t) at each `time`.

        Each frequency, in rad/s and of either sign, is moved to the nearest one of the FFT.
        """
        index = np.rint(np.abs(frequency) / self.spacing).astype(np.intp)
        count = self.size // 2 + 1
        real = np.bincount(index, amplitude.real, count)
        imaginary = np.bincount(index, amplitude.imag * np.sign(frequency), count)
        spectrum = real + 1j * imaginary
        spectrum[0] = 0
        cycle = fft.irfft(spectrum, self.size) * (self.size / 2)
        return interpolate(np.pad(cycle, (1, 2), mode="wrap"), time / self.step_s)


def draw(weight: Array, rms: float, rng: np.random.Generator) -> Complex:
    """Draw complex Gaussian amplitudes whose expected powers are proportional to `weight`.

    The signal that they sum to has an expected standard deviation of `rms`.
    """
    scale = rms * np.sqrt(weight / weight.sum())
    return np.asarray(scale * rng.standard_normal(2 * len(weight)).view(np.complex128))


def jonswap(frequency: Array, peak: float, gamma: float) -> Array:
    """Return the JONSWAP spectrum at each `frequency`, to an arbitrary scale.

    `peak` is the peak frequency, in the same unit. `gamma` is the peak enhancement, and a `gamma`
    of 1 gives Bretschneider's spectrum. The widths 0.07 and 0.09 are JONSWAP's own.
    """
    ratio = np.maximum(frequency / peak, 0.1)
    width = np.where(ratio < 1, 0.07, 0.09)
    enhancement = math.log(gamma) * np.exp(-0.5 * ((ratio - 1) / width) ** 2)
    fourth = (ratio * ratio) ** 2
    return np.asarray(np.exp(enhancement - 1.25 / fourth) / (fourth * ratio))


@jit
def interpolate(padded: Array, position: Array) -> Array:
    """Interpolate a signal at each fractional index in `position`, by a cubic through 4 samples.

    `padded` is the signal with one extra sample before it and two after it.
    """
    result = np.empty(len(position))
    for n in range(len(position)):
        i = int(position[n])
        u = position[n] - i
        outer = (u - 1) * u * ((u + 1) * padded[i + 3] - (u - 2) * padded[i]) / 6
        inner = (u + 1) * (u - 2) * ((u - 1) * padded[i + 1] - u * padded[i + 2]) / 2
        result[n] = outer + inner
    return result
