"""The integrator of the roll equation that the methods share, and its comparison with a record."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import interpolate

from drivers.jit import jit
from onboard.estimate import Curve
from onboard.model import FRICTION, TERMS, natural_period
from onboard.record import Array, Record
from onboard.signal.decimate import decimate
from onboard.signal.fir import low_pass_taps, upsampled
from onboard.signal.period import block_means

ExcitationFunction = Callable[[Array], Array]
"""A function from times on the record's clock to the moment over the inertia, in rad/s²."""

_SAMPLES_PER_PERIOD = 32
"""The fewest samples in a roll period that averaging leaves.

It is a judgement, which leaves six in a period of the fifth harmonic.
"""
_STEPS_PER_PERIOD = 64
"""The fewest Runge-Kutta steps in a period.

The relative error of the frequency is then (2π/64)⁴/120, which is under one part in a million.
"""
_RUNAWAY_RAD = 1e3
"""The angle at which a simulation is stopped as a capsize, long before it overflows."""
_MIN_BLOCKS = 24
"""The fewest samples that averaging leaves of a short record. It is a judgement."""
_MAX_UPSAMPLING = 16
"""The largest factor of interpolation, which gives 64 samples in a period from four."""
_SINC_REACH_SAMPLES = 16
"""How many samples on each side the interpolating filter uses. It is a judgement."""
_KAISER_BETA = 9.0
"""The shape of the interpolating filter's Kaiser window, which attenuates images by 90 dB."""
_MAX_STATE_ITERATIONS = 12
"""The most simulations that `resimulate` spends on the initial state. It is a judgement."""
_STATE_TOLERANCE = 1e-6
"""The relative fall in the sum of squares at which the initial state counts as found."""
_STEP_SHRINKAGE = 3
"""The factor by which a step that made the fit worse is shortened. It is a judgement."""


@jit
def integrate(
    terms: Array, roll: float, rate: float, step: float, every: int, forces: Array, wanted: Array
) -> Array:
    """Integrate the roll equation and its sensitivities by the classical Runge-Kutta method.

    The cost is O(steps × wanted).

    Args:
        terms: b1, b2, b3, c1, c3 and c5, then the dry friction and the rate in rad/s below
            which that fades to zero.
        roll: The initial angle, in radians.
        rate: The initial rate, in rad/s.
        step: The time step, in seconds.
        every: The number of steps from one returned sample to the next.
        forces: The excitation at every half step in row 0, and its derivatives in further rows.
        wanted: The derivatives to return: 0 to 5 by the terms, 6 and 7 by the initial roll and
            rate, 7 + k by the parameter whose derivative of the excitation is `forces[k]`, and −1
            by the friction.

    Returns:
        An array indexed by [roll or rate, the motion and then each derivative, sample]. It is NaN
        from a capsize on.
    """
    b1, b2, b3, c1, c3, c5 = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    friction, per_sticking_rate = terms[6], 1 / terms[7]
    steps, width = (forces.shape[1] - 1) // 2, len(wanted) + 1
    out = np.full((2, width, steps // every + 1), np.nan)
    # x and v hold the roll and the rate, and then their derivatives by each wanted parameter.
    x, v = np.zeros(width), np.zeros(width)
    x[0], v[0] = roll, rate
    for j in range(1, width):
        x[j], v[j] = wanted[j - 1] == 6, wanted[j - 1] == 7
    by_parameter = np.zeros((4, 8 + forces.shape[0]))
    # The friction has the last column. Unsigned indices spare the loops a test for negative ones.
    columns = np.array([np.uint64(k % by_parameter.shape[1]) for k in wanted], np.uint64)
    stiffness, damping = np.zeros(4), np.zeros(4)
    sample = 0
    for i in range(steps + 1):
        if i == sample * every:
            for j in range(width):
                out[0, j, sample], out[1, j, sample] = x[j], v[j]
            sample += 1
        if i == steps or not abs(x[0]) < _RUNAWAY_RAD:
            break
        # The four stages of φ″ = a(φ, φ′) = f − b1 φ′ − b2 φ′|φ′| − b3 φ′³ − c1 φ − c3 φ³ − c5 φ⁵,
        # with p for φ and q for φ′. Each stage keeps −∂a/∂φ, −∂a/∂φ′ and ∂a/∂θ for every parameter
        # θ.
        p, q, dp, dq = x[0], v[0], 0.0, 0.0
        for s in range(4):
            at, p2, q2 = 2 * i + (s + 1) // 2, p * p, q * q
            a = forces[0, at] - q * (b1 + b2 * abs(q) + b3 * q2) - p * (c1 + p2 * (c3 + c5 * p2))
            # The friction's sign(φ′) is rounded off by a cubic, so that it has a derivative.
            slip = min(max(q * per_sticking_rate, -1.0), 1.0)
            by_parameter[s, -1] = slip * (slip * slip - 3) / 2
            a += friction * by_parameter[s, -1]
            stiffness[s] = c1 + p2 * (3 * c3 + 5 * c5 * p2)
            damping[s] = b1 + 2 * b2 * abs(q) + 3 * b3 * q2
            damping[s] += 1.5 * friction * per_sticking_rate * (1 - slip * slip)
            by_parameter[s, 0], by_parameter[s, 1], by_parameter[s, 2] = -q, -q * abs(q), -q * q2
            by_parameter[s, 3], by_parameter[s, 4], by_parameter[s, 5] = -p, -p * p2, -p * p2 * p2
            for k in range(1, forces.shape[0]):
                by_parameter[s, 7 + k] = forces[k, at]
            weight, advance = (2.0 if 0 < s < 3 else 1.0), (step if s == 2 else step / 2)
            dp, dq = dp + weight * q, dq + weight * a
            p, q = x[0] + advance * q, v[0] + advance * a
        x[0], v[0] = x[0] + step / 6 * dp, v[0] + step / 6 * dq
        # A sensitivity z = ∂φ/∂θ obeys z″ = ∂a/∂θ − stiffness z − damping z′. The same stages make
        # it the exact derivative of the computed motion. Here p is z and q is z′.
        k1, k2, k3, k4 = stiffness[0], stiffness[1], stiffness[2], stiffness[3]
        d1, d2, d3, d4 = damping[0], damping[1], damping[2], damping[3]
        for j in range(width - 1):
            column, p, q, half = columns[j], x[j + 1], v[j + 1], step / 2
            a1 = by_parameter[0, column] - k1 * p - d1 * q
            q2 = q + half * a1
            a2 = by_parameter[1, column] - k2 * (p + half * q) - d2 * q2
            q3 = q + half * a2
            a3 = by_parameter[2, column] - k3 * (p + half * q2) - d3 * q3
            q4 = q + step * a3
            a4 = by_parameter[3, column] - k4 * (p + step * q3) - d4 * q4
            x[j + 1] = p + step / 6 * (q + 2 * (q2 + q3) + q4)
            v[j + 1] = q + step / 6 * (a1 + 2 * (a2 + a3) + a4)
    return out


@jit
def _add_differences(rows: Array, second: float, fourth: float) -> Array:
    """Return y + second δ²y + fourth δ⁴y for each row y, where δ is the central difference.

    The differences are extrapolated to the two samples at each end.
    """
    out, count = np.empty_like(rows), rows.shape[1]
    for j in range(rows.shape[0]):
        y, result = rows[j], out[j]
        for i in range(count - 4):
            before = y[i] - 2 * y[i + 1] + y[i + 2]
            here = y[i + 1] - 2 * y[i + 2] + y[i + 3]
            after = y[i + 2] - 2 * y[i + 3] + y[i + 4]
            result[i + 2] = y[i + 2] + second * here + fourth * (before - 2 * here + after)
        for i in (0, 1, count - 2, count - 1):
            k = min(max(i, 2), count - 3)
            before = y[k - 2] - 2 * y[k - 1] + y[k]
            here = y[k - 1] - 2 * y[k] + y[k + 1]
            after = y[k] - 2 * y[k + 1] + y[k + 2]
            fourth_difference = before - 2 * here + after
            here += (i - k) * (after - before + (i - k) * fourth_difference) / 2
            result[i] = y[i] + second * here + fourth * fourth_difference
    return out


@dataclass(frozen=True)
class Grid:
    """A record averaged in blocks, and the integrator's steps between those blocks.

    Averaging makes a fit cheaper, and unlike a longer filter it keeps white noise white.
    """

    record: Record
    """The record of the blocks' means."""
    block: int
    """The number of the sensor's samples in a block."""
    substeps: int
    """The number of Runge-Kutta steps from one block to the next."""

    @classmethod
    def of(cls, record: Record, period_s: float) -> Self:
        """Return the coarsest grid of a record that resolves motion of this period."""
        samples = period_s / record.step_s
        block = max(min(int(samples / _SAMPLES_PER_PERIOD), len(record) // _MIN_BLOCKS), 1)
        substeps = min(math.ceil(_STEPS_PER_PERIOD * block / samples), _STEPS_PER_PERIOD)
        return cls(block_means(record, block), block, substeps)

    @property
    def half_steps(self) -> Array:
        """The times at which `motion` needs the excitation."""
        count = 2 * self.substeps * (len(self.record) - 1) + 1
        return np.linspace(self.record.start_s, self.record.end_s, count)

    def motion(self, terms: Array, roll: float, rate: float, forces: Array, wanted: Array) -> Array:
        """Run `integrate` on this grid, and average its result in blocks as the record is."""
        step = self.record.step_s / self.substeps
        out = integrate(terms, float(roll), float(rate), step, self.substeps, forces, wanted)
        return self.averaged(out.reshape(-1, out.shape[2])).reshape(out.shape)

    def averaged(self, rows: Array, undo: bool = False) -> Array:
        """Convert rows of values at the blocks' middles to block means, or back with `undo`."""
        if self.block == 1 or rows.shape[1] < 5:
            return rows
        # By Taylor's series, the mean of a block of m samples is y + second δ²y + fourth δ⁴y, where
        # y is the value at its middle and δ the central difference from block to block.
        second = (1 - self.block**-2) / 24
        fourth = (3 - 10 * self.block**-2 + 7 * self.block**-4) / 5760 - second / 12
        if undo:
            return _add_differences(rows, -second, second**2 - fourth)
        return _add_differences(rows, second, fourth)

    def at_times(self, means: Array, time: Array) -> Array:
        """Interpolate a signal from its block means to the times of the sensor's samples."""
        if self.block == 1:
            return means
        middles = self.averaged(means.reshape(1, -1), undo=True)[0]
        return np.asarray(interpolate.CubicSpline(self.record.time, middles)(time))

    def first_state(self, period_s: float, heel: float) -> tuple[float, float]:
        """Estimate the initial roll about the `heel` (rad) and the initial rate (rad/s).

        They are those of a sinusoid of this period, fitted to the first third of a period.
        """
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
    """Return the roll and rate at evenly spaced times, from the `roll` and `rate` at the first.

    Units are radians and seconds. A missing term is zero, and with no excitation she rolls freely.

    >>> roll, rate = simulate({"c1": 1.0}, np.linspace(0, np.pi, 9), roll=0.1)
    >>> round(float(roll[-1]), 5)
    -0.1
    """
    record = Record(float(time[0]), float(time[1] - time[0]), np.zeros(len(time)))
    per_period = natural_period(abs(terms["c1"])) / record.step_s
    grid = Grid(record, 1, max(math.ceil(_STEPS_PER_PERIOD / per_period), 1))
    out = grid.motion(
        terms_array(terms), roll, rate, _sampled_excitation(grid, excitation), np.zeros(0)
    )
    return out[0, 0], out[1, 0]


def band_limited(record: Record, values: Array, period_s: float) -> interpolate.CubicSpline:
    """Return a band-limited interpolation of `values`, which are sampled at the record's times.

    It is dense enough for motion of this period. Straight lines between samples would weaken a
    signal: by 4 % at nine samples in a period.
    """
    fine = decimate(Record(record.start_s, record.step_s, values), period_s, _STEPS_PER_PERIOD)
    factor = min(math.ceil(_STEPS_PER_PERIOD * fine.step_s / period_s), _MAX_UPSAMPLING)
    dense = fine.roll
    if factor > 1:
        dense = upsampled(dense, low_pass_taps(factor, _SINC_REACH_SAMPLES, _KAISER_BETA), factor)
    time = fine.start_s + fine.step_s / factor * np.arange(len(dense))
    return interpolate.CubicSpline(time, dense)


def resimulate(
    record: Record, terms: Mapping[str, float], excitation: ExcitationFunction | None = None
) -> tuple[dict[str, float], dict[str, Curve]]:
    """Simulate a record with the given terms, and compare the result with the measured roll.

    The terms are taken as they are; the initial state and the heel are fitted. For a measured
    moment, pass `band_limited(record, record.moment / inertia, period_s)`. The cost is O(n).

    Returns:
        The figures and curves of `compare`. Both are empty if c1 is not positive or the model
        capsizes.
    """
    if not terms.get("c1", 0.0) > 0:
        return {}, {}
    period_s = natural_period(terms["c1"])
    grid = Grid.of(record, period_s)
    forces, measured = _sampled_excitation(grid, excitation), grid.record.roll
    heel = float(np.median(measured))
    trial = np.array([*grid.first_state(period_s, heel), heel])
    best, least, change = None, math.inf, np.zeros(3)
    # Gauss-Newton steps in the initial roll, the initial rate and the heel.
    by_state = np.array([6.0, 7.0])
    for _ in range(_MAX_STATE_ITERATIONS):
        out = grid.motion(terms_array(terms), trial[0], trial[1], forces, by_state)[0]
        residual = measured - out[0] - trial[2]
        cost = float(residual @ residual) if np.isfinite(out).all() else math.inf
        if cost < least:
            settled = cost > least * (1 - _STATE_TOLERANCE)
            best, least = (trial, out[0] + trial[2]), cost
            if settled:
                break
            change = np.linalg.lstsq(np.c_[out[1], out[2], np.ones(len(measured))], residual)[0]
        elif best is None:
            return {}, {}
        else:
            change = change / _STEP_SHRINKAGE
        trial = best[0] + change
    assert best is not None
    return compare(record, grid, best[1])


def compare(
    record: Record, grid: Grid, simulated: Array
) -> tuple[dict[str, float], dict[str, Curve]]:
    """Compare a roll that was simulated on `grid` with the record, at the record's own rate.

    Returns:
        The figure `rms_error_rad`, and the curves `measured`, `simulated` and `residual`.
    """
    time = record.time
    simulated = grid.at_times(simulated, time)
    residual = record.roll - simulated
    curves = {"measured": record.roll, "simulated": simulated, "residual": residual}
    return (
        {"rms_error_rad": float(np.sqrt(np.mean(residual**2)))},
        {name: Curve(time, y) for name, y in curves.items()},
    )


def terms_array(terms: Mapping[str, float], sticking_rate: float = math.inf) -> Array:
    """Return the terms in the order that `integrate` takes, with zero for a missing one.

    Any friction fades below `sticking_rate`, in rad/s. By default it therefore has no effect.
    """
    return np.array([terms.get(n, 0.0) for n in (*TERMS, FRICTION)] + [sticking_rate], np.float64)


def _sampled_excitation(grid: Grid, excitation: ExcitationFunction | None) -> Array:
    """Return an excitation at the grid's half steps, as the one row of `forces`; zero for None."""
    time = grid.half_steps
    forces = np.zeros((1, len(time)))
    if excitation is not None:
        forces[0] = excitation(time)
    return forces
