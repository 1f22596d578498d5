"""Integrating the roll equation, and comparing the result with a record."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import interpolate, signal

from drivers.jit import jit
from onboard.estimate import Curve
from onboard.model import TERMS, natural_period
from onboard.record import Array, Record
from onboard.signal.decimate import decimate
from onboard.signal.period import block_means

ExcitationFunction = Callable[[Array], Array]
"""From times on the record's clock to the exciting moment over the inertia."""

_SAMPLES_PER_PERIOD = 32
_STEPS_PER_PERIOD = 64
_RUNAWAY_RAD = 1e3


@jit
def integrate(
    terms: Array, roll: float, rate: float, step: float, every: int, forces: Array, wanted: Array
) -> Array:
    """Runge-Kutta steps of the roll equation and of its sensitivities, in O(steps × wanted).

    `forces[0]` is the excitation at every half step. Each entry of `wanted` asks for a derivative:
    0 to 5 by the six terms, 6 and 7 by the first roll and rate, and 7 + k by the weight of
    `forces[k]` if it were added to the excitation. The result is indexed by [roll or rate, the
    motion and then each derivative, every `every`-th step]. It is NaN from a capsize on.
    """
    b1, b2, b3, c1, c3, c5 = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    steps, width = (forces.shape[1] - 1) // 2, len(wanted) + 1
    out = np.full((2, width, steps // every + 1), np.nan)
    x, v = np.zeros(width), np.zeros(width)
    x[0], v[0] = roll, rate
    for j in range(1, width):
        x[j], v[j] = wanted[j - 1] == 6, wanted[j - 1] == 7
    drive = np.zeros((4, 7 + forces.shape[0]))
    spring, drag = np.zeros(4), np.zeros(4)
    for i in range(steps + 1):
        if i % every == 0:
            for j in range(width):
                out[0, j, i // every], out[1, j, i // every] = x[j], v[j]
        if i == steps or not abs(x[0]) < _RUNAWAY_RAD:
            break
        p, q, dp, dq = x[0], v[0], 0.0, 0.0
        for s in range(4):
            at, p2, q2 = 2 * i + (s + 1) // 2, p * p, q * q
            a = forces[0, at] - q * (b1 + b2 * abs(q) + b3 * q2) - p * (c1 + p2 * (c3 + c5 * p2))
            spring[s] = c1 + p2 * (3 * c3 + 5 * c5 * p2)
            drag[s] = b1 + 2 * b2 * abs(q) + 3 * b3 * q2
            drive[s, 0], drive[s, 1], drive[s, 2] = -q, -q * abs(q), -q * q2
            drive[s, 3], drive[s, 4], drive[s, 5] = -p, -p * p2, -p * p2 * p2
            for k in range(1, forces.shape[0]):
                drive[s, 7 + k] = forces[k, at]
            weight, reach = (2.0 if 0 < s < 3 else 1.0), (step if s == 2 else step / 2)
            dp, dq = dp + weight * q, dq + weight * a
            p, q = x[0] + reach * q, v[0] + reach * a
        x[0], v[0] = x[0] + step / 6 * dp, v[0] + step / 6 * dq
        for j in range(1, width):
            k, p, q, half = int(wanted[j - 1]), x[j], v[j], step / 2
            a1 = drive[0, k] - spring[0] * p - drag[0] * q
            q2 = q + half * a1
            a2 = drive[1, k] - spring[1] * (p + half * q) - drag[1] * q2
            q3 = q + half * a2
            a3 = drive[2, k] - spring[2] * (p + half * q2) - drag[2] * q3
            q4 = q + step * a3
            a4 = drive[3, k] - spring[3] * (p + step * q3) - drag[3] * q4
            x[j] = p + step / 6 * (q + 2 * (q2 + q3) + q4)
            v[j] = q + step / 6 * (a1 + 2 * (a2 + a3) + a4)
    return out


@jit
def _add_differences(rows: Array, second: float, fourth: float) -> Array:
    """Each row plus these shares of its second and fourth differences, extrapolated at the ends."""
    out, count = np.empty_like(rows), rows.shape[1]
    for j in range(rows.shape[0]):
        for i in range(count):
            k = min(max(i, 2), count - 3)
            before = rows[j, k - 2] - 2 * rows[j, k - 1] + rows[j, k]
            here = rows[j, k - 1] - 2 * rows[j, k] + rows[j, k + 1]
            after = rows[j, k] - 2 * rows[j, k + 1] + rows[j, k + 2]
            bend = before - 2 * here + after
            here += (i - k) * (after - before + (i - k) * bend) / 2
            out[j, i] = rows[j, i] + second * here + fourth * bend
    return out


@dataclass(frozen=True)
class Grid:
    """A record averaged in blocks, which keeps white noise white, and the steps between them."""

    record: Record
    block: int
    substeps: int

    @classmethod
    def of(cls, record: Record, period_s: float) -> Self:
        """Fine enough for motion of this period."""
        samples = period_s / record.step_s
        block = max(min(int(samples / _SAMPLES_PER_PERIOD), len(record) // 24), 1)
        substeps = min(math.ceil(_STEPS_PER_PERIOD * block / samples), _STEPS_PER_PERIOD)
        return cls(block_means(record, block), block, substeps)

    @property
    def half_steps(self) -> Array:
        """The times at which `motion` needs the excitation."""
        count = 2 * self.substeps * (len(self.record) - 1) + 1
        return np.linspace(self.record.start_s, self.record.end_s, count)

    def motion(self, terms: Array, roll: float, rate: float, forces: Array, wanted: Array) -> Array:
        """What `integrate` gives, averaged over each block as the record was."""
        step = self.record.step_s / self.substeps
        out = integrate(terms, float(roll), float(rate), step, self.substeps, forces, wanted)
        return self.averaged(out.reshape(-1, out.shape[2])).reshape(out.shape)

    def averaged(self, rows: Array, undo: bool = False) -> Array:
        """From values at the middles of the blocks to the blocks' means, or back."""
        if self.block == 1 or rows.shape[1] < 5:
            return rows
        second = (1 - self.block**-2) / 24
        fourth = (3 - 10 * self.block**-2 + 7 * self.block**-4) / 5760 - second / 12
        if undo:
            return _add_differences(rows, -second, second**2 - fourth)
        return _add_differences(rows, second, fourth)

    def first_state(self, period_s: float, heel: float) -> tuple[float, float]:
        """The roll and rate at the start, from a sinusoid through the first third of a period."""
        frequency = 2 * np.pi / period_s
        roll = self.record.roll[: max(round(period_s / self.record.step_s / 3), 3)] - heel
        phase = frequency * self.record.step_s * np.arange(len(roll))
        cosine, sine = np.linalg.lstsq(np.column_stack([np.cos(phase), np.sin(phase)]), roll)[0]
        return float(cosine), float(sine * frequency)


def simulate(
    terms: Mapping[str, float],
    time: Array,
    roll: float,
    rate: float = 0.0,
    excitation: ExcitationFunction | None = None,
) -> tuple[Array, Array]:
    """The roll and rate at evenly spaced times, from a state at the first. A missing term is 0.

    >>> roll, rate = simulate({"c1": 1.0}, np.linspace(0, np.pi, 9), roll=0.1)
    >>> round(float(roll[-1]), 5)
    -0.1
    """
    record = Record(float(time[0]), float(time[1] - time[0]), np.zeros(len(time)))
    per_period = natural_period(abs(terms["c1"])) / record.step_s
    grid = Grid(record, 1, max(math.ceil(_STEPS_PER_PERIOD / per_period), 1))
    out = grid.motion(_in_order(terms), roll, rate, _forces(grid, excitation), np.zeros(0))
    return out[0, 0], out[1, 0]


def band_limited(record: Record, values: Array, period_s: float) -> interpolate.CubicSpline:
    """A signal of `record`, such as its moment, as a smooth function of time.

    Straight lines between samples would weaken it: by 4 % at nine samples in a period.
    """
    fine = decimate(Record(record.start_s, record.step_s, values), period_s, _STEPS_PER_PERIOD)
    factor = min(math.ceil(_STEPS_PER_PERIOD * fine.step_s / period_s), 16)
    dense = fine.roll
    if factor > 1:
        taps = signal.firwin(32 * factor + 1, 1 / factor, window=("kaiser", 9.0))
        padded = np.pad(dense, 16, mode="reflect", reflect_type="odd")
        dense = signal.upfirdn(taps * factor, padded, up=factor)[32 * factor :]
        dense = dense[: len(fine) * factor]
    time = fine.start_s + fine.step_s / factor * np.arange(len(dense))
    return interpolate.CubicSpline(time, dense)


def resimulate(
    record: Record, terms: Mapping[str, float], excitation: ExcitationFunction | None = None
) -> tuple[dict[str, float], dict[str, Curve]]:
    """The figure `rms_error_rad` and the curves `measured`, `simulated` and `residual`.

    The terms are taken as they are; the first state and the heel are fitted. Both results are
    empty if the model capsizes. For a measured moment, pass
    `band_limited(record, record.moment / inertia, period_s)`. The cost is O(n).
    """
    if not terms.get("c1", 0.0) > 0:
        return {}, {}
    period_s = natural_period(terms["c1"])
    grid = Grid.of(record, period_s)
    forces, measured = _forces(grid, excitation), grid.record.roll
    heel = float(np.median(measured))
    trial = np.array([*grid.first_state(period_s, heel), heel])
    best, least, change = None, math.inf, np.zeros(3)
    for _ in range(12):
        out = grid.motion(_in_order(terms), trial[0], trial[1], forces, np.array([6.0, 7.0]))[0]
        residual = measured - out[0] - trial[2]
        cost = float(residual @ residual) if np.isfinite(out).all() else math.inf
        if cost < least:
            settled = cost > least * (1 - 1e-6)
            best, least = (trial, out[0] + trial[2]), cost
            if settled:
                break
            change = np.linalg.lstsq(np.c_[out[1], out[2], np.ones(len(measured))], residual)[0]
        elif best is None:
            return {}, {}
        else:
            change = change / 3
        trial = best[0] + change
    assert best is not None
    return compare(record, grid, best[1])


def compare(
    record: Record, grid: Grid, simulated: Array
) -> tuple[dict[str, float], dict[str, Curve]]:
    """What `resimulate` gives, for a roll already simulated on `grid`, at the record's own rate."""
    time = record.time
    if grid.block > 1:
        middles = grid.averaged(simulated.reshape(1, -1), undo=True)[0]
        simulated = interpolate.CubicSpline(grid.record.time, middles)(time)
    residual = record.roll - simulated
    curves = {"measured": record.roll, "simulated": simulated, "residual": residual}
    return (
        {"rms_error_rad": float(np.sqrt(np.mean(residual**2)))},
        {name: Curve(time, y) for name, y in curves.items()},
    )


def _in_order(terms: Mapping[str, float]) -> Array:
    return np.array([terms.get(name, 0.0) for name in TERMS], dtype=np.float64)


def _forces(grid: Grid, excitation: ExcitationFunction | None) -> Array:
    time = grid.half_steps
    forces = np.zeros((1, len(time)))
    if excitation is not None:
        forces[0] = excitation(time)
    return forces
