"""J and dJ/dt along a sliding window, and their zero crossings.

Every term of the roll equation goes through the same Gaussian filter. A linear filter keeps the
equation exact, so the smoothing that the derivatives need brings no bias. Each filtered sample and
each crossing depends only on its neighbourhood, so a window that moves keeps what it has.
"""

import cmath
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import hermite_e

from drivers.jit import jit
from onboard.record import Array, Record
from onboard.signal.period import block_means, dominant_period

_SAMPLES_PER_PERIOD = 56
_WIDTH_PERIODS = 0.07
"""The Gaussian's standard deviation. It passes 0.4 of the third harmonic, which tells c3."""
_HOLD_PERIODS = 0.06
"""A crossing counts if the sign is held this long on both sides: hysteresis in time."""


class Scale(NamedTuple):
    """The filters for a range of periods half an octave wide."""

    step_s: float
    """Of the record."""
    block: int
    samples: float
    """Block means in a period."""

    @classmethod
    def of(cls, step_s: float, period_s: float) -> Self:
        """For motion of this period."""
        samples = 2 ** (math.floor(2 * math.log2(period_s / step_s)) / 2 + 0.25)
        block = max(int(samples / _SAMPLES_PER_PERIOD), 1)
        return cls(step_s, block, samples / block)

    @property
    def width(self) -> float:
        """The Gaussian's standard deviation, in block means."""
        return max(_WIDTH_PERIODS * self.samples, 1.2)

    def gaussian(self) -> Array:
        """Taps for the filtered signal and its first three derivatives in time."""
        half = math.ceil(6.5 * self.width)
        x = np.arange(-half, half + 1) / self.width
        bell = np.exp(-x * x / 2) / (self.width * math.sqrt(2 * math.pi))
        unit_s = self.width * self.block * self.step_s
        return np.asarray(hermite_e.hermevander(x, 3).T * bell / unit_s ** np.arange(4)[:, None])

    def taps(self) -> tuple[Array, Array, Array]:
        """For the roll and rate inside the nonlinear terms, the linear terms, and the others."""
        step_s, length = self.block * self.step_s, max(int(self.samples / 8) * 2 + 1, 9)
        # Scaling the abscissa keeps a polynomial of this order well conditioned.
        powers = np.linspace(-1, 1, length)[:, None] ** np.arange(9)
        unit_s = step_s * (length // 2)
        factors = np.array([math.factorial(k) / unit_s**k for k in range(4)])
        local = np.linalg.pinv(powers)[:4] * factors[:, None]
        blur, linear = step_s**2 * (1 - self.block**-2) / 24, self.gaussian()
        return local[:2] - blur * local[2:], linear, linear[:2] + blur * linear[2:]

    def gain(self, rate: complex) -> complex:
        """What the block means and the Gaussian leave of exp(rate × t)."""
        step = rate * self.step_s
        box = cmath.sinh(self.block * step / 2) / (self.block * cmath.sinh(step / 2))
        return box * cmath.exp((self.width * self.block * step) ** 2 / 2)


@jit
def _filter(means: Array, local: Array, linear: Array, blurred: Array) -> Array:
    """[sample, the value or its derivative, φ″ φ′ φ′|φ′| φ′³ φ φ² φ³ φ⁴ φ⁵], where taps fit."""
    half = local.shape[1] // 2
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
        for d in range(2):
            for j in range(linear.shape[1]):
                roll = means[i + j + half]
                out[i, d, 0] += linear[d + 2, j] * roll
                out[i, d, 1] += linear[d + 1, j] * roll
                out[i, d, 4] += linear[d, j] * roll
                for k in range(6):
                    out[i, d, k + 2 + (k > 1)] += blurred[d, j] * powers[i + j, k]
    return out


@jit
def _scan(rows: Array, weights: Array, hold: int, first: int) -> Array:
    """Crossings as rows: 0 for J or 1 for dJ/dt, the sample before, the fraction on, the sign."""
    found, count = np.zeros((2 * len(rows) // hold + 2, 4)), 0
    signal = np.zeros((len(rows), 2))
    for i in range(len(rows)):
        for d in range(2):
            for k in range(len(weights)):
                signal[i, d] += weights[k] * rows[i, d, k]
    for i in range(hold - 1, len(rows) - hold):
        for d in range(2):
            rising, held = signal[i, d] < 0, True
            for j in range(hold):
                if (signal[i - j, d] < 0) != rising or (signal[i + 1 + j, d] < 0) == rising:
                    held = False
                    break
            if held:
                found[count, 0], found[count, 1] = d, first + i
                found[count, 2] = signal[i, d] / (signal[i, d] - signal[i + 1, d])
                found[count, 3] = 1.0 if rising else -1.0
                count += 1
    return found[:count]


class FilteredWindow:
    """The filtered terms of a window. Moving it costs O(new samples) in the filters."""

    def __init__(self) -> None:
        self.scale = Scale(0.0, 1, 0.0)
        self.rows: Array = np.zeros((0, 2, 9))
        self.start_s = 0.0
        """The time of the first row."""
        self._first = 0
        """The first block's number on the sample clock. It also numbers the first row."""
        self._means: Array = np.zeros(0)
        self._taps: tuple[Array, Array, Array] | None = None
        self._damping: tuple[float, float, float] | None = None
        """What `_crossings` were found with; None if they no longer hold."""
        self._crossings: Array = np.zeros((0, 4))
        self._scanned = 0

    @property
    def time(self) -> Array:
        """The time of each row."""
        step_s = self.scale.block * self.scale.step_s
        return self.start_s + step_s * np.arange(len(self.rows), dtype=np.float64)

    def move(self, window: Record) -> None:
        """Filter what is new in the window, and drop what has left it."""
        period_s = dominant_period(window)
        if period_s is None:
            self._means, self.rows = np.zeros(0), self.rows[:0]
            return
        scale = Scale.of(window.step_s, period_s)
        sample = math.floor(window.start_s / window.step_s + 0.3)
        skipped = -sample % scale.block
        first, blocks = (
            (sample + skipped) // scale.block,
            block_means(window.cut(skipped), scale.block),
        )
        gone = first - self._first
        shared = self._means[max(gone, 0) :][: len(blocks)]
        if scale != self.scale or self._taps is None:
            self.scale, self._taps, shared = scale, scale.taps(), shared[:0]
        reach = self._taps[0].shape[1] // 2 + self._taps[1].shape[1] // 2
        kept = len(shared) - 2 * reach
        if gone < 0 or kept <= 0 or not np.allclose(shared, blocks.roll[: len(shared)], 0, 1e-14):
            gone = kept = 0
        if gone + kept != len(self.rows) or not kept:
            self._damping = None
        self._first, self._means = first, blocks.roll.copy()
        new = _filter(self._means[kept:], *self._taps)
        self.rows = np.concatenate([self.rows[gone : gone + kept], new])
        self.start_s = blocks.start_s + reach * blocks.step_s

    def crossings(self, damping: tuple[float, float, float]) -> Array:
        """What `_scan` gives for the rows. With the same damping, only new rows are scanned."""
        if damping != self._damping:
            self._crossings, self._scanned = self._crossings[:0], self._first
        hold = max(round(_HOLD_PERIODS * self.scale.samples), 1)
        begin = max(self._scanned - 2 * hold + 1, self._first)
        new = _scan(self.rows[begin - self._first :], np.array([1.0, *damping]), hold, begin)
        old = self._crossings[self._crossings[:, 1] >= self._first + hold - 1]
        self._crossings = np.concatenate([old, new])
        self._damping, self._scanned = damping, self._first + len(self.rows)
        return np.asarray(self._crossings - np.array([0.0, self._first, 0.0, 0.0]))
