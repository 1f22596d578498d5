"""The equivalent linear terms, from the resonance within the waves.

With the nonlinear moment known, any b and c give the excitation. The right ones leave no trace of
the resonance in its spectrum, which is taken to be smooth, or a JONSWAP hump on a smooth floor.
Whittle's likelihood is maximised for each shape, and the answers are weighted by their evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from onboard.methods.rdt.lines import TAPER_LOSS, Complex, SpectralLines, smooth
from onboard.record import Array

BAND = 0.5, 1.9
"""In multiples of the natural frequency."""
EDGE = 0.05
"""The band ends where the excitation drops below this share of what it was just before."""
FEWEST_LINES = 40
SHAPE_ERROR = 0.06
"""How far a wrong shape may change or move the resonance, as a share of its width."""
STARTS = (-0.3, 0.0), (-0.1, 0.04), (0.1, -0.04), (0.3, 0.0), (0.0, -0.15), (0.0, 0.15)
"""Where the hump and the resonance are first put: logarithms of frequency over the motion's."""


class Normal(NamedTuple):
    """A distribution of b and c."""

    mean: Array
    covariance: Array


class _Shape(NamedTuple):
    log_density: Callable[[Array, Array], tuple[Array, Array]]
    """From its parameters and log frequency: the log spectrum, and its derivatives."""
    centre: Array
    spread: Array
    """Of the parameters' normal prior."""


def _smooth(p: Array, u: Array) -> tuple[Array, Array]:
    rows = np.array([np.ones(len(u)), u, u * u, u * u * u][: len(p)])
    return p @ rows, rows


def _hump(p: Array, u: Array) -> tuple[Array, Array]:
    level, peak, tail, enhancement, log_width, floor, floor_slope = p
    x = u - peak
    rise = 1.25 * np.exp(np.minimum(-4 * x, 20))
    width = np.where(x < 0, 0.07, 0.09) * np.exp(log_width)
    z = np.expm1(x) / width
    bump = np.exp(-0.5 * z * z)
    hump = level + 1.25 + tail * x - rise + enhancement * bump
    total = np.logaddexp(hump, level + floor + floor_slope * u)
    share = np.exp(hump - total)
    steepness = enhancement * bump * z
    by_peak = steepness * (z + 1 / width) - tail - 4 * rise
    of_hump = share * np.array([by_peak, x, bump, steepness * z])
    return total, np.vstack([np.ones(len(u)), of_hump, 1 - share, (1 - share) * u])


_SHAPES = (
    _Shape(_smooth, np.zeros(2), np.array([5.0, 2.0])),
    _Shape(_smooth, np.zeros(4), np.array([5.0, 3.0, 6.0, 10.0])),
)
_HUMP = _Shape(
    _hump, np.array([0, 0, -4, 1.0, 0, -5, -1.5]), np.array([5, 0.4, 2.5, 0.6, 0.25, 3, 1.5])
)


def fit_resonance(
    lines: SpectralLines, moment: Complex, start: Array, prior: Normal
) -> Normal | None:
    """b and c, given the nonlinear `moment` at each line, in O(lines). None without a band."""
    inert = lines.acceleration + moment
    band = _band(lines, inert + start[0] * lines.rate + start[1] * lines.roll, start[1] ** 0.5)
    if band.stop - band.start < FEWEST_LINES:
        return None
    problem = _Problem(lines.within(band), inert[band], start, prior)
    modes = [problem.climb(shape, 0.0, 0.0) for shape in _SHAPES]
    for peak, resonance in STARTS:
        mode = problem.climb(_HUMP, peak, resonance)
        if not any(mode.same_as(other) for other in modes):
            modes.append(mode)
    evidence = np.array([mode.evidence for mode in modes])
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    mean = weights @ np.array([mode.terms.mean for mode in modes])
    spreads = [m.terms.covariance + np.outer(*[m.terms.mean - mean] * 2) for m in modes]
    covariance = np.tensordot(weights, np.array(spreads), 1)
    # No shape is the true one. That matters as far as the answer rests on them and not the prior.
    share = np.clip(1 - np.diag(covariance) / np.diag(prior.covariance), 0, 1)
    error = SHAPE_ERROR * share * mean[0] * np.array([1, 1.5 * mean[1] ** 0.5])
    return Normal(mean, covariance + np.diag(error**2))


def _band(lines: SpectralLines, excitation: Complex, centre: float) -> slice:
    """The lines about `centre`, as far as a sharp edge of the excitation on either side."""
    low, middle, high = np.searchsorted(lines.frequency, np.array([BAND[0], 1, BAND[1]]) * centre)
    power, run = abs(excitation[low:high]) ** 2, max(middle // 25, 8)
    if len(power) < FEWEST_LINES:
        return slice(0, 0)
    means = np.convolve(power, np.full(run, 1 / run), mode="valid")
    ratio = means[run:] / means[:-run]
    places = low + run + np.arange(len(ratio))
    rises = places[(ratio > 1 / EDGE) & (places < middle)]
    falls = places[(ratio < EDGE) & (places > middle)]
    return slice(int(rises.max(initial=low - 2) + 2), int(falls.min(initial=high + 2) - 2))


class _Mode(NamedTuple):
    evidence: float
    terms: Normal
    parameters: Array

    def same_as(self, other: "_Mode") -> bool:
        mine, theirs = self.parameters, other.parameters
        return len(mine) == len(theirs) and bool(np.abs(mine - theirs)[:4].max() < 0.1)


class _Problem:
    """The posterior of log b, log c and a shape's parameters."""

    def __init__(self, lines: SpectralLines, inert: Complex, start: Array, prior: Normal) -> None:
        self._lines, self._start = lines, start
        self._log_frequency = np.log(lines.frequency / start[1] ** 0.5)
        terms = np.array([inert, lines.rate, lines.roll])
        level = np.median(abs(np.array([1.0, *start]) @ terms) ** 2)
        self._terms = terms / np.sqrt(level)
        self._prior_mean, self._precision = prior.mean, np.linalg.inv(prior.covariance)

    def climb(self, shape: _Shape, peak: float, resonance: float) -> _Mode:
        """Fisher scoring to the nearest maximum, and Laplace's approximation there."""
        point = np.concatenate([np.log(self._start), shape.centre])
        point[[1, 3]] += 2 * resonance, peak
        cost, gradient, information, ratio = self._score(shape, point)
        reach = 1.0
        for _ in range(25):
            step = -np.linalg.solve(information, gradient)
            if -step @ gradient < 0.02 or reach < 0.01:
                break
            step *= reach / max(np.abs(step[:2] / (1.0, 0.2)).max(), 1.0)
            trial = self._score(shape, point + step)
            if trial[0] < cost:
                point, reach = point + step, min(2 * reach, 1.0)
                cost, gradient, information, ratio = trial
            else:
                reach /= 3
        terms = np.exp(point[:2])
        covariance = np.asarray(np.linalg.inv(information)[:2, :2], np.float64) * np.outer(
            terms, terms
        )
        evidence = -cost - np.linalg.slogdet(information)[1] / 2 - np.log(shape.spread).sum()
        return _Mode(evidence, Normal(terms, covariance * TAPER_LOSS * _misfit(ratio)), point)

    def _score(self, shape: _Shape, point: Array) -> tuple[float, Array, Array, Array]:
        """Minus the log posterior, its gradient and information, and each line over its mean."""
        terms, frequency = np.exp(point[:2]), self._lines.frequency
        log_density, rows = shape.log_density(point[2:], self._log_frequency)
        excitation = self._terms[0] + terms @ self._terms[1:]
        scaled = excitation.conj() * np.exp(-log_density)
        ratio = (scaled * excitation).real
        elastic, viscous = terms[1] - frequency**2, terms[0] * frequency
        gain = elastic**2 + viscous**2
        jacobian = np.vstack([-2 * viscous**2 / gain, -2 * terms[1] * elastic / gain, rows])

        off, unusual = terms - self._prior_mean, (point[2:] - shape.centre) / shape.spread
        cost = np.sum(log_density + ratio - np.log(gain))
        cost += (off @ self._precision @ off + unusual @ unusual) / 2
        by_terms = 2 * (self._terms[1:] @ scaled).real + self._precision @ off
        gradient = np.concatenate(
            [
                terms * by_terms + jacobian[:2].sum(axis=1),
                rows @ (1 - ratio) + unusual / shape.spread,
            ]
        )
        information = jacobian @ jacobian.T + np.diag([0.1, 0.1, *shape.spread**-2])
        information[:2, :2] += self._precision * np.outer(terms, terms)
        return float(cost), gradient, information, ratio


def _misfit(ratio: Array) -> float:
    """How much more the lines stray from the model, in broad bands, than chance would make them."""
    width = 2 * (len(ratio) // 24) + 1
    return max(float(width * np.mean((smooth(ratio, width) - 1) ** 2)), 1.0)
