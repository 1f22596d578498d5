"""Park's J and dJ/dt along a sliding window, and their zero crossings.

The paper differentiates the rate twice by five-point stencils, which noise makes useless. Here
every term of the roll equation goes through the same Gaussian filter. A linear filter keeps the
equation exact, so the smoothing that the derivatives need brings no bias. Each filtered sample and
each crossing depends only on its neighbourhood, so a window that moves keeps its earlier results.
"""

import cmath
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import hermite_e

from drivers.jit import jit
from onboard.record import Array, Record
from onboard.signal.period import block_means, dominant_period

_MIN_BLOCKS_PER_PERIOD = 56
"""The fewest block means in a nominal period that averaging may leave. A judgement."""
_GAUSSIAN_SD_PERIODS = 0.07
"""The Gaussian's standard deviation. It passes 0.4 of the third harmonic, which tells c3."""
_MIN_GAUSSIAN_SD_SAMPLES = 1.2
"""The Gaussian's least standard deviation. A judgement: a narrower one aliases when sampled."""
_GAUSSIAN_REACH_SDS = 6.5
"""The Gaussian is cut off at this many standard deviations, where it is 7e-10 of its peak."""
_LOCAL_FIT_COEFFICIENTS = 9
"""The size of the local polynomial that smooths the roll for the nonlinear terms. A judgement."""
_LOCAL_FIT_REACH_PERIODS = 1 / 8
"""How far that polynomial reaches to each side of a sample. A judgement."""
_HOLD_PERIODS = 0.06
"""A crossing counts if the sign is held this long on both sides, as a debounce. A judgement."""
_CLOCK_OFFSET_SAMPLES = 0.3
"""Added to a time before it is rounded down to a sample's number.

Any value away from 0 and 0.5 keeps rounding errors from renumbering whole or half-step times.
"""


class FilterScale(NamedTuple):
    """The block size and the filters for a range of roll periods half an octave wide.

    They stay the same while the period stays in that range, so filtered samples can be kept.
    """

    step_s: float
    """The time between the samples of the record."""
    block_size: int
    """The number of samples in each block mean."""
    blocks_per_period: float
    """The number of block means in the period at the middle of the range."""

    @classmethod
    def of(cls, step_s: float, period_s: float) -> Self:
        """Return the scale for a record with this step, whose motion has this period."""
        samples = 2 ** (math.floor(2 * math.log2(period_s / step_s)) / 2 + 0.25)
        block_size = max(int(samples / _MIN_BLOCKS_PER_PERIOD), 1)
        return cls(step_s, block_size, samples / block_size)

    @property
    def gaussian_sd(self) -> float:
        """The standard deviation of the Gaussian filter, in block means."""
        return max(_GAUSSIAN_SD_PERIODS * self.blocks_per_period, _MIN_GAUSSIAN_SD_SAMPLES)

    def gaussian_taps(self) -> Array:
        """Return the Gaussian's taps for a signal and its first three time derivatives, as rows."""
        half = math.ceil(_GAUSSIAN_REACH_SDS * self.gaussian_sd)
        x = np.arange(-half, half + 1) / self.gaussian_sd
        bell = np.exp(-x * x / 2) / (self.gaussian_sd * math.sqrt(2 * math.pi))
        unit_s = self.gaussian_sd * self.block_size * self.step_s
        return np.asarray(hermite_e.hermevander(x, 3).T * bell / unit_s ** np.arange(4)[:, None])

    def taps(self) -> tuple[Array, Array, Array]:
        """Return the three sets of taps that filter the terms of the roll equation.

        Returns:
            The taps that give the roll and rate inside the nonlinear terms, with the effect of the
            block means undone; the Gaussian's taps for the linear terms; and its taps for the
            nonlinear terms, with the effect of the block means added.
        """
        step_s = self.block_size * self.step_s
        reach = int(self.blocks_per_period * _LOCAL_FIT_REACH_PERIODS)
        length = max(reach * 2 + 1, _LOCAL_FIT_COEFFICIENTS)
        # Scaling the abscissa keeps a polynomial of this order well conditioned.
        powers = np.linspace(-1, 1, length)[:, None] ** np.arange(_LOCAL_FIT_COEFFICIENTS)
        unit_s = step_s * (length // 2)
        factors = np.array([math.factorial(k) / unit_s**k for k in range(4)])
        local = np.linalg.pinv(powers)[:4] * factors[:, None]
        # A block mean exceeds the value at its middle by this times the second derivative.
        averaging = step_s**2 * (1 - self.block_size**-2) / 24
        linear = self.gaussian_taps()
        return local[:2] - averaging * local[2:], linear, linear[:2] + averaging * linear[2:]

    def transfer_function(self, s: complex) -> complex:
        """Return the gain of the block means and the Gaussian together for exp(s t), s in 1/s."""
        step = s * self.step_s
        box = cmath.sinh(self.block_size * step / 2) / (self.block_size * cmath.sinh(step / 2))
        return box * cmath.exp((self.gaussian_sd * self.block_size * step) ** 2 / 2)


@jit
def _filter_terms(means: Array, local: Array, linear: Array, nonlinear: Array) -> Array:
    """Return the filtered terms of the roll equation, wherever the taps fit in the block means.

    The three sets of taps are those of `FilterScale.taps`. The result is laid out as
    `FilteredWindow.terms` is.
    """
    half = local.shape[1] // 2
    # The columns are φ′|φ′|, φ′³, φ², φ³, φ⁴ and φ⁵.
    powers = np.zeros((max(len(means) - 2 * half, 0), 6))
    for i in range(len(powers)):
        x, v = 0.0, 0.0
        for j in range(local.shape[1]):
            x += local[0, j] * means[i + j]
            v += local[1, j] * means[i + j]
        powers[i, 0], powers[i, 1], powers[i, 2] = v * abs(v), v * v * v, x * x
        for k in range(3, 6):
            powers[i, k] = powers[i, k - 1] * x
    out = np.zeros((max(len(powers) - linear.shape[1] + 1, 0), 2, 9))
    for i in range(len(out)):
        for derivative in range(2):
            for j in range(linear.shape[1]):
                roll = means[i + j + half]
                out[i, derivative, 0] += linear[derivative + 2, j] * roll
                out[i, derivative, 1] += linear[derivative + 1, j] * roll
                out[i, derivative, 4] += linear[derivative, j] * roll
                for k in range(6):
                    column = k + 2 + (k > 1)
                    out[i, derivative, column] += nonlinear[derivative, j] * powers[i + j, k]
    return out


@jit
def _find_crossings(terms: Array, weights: Array, hold: int, first: int) -> Array:
    """Return the zero crossings of J and dJ/dt, laid out as `FilteredWindow.crossings` gives them.

    Args:
        terms: Filtered terms from `_filter_terms`.
        weights: The weights of the first four terms in J: 1, b1, b2 and b3.
        hold: The number of samples for which the sign must be held on each side of a crossing.
        first: The number of the first sample, from which the crossings' samples are counted.
    """
    found, count = np.zeros((2 * len(terms) // hold + 2, 4)), 0
    # Eqs. 2 and 3:  B(φ′) = B_L φ′ + B_Q φ′|φ′|,  or  B_L φ′ + B_C φ′³.  Any mixture is allowed.
    # Eq. 4:  J = I φ″ + B(φ′), here divided by I. It is misprinted with I φ′.
    J = np.zeros((len(terms), 2))
    for i in range(len(terms)):
        for d in range(2):
            for k in range(len(weights)):
                J[i, d] += weights[k] * terms[i, d, k]
    for i in range(hold - 1, len(terms) - hold):
        for d in range(2):
            rising, held = J[i, d] < 0, True
            for j in range(hold):
                if (J[i - j, d] < 0) != rising or (J[i + 1 + j, d] < 0) == rising:
                    held = False
                    break
            if held:
                found[count, 0], found[count, 1] = d, first + i
                # Eqs. A.1 and A.2:  (t − t_a) / Δt = J(t_a) / (J(t_a) − J(t_b)), and so for dJ/dt
                found[count, 2] = J[i, d] / (J[i, d] - J[i + 1, d])
                found[count, 3] = 1.0 if rising else -1.0
                count += 1
    return found[:count]


class FilteredWindow:
    """The filtered terms of the roll equation over a window of roll, and the crossings of J.

    When the window moves, only its new samples are filtered and searched for crossings.
    """

    def __init__(self) -> None:
        self.scale = FilterScale(0.0, 1, 0.0)
        self.terms: Array = np.zeros((0, 2, 9))
        """Indexed by [sample, the value or its time derivative, term].

        The terms are φ″, φ′, φ′|φ′|, φ′³, φ, φ², φ³, φ⁴ and φ⁵, where φ includes any heel.
        """
        self.start_s = 0.0
        """The time of the first sample of `terms`."""
        self._first = 0
        """The first block's number on the sample clock. It also numbers the first of `terms`."""
        self._means: Array = np.zeros(0)
        self._taps: tuple[Array, Array, Array] | None = None
        self._damping: tuple[float, float, float] | None = None
        """The b1, b2 and b3 that `_crossings` were found with; None if they must be found anew."""
        self._crossings: Array = np.zeros((0, 4))
        self._searched_to = 0

    @property
    def time(self) -> Array:
        """The time of each sample of `terms`, in seconds."""
        step_s = self.scale.block_size * self.scale.step_s
        return self.start_s + step_s * np.arange(len(self.terms), dtype=np.float64)

    def move(self, window: Record) -> None:
        """Filter the samples that are new in `window`, and drop those that have left it.

        Everything is filtered anew if the scale or an earlier sample has changed. A window with no
        period of roll leaves no terms.
        """
        period_s = dominant_period(window)
        if period_s is None:
            self._means, self.terms = np.zeros(0), self.terms[:0]
            return
        scale = FilterScale.of(window.step_s, period_s)
        # Blocks start at multiples of their size on the sample clock, so that windows share them.
        sample = math.floor(window.start_s / window.step_s + _CLOCK_OFFSET_SAMPLES)
        skipped = -sample % scale.block_size
        first = (sample + skipped) // scale.block_size
        blocks = block_means(window.cut(skipped), scale.block_size)
        dropped = first - self._first
        shared = self._means[max(dropped, 0) :][: len(blocks)]
        if scale != self.scale or self._taps is None:
            self.scale, self._taps, shared = scale, scale.taps(), shared[:0]
        reach = self._taps[0].shape[1] // 2 + self._taps[1].shape[1] // 2
        kept = len(shared) - 2 * reach
        if (
            dropped < 0
            or kept <= 0
            or not np.allclose(shared, blocks.roll[: len(shared)], 0, 1e-14)
        ):
            dropped = kept = 0
        if dropped + kept != len(self.terms) or not kept:
            self._damping = None
        self._first, self._means = first, blocks.roll.copy()
        new = _filter_terms(self._means[kept:], *self._taps)
        self.terms = np.concatenate([self.terms[dropped : dropped + kept], new])
        self.start_s = blocks.start_s + reach * blocks.step_s

    def crossings(self, damping: tuple[float, float, float]) -> Array:
        """Return the zero crossings of J and dJ/dt in the window, for the damping (b1, b2, b3).

        Each row holds 0 for J or 1 for dJ/dt; the index in `terms` of the sample before the
        crossing; the fraction of a step from there to it; and 1 if it rises or −1 if it falls.
        """
        if damping != self._damping:
            self._crossings, self._searched_to = self._crossings[:0], self._first
        hold = max(round(_HOLD_PERIODS * self.scale.blocks_per_period), 1)
        begin = max(self._searched_to - 2 * hold + 1, self._first)
        weights = np.array([1.0, *damping])
        new = _find_crossings(self.terms[begin - self._first :], weights, hold, begin)
        old = self._crossings[self._crossings[:, 1] >= self._first + hold - 1]
        self._crossings = np.concatenate([old, new])
        self._damping, self._searched_to = damping, self._first + len(self.terms)
        return np.asarray(self._crossings - np.array([0.0, self._first, 0.0, 0.0]))
