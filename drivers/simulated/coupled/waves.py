"""Directional wave spectra for the coupled ship: jagged synthetic ones, and those of buoys."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from drivers.simulated.synthesis import jonswap
from drivers.simulated.voyage import Array

QUANTILES = (np.arange(24) + 0.5) / 24
"""The shares of the energy at which a system's directions are listed."""
KNOTS = np.geomspace(0.55, 6.0, 70)
"""The frequencies of a synthetic spectrum over its peak's: 3.5 % apart, like a buoy's bands."""
VEER_KNOTS = 5
"""A synthetic sea's mean direction changes freely at this many frequencies: a judgement."""


@dataclass(frozen=True, eq=False)
class WaveSystem:
    """A directional wave spectrum. A sea is a sequence of these, such as wind sea and swell."""

    frequency: Array
    """Rising wave frequencies in rad/s. The spectrum is zero outside them."""
    density: Array
    """The variance of the elevation at each frequency, in m² per rad/s."""
    directions: Array
    """Where the waves come from, in radians from north, by frequency and each of `QUANTILES`."""

    @property
    def height_m(self) -> float:
        """The significant wave height."""
        return 4 * float(np.sqrt(np.trapezoid(self.density, self.frequency)))


def jagged_sea(
    rng: np.random.Generator,
    peak_period_s: float,
    height_m: float,
    from_deg: float,
    spread_deg: float = 25.0,
    gamma: float = 2.0,
    roughness: float = 0.3,
) -> WaveSystem:
    """Draw a JONSWAP spectrum that is as uneven as a measured one, in level and in direction.

    Args:
        rng: The source of the unevenness.
        peak_period_s: The peak period before the spectrum is roughened.
        height_m: The significant wave height.
        from_deg: The mean direction from which the waves come.
        spread_deg: The standard deviation of the direction at the peak. It grows on either side.
        gamma: JONSWAP's peak enhancement.
        roughness: The standard deviation of the log density about JONSWAP's, and that of the mean
            direction as a share of the spread. Zero gives the textbook spectrum.
    """
    frequency = KNOTS * 2 * np.pi / peak_period_s
    ripple = np.convolve(rng.standard_normal(len(KNOTS) + 2), [0.5, 0.5**0.5, 0.5], "valid")
    density = jonswap(KNOTS, 1.0, gamma) * np.exp(roughness * ripple)
    density *= (height_m / 4) ** 2 / np.trapezoid(density, frequency)
    position = np.linspace(0, VEER_KNOTS - 1, len(KNOTS))
    veer = np.interp(position, np.arange(VEER_KNOTS), rng.standard_normal(VEER_KNOTS))
    widening = 1 + 0.5 * np.abs(np.log(KNOTS))
    offsets = roughness * veer[:, None] + widening[:, None] * special.ndtri(QUANTILES)
    return WaveSystem(frequency, density, np.radians(from_deg + spread_deg * offsets))


def read_buoy(path: Path, station: str) -> list[WaveSystem]:
    """Read one station's spectra from an `.npz` file, whose arrays docs/hulls.md lists.

    The distribution over direction is the one of maximum entropy that has the buoy's first two
    circular moments.
    """
    with np.load(path, allow_pickle=False) as arrays:
        chosen = arrays["station"] == station
        frequency, density = 2 * np.pi * arrays["hertz"], arrays["density"][chosen] / (2 * np.pi)
        first, second = arrays["first"][chosen], arrays["second"][chosen]
    angle = np.radians(np.arange(2.0, 360, 4))
    systems = []
    for level, c1, c2 in zip(density, first[..., None], second[..., None], strict=True):
        a1 = (c1 - c2 * c1.conj()) / np.maximum(1 - np.abs(c1) ** 2, 1e-6)
        a2 = c2 - c1 * a1
        weight = np.abs(1 - a1 * np.exp(-1j * angle) - a2 * np.exp(-2j * angle)) ** -2
        share = (weight.cumsum(axis=1) - weight / 2) / weight.sum(axis=1, keepdims=True)
        directions = np.array([np.interp(QUANTILES, row, angle) for row in share])
        systems.append(WaveSystem(frequency, np.maximum(level, 0), directions))
    return systems
