"""Gaussian signals from their spectra, by one inverse FFT that is longer than the record."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.jit import jit
from drivers.simulated.voyage import Array

Complex = NDArray[np.complex128]

SAMPLES_PER_CYCLE = 20
"""At the highest frequency; cubic interpolation is then good to 3e-4 there, and better below."""
FEWEST_LINES = 256


class WaveComponents:
    """Evenly spaced frequencies from zero to `top`, too close to repeat within `duration_s`."""

    def __init__(self, duration_s: float, top: float) -> None:
        self.step_s = 2 * math.pi / top / SAMPLES_PER_CYCLE
        needed = max(int(1.1 * duration_s / self.step_s), FEWEST_LINES * SAMPLES_PER_CYCLE)
        self.size = fft.next_fast_len(needed, real=True)
        self.spacing = 2 * math.pi / (self.size * self.step_s)
        self.frequency: Array = self.spacing * np.arange(1.0, int(top / self.spacing) + 1)

    def signal(self, frequency: Array, amplitude: Complex, time: Array) -> Array:
        """The real part of Σ amplitude exp(i frequency t), each frequency on its nearest line."""
        line = np.rint(np.abs(frequency) / self.spacing).astype(np.intp)
        count = self.size // 2 + 1
        real = np.bincount(line, amplitude.real, count)
        imaginary = np.bincount(line, amplitude.imag * np.sign(frequency), count)
        spectrum = real + 1j * imaginary
        spectrum[0] = 0
        cycle = fft.irfft(spectrum, self.size) * (self.size / 2)
        return interpolate(np.pad(cycle, (1, 2), mode="wrap"), time / self.step_s)


def draw(weight: Array, rms: float, rng: np.random.Generator) -> Complex:
    """Gaussian amplitudes whose powers follow `weight`, and sum on average to `rms`²."""
    scale = rms * np.sqrt(weight / weight.sum())
    return np.asarray(scale * rng.standard_normal(2 * len(weight)).view(np.complex128))


def jonswap(frequency: Array, peak: float, gamma: float) -> Array:
    """The shape of the JONSWAP spectrum; with `gamma` 1, that of Bretschneider's."""
    ratio = np.maximum(frequency / peak, 0.1)
    width = np.where(ratio < 1, 0.07, 0.09)
    enhancement = math.log(gamma) * np.exp(-0.5 * ((ratio - 1) / width) ** 2)
    fourth = (ratio * ratio) ** 2
    return np.asarray(np.exp(enhancement - 1.25 / fourth) / (fourth * ratio))


@jit
def interpolate(padded: Array, position: Array) -> Array:
    """Cubic interpolation between samples, which are padded with one before and two after."""
    result = np.empty(len(position))
    for n in range(len(position)):
        i = int(position[n])
        u = position[n] - i
        outer = (u - 1) * u * ((u + 1) * padded[i + 3] - (u - 2) * padded[i]) / 6
        inner = (u + 1) * (u - 2) * ((u - 1) * padded[i + 1] - u * padded[i + 2]) / 2
        result[n] = outer + inner
    return result
