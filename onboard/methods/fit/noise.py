"""How far a residual can move the fit, when it is not white noise."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from onboard.record import Array
from onboard.signal.period import noise_level

_WIDE, _NARROW = 21, 7
"""Spectral lines that are averaged."""
_BUMP = 3.3
"""White noise is this far above its mean in one narrow average of 30,000."""
_KICKS = 16
_LEAST_DAMPING = 0.01
"""Beside her frequency."""


class Noise(NamedTuple):
    """A residual, as the fit feels it."""

    covariance: Array
    """Of its components along the basis. For white noise, the variance times the identity."""
    unexplained: float
    """RMS of what stands out of its spectrum around the roll and its first harmonics."""


def analyse(
    residual: Array, basis: Array, samples_per_period: float, pole: complex | None = None
) -> Noise:
    """`basis` has orthonormal columns that span the fit's Jacobian, and `residual` is clear of it.

    The sandwich estimate, in the frequency domain. The fit takes up the residual just where it
    matters, so each line counts only for the share that the fit leaves. Given the model's
    `pole`, per sample, the spectrum may have her resonance in it, however sharp. O(n log n).
    """
    count, size = len(residual), fft.next_fast_len(len(residual), real=True)
    variance = float(residual @ residual) / max(count - basis.shape[1], 1)
    lines = fft.rfft(basis, size, axis=0)
    power = np.abs(fft.rfft(residual, size)) ** 2 / count
    taken = np.sum(lines.real**2 + lines.imag**2, axis=1) / count
    left = np.maximum(1 - taken, 0.02)

    def smooth(width: int, shape: Array | float = 1.0) -> Array:
        sums = ndimage.uniform_filter1d(np.array([power / shape, left]), width, mode="mirror")
        return np.asarray(np.maximum(sums[0], 0.0) / sums[1] * shape)

    wide, narrow = smooth(_WIDE), smooth(_NARROW)
    near = slice(round(0.3 * size / samples_per_period), round(5 * size / samples_per_period) + 1)
    floor = float(np.median(wide[near]))
    bumps = np.where(narrow > _BUMP * floor, np.maximum(power - floor * left, 0.0), 0.0)[near]
    unexplained = math.sqrt(2 * float(bumps.sum()) / size)

    shape = None if pole is None else _resonance(power, left, pole, size)
    if shape is not None:
        wide, narrow = smooth(_WIDE, shape), smooth(_NARROW, shape)
    elif _is_white(wide, taken, variance):
        return Noise(variance * np.eye(basis.shape[1]), unexplained)
    weight = np.maximum(wide, narrow) * 2 / size
    weight[0] /= 2
    return Noise(np.real(lines.conj().T * weight @ lines), unexplained)


def _resonance(power: Array, left: Array, pole: complex, size: int) -> Array | None:
    """White noise plus her response to an unmeasured moment, if Whittle's likelihood sees that."""
    s = 2j * np.pi * np.arange(len(power)) / size + 1 / size
    response = 1 / np.abs((s - pole) * (s - pole.conjugate())) ** 2
    shapes = 1 + np.append(0, np.geomspace(2, 1e6, 12))[:, None] * (response / response.max())
    level = np.maximum((power / shapes).sum(axis=1), 1e-300)
    deviance = 2 * (left.sum() * np.log(level) + np.log(shapes) @ left)
    best = int(np.argmin(deviance))
    return np.asarray(shapes[best]) if deviance[best] < deviance[0] - 5 else None


def _is_white(spectrum: Array, taken: Array, variance: float) -> bool:
    ratio = spectrum / max(variance, 1e-300)
    groups = len(ratio) / _WIDE
    scatter = _WIDE * float(np.mean((ratio - 1) ** 2))
    felt = float(taken @ ratio / taken.sum())
    return scatter < 1 + 5 * math.sqrt(2 / groups) and felt < 1.7


def sensitivity(point: Mapping[str, float], rate: Array) -> dict[str, float]:
    """The slopes of the logarithm of her RMS response to noise on the moment.

    Such a ripple on a large roll feels the slope of the damping, not the equivalent damping.
    """
    weights = {"b1": 1.0, "b2": 2 * float(np.abs(rate).mean()), "b3": 3 * float(np.mean(rate**2))}
    damping = sum(weight * point[name] for name, weight in weights.items())
    damping = max(damping, _LEAST_DAMPING * math.sqrt(abs(point["c1"])))
    slopes = {name: -weight / (2 * damping) for name, weight in weights.items()}
    return slopes | {"gain": 1 / point["gain"], "c1": -1 / (2 * point["c1"])}


def pull(residual: Array, triangle: Array, slopes: list[float]) -> Array:
    """The bias along the basis, if all that is not white in the residual is the load cell's noise.

    The model rolls to that noise and the ship does not, so least squares prefers a model that
    feels it less: a heavier one, or one with more damping.
    """
    squares = max(float(residual @ residual) - len(residual) * noise_level(residual) ** 2, 0.0)
    scale = np.maximum(np.linalg.norm(triangle, axis=0), 1e-150)
    along = np.linalg.lstsq((triangle / scale).T, slopes / scale, rcond=1e-10)[0]
    return np.asarray(squares * along)


def wander(residual: Array, basis: Array, roll: Array, rate: Array) -> tuple[Array, float]:
    """The covariance along the basis that small waves add to a free decay, and the χ² for them.

    Waves at her own period make her amplitude and phase a random walk, most of which the fit
    takes up unseen. Its size is found from the rest, unless that looks more like a ripple which
    leaves no trace behind. `rate` is over the frequency, so that it has the size of `roll`.
    """
    count = len(residual)
    kicks = min(_KICKS, count // 8)
    if kicks < 2:
        return np.zeros((basis.shape[1],) * 2), 0.0
    size = np.maximum(np.hypot(roll, rate), 1e-12)
    middles = ((np.arange(kicks) + 0.5) * count / kicks).astype(int)
    since = np.linspace(0, kicks, count) - np.arange(kicks)[:, None]
    steps = np.clip(since, 0.0, 1.0) / size[middles, None]
    ripples = np.maximum(1 - np.abs(since - 0.5), 0.0) / size
    walk = np.vstack([steps * roll, steps * rate])
    variance, evidence = _component(residual, basis, walk)
    rival = _component(residual, basis, np.vstack([ripples * roll, ripples * rate]))[1]
    hidden = walk @ basis
    return hidden.T @ hidden * (variance if evidence > max(4, rival - 8) else 0.0), evidence


def _component(residual: Array, basis: Array, effects: Array) -> tuple[float, float]:
    """The variance of random effects by restricted maximum likelihood, and the χ² that it gains."""
    hidden = effects @ basis
    strengths, directions = np.linalg.eigh(effects @ effects.T - hidden @ hidden.T)
    total, freedom = float(residual @ residual), len(residual) - basis.shape[1]
    if strengths[-1] <= 0 or total <= 0:
        return 0.0, 0.0
    seen = strengths > 1e-9 * strengths[-1]
    squares = (directions.T @ (effects @ residual))[seen] ** 2 / strengths[seen]
    ratios = np.geomspace(0.1, 1e8, 90) / strengths[-1]
    spread = 1 + ratios[:, None] * strengths[seen]
    white = max(total - squares.sum(), 1e-12 * total) + (squares / spread).sum(axis=1)
    gain = -freedom * np.log(white / total) - np.log(spread).sum(axis=1)
    best = int(np.argmax(gain))
    return float(ratios[best] * white[best] / freedom), float(gain[best])
