"""The least-squares problem of `fit`, in the parameters of the roll equation, and its solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from onboard.methods.common.excitation import Excitation, Forces
from onboard.methods.common.simulation import Grid, terms_array
from onboard.model import FRICTION, TERMS
from onboard.record import Array

Point = dict[str, float]
"""A value for every parameter, by name.

The parameters are the terms, the initial `roll` and `rate`, the sensor's `offset` and `drift`, and
those of the excitation. A decay may also have friction, modes and a curved drift.
"""

CURVED_DRIFT = ("drift_squared", "drift_cubed")
"""The weights of the quadratic and the cubic part of a drift."""
FULL_MODEL_TOLERANCE = 0.1
"""The fall in χ² at which the fit with every free parameter stops.

It is a judgement, far below any term's penalty. The selected model is refitted afterwards.
"""
_FINAL_TOLERANCE = 1e-5
"""The fall in χ² at which a final fit stops, which is a step of 0.003 standard deviations."""
_NOISE_FLOOR = 2e-4
"""The least noise that is assumed, as a share of the RMS motion.

It is a judgement, meant to keep the intervals of a noiseless record above the integrator's error.
"""
_STICKING_SHARE = 0.005
"""The share of the largest roll rate below which dry friction fades to zero.

It is a judgement: small enough to leave the friction's work whole, and large enough to keep the
integrator stable.
"""
_MAX_ITERATIONS = 40
"""The most steps of Levenberg-Marquardt, which bounds the time of a hopeless fit."""
_INITIAL_LM_DAMPING = 1e-9
"""The first Levenberg-Marquardt damping, so small that the first step is Gauss-Newton's."""
_MAX_LM_DAMPING = 1e4
"""The Levenberg-Marquardt damping at which steps are too short to be worth trying."""
_LM_DAMPING_RISE = 30
"""The factor by which the damping rises after a failed step. It is a judgement."""
_LM_DAMPING_FALL = 10
"""The factor by which the damping falls after a successful step, as is customary."""


class Prior(NamedTuple):
    """A normal prior on a weighted sum of parameters: Σ weight × parameter = mean ± sd."""

    weights: Mapping[str, float]
    mean: float
    sd: float


class Mode(NamedTuple):
    """The names of the parameters of exp(−d u) (a cos 2πfu + b sin 2πfu), at u roll periods."""

    cosine: str
    sine: str
    frequency: str
    decay: str

    @classmethod
    def numbered(cls, number: int) -> Self:
        """Return the names of a, b, f and d for the mode with this number."""
        return cls(*(f"mode_{number}_{part}" for part in cls._fields))

    def signals(self, point: Point, periods: Array) -> dict[str, Array]:
        """Return the mode's derivative by each of its parameters, at these times in periods."""
        wave = np.exp(complex(-point[self.decay], math.tau * point[self.frequency]) * periods)
        moved = complex(point[self.cosine], -point[self.sine]) * wave * periods
        return dict(
            zip(self, (wave.real, wave.imag, -math.tau * moved.imag, -moved.real), strict=True)
        )


def prior_rows(priors: Sequence[Prior], point: Point, free: Sequence[str]) -> tuple[Array, Array]:
    """Return priors as further equations for a least-squares step from `point`.

    The results are the matrix, with a column for each `free` parameter, and the residuals. Each
    equation is divided by its prior's standard deviation.
    """
    rows, residuals = np.zeros((len(priors), len(free))), np.zeros(len(priors))
    for i, (weights, residual, sd) in enumerate(priors):
        for name, weight in weights.items():
            residual -= weight * point[name]
            if name in free:
                rows[i, free.index(name)] = weight / sd
        residuals[i] = residual / sd
    return rows, residuals


@dataclass(frozen=True)
class SimulationProblem:
    """A record and a model of its excitation, which give a residual for any parameter values."""

    grid: Grid
    excitation: Excitation
    period_s: float
    """The period of the motion, which sets the scales of time."""
    lead_samples: int = 0
    """How many samples are simulated before the record, for the initial transient to die away."""
    extra_signals: Mapping[str, Array] = field(default_factory=dict)
    """Signals that the sensor may add to the motion, by the name of each one's weight."""
    modes: tuple[Mode, ...] = ()
    """The damped sinusoids that other motions add to a decay."""
    has_curved_drift: bool = False
    """Whether the sensor's drift has a quadratic and a cubic part."""

    @property
    def target(self) -> Array:
        """The signal that is fitted: the roll, or the rate if the roll was integrated from it."""
        record = self.grid.record
        return record.roll_rate if self.fits_rate and record.roll_rate is not None else record.roll

    @property
    def is_free(self) -> bool:
        """Whether the model has no excitation, as in a decay."""
        return not self.excitation.parameters

    @property
    def fits_rate(self) -> bool:
        """Whether the fitted signal is the roll rate, because the angle was not measured."""
        return self.grid.record.integrated and self.grid.record.roll_rate is not None

    @property
    def samples_per_period(self) -> float:
        """The number of samples of the fitted signal in one period of the motion."""
        return self.period_s / self.grid.record.step_s

    @cached_property
    def forces(self) -> Forces:
        """The function that gives the excitation at the integrator's half steps, lead included."""
        record, halves = self.grid.record, 2 * self.grid.substeps
        first, last = -halves * self.lead_samples, halves * (len(record) - 1)
        steps = np.arange(first, last + 1, dtype=np.float64)
        return self.excitation.sampled(record.start_s + steps * (record.step_s / halves))

    @cached_property
    def drift_shape(self) -> Array:
        """The ramp that the sensor's drift multiplies, from −1/2 at the start to 1/2 at the end."""
        return np.linspace(-0.5, 0.5, len(self.grid.record))

    @cached_property
    def curved_drift_shapes(self) -> dict[str, Array]:
        """The Legendre polynomials of degrees 2 and 3 over the record, by their weights' names."""
        x = 2 * self.drift_shape
        return dict(zip(CURVED_DRIFT, (1.5 * x * x - 0.5, x * (2.5 * x * x - 1.5)), strict=True))

    @cached_property
    def elapsed_periods(self) -> Array:
        """The time of each sample since the first, in periods of the motion."""
        return np.arange(len(self.grid.record)) / self.samples_per_period

    @cached_property
    def largest_rate(self) -> float:
        """The rate in rad/s of a sinusoid with the range and the period of the record."""
        return float(np.ptp(self.grid.record.roll)) * math.pi / self.period_s

    @cached_property
    def _sensor_signals(self) -> dict[str, Array]:
        """All the signals that the sensor adds to the motion, by the name of each one's weight."""
        offset = np.ones(len(self.drift_shape))
        curved = self.curved_drift_shapes if self.has_curved_drift else {}
        return {"offset": offset, "drift": self.drift_shape, **curved, **self.extra_signals}

    @cached_property
    def _last_motion(self) -> dict[tuple[object, ...], tuple[Sequence[str], Array]]:
        """The derivatives and the result of the last simulation, by its count and its point."""
        return {}

    @cached_property
    def target_variance(self) -> float:
        """The variance of the signal that is fitted."""
        return float(self.target.var())

    @cached_property
    def variance_floor(self) -> float:
        """The smallest variance that the noise is taken to have, however small the residual."""
        return self.target_variance * _NOISE_FLOOR**2

    def motion(self, point: Point, wanted: Sequence[str] = (), count: int | None = None) -> Array:
        """Simulate the first `count` samples, or all, with derivatives by the `wanted` parameters.

        The result is indexed by [roll or rate, the motion and then each derivative, sample]. It
        must not be changed, because each step of a fit starts with the last one's simulation.
        """
        count = count or len(self.grid.record)
        key = count, *point.items()
        if key in self._last_motion:
            derivatives, motion = self._last_motion[key]
            if not wanted or wanted == derivatives:
                return motion[:, : 1 + len(wanted)]
        order = (*TERMS, "roll", "rate", *self.excitation.parameters)
        forces = self.forces(point, 2 * self.grid.substeps * (self.lead_samples + count - 1) + 1)
        terms = terms_array(point, _STICKING_SHARE * self.largest_rate)
        indices = np.array([-1 if n == FRICTION else order.index(n) for n in wanted], np.float64)
        motion = self.grid.motion(terms, point["roll"], point["rate"], forces, indices)
        self._last_motion.clear()
        self._last_motion[key] = wanted, (motion := motion[:, :, self.lead_samples :])
        return motion

    def mode_motion(self, point: Point, modes: Sequence[Mode] | None = None) -> Array:
        """Return the sum of these modes, or of all, at each sample of the fitted signal."""
        total = np.zeros(len(self.grid.record))
        for mode in self.modes if modes is None else modes:
            signals = mode.signals(point, self.elapsed_periods)
            total += sum(point[name] * signals[name] for name in (mode.cosine, mode.sine))
        return total

    def detuning(self, point: Point, mode: Mode) -> float:
        """Return how far a mode's frequency is from the natural one, as a share of the latter."""
        natural = math.sqrt(abs(point["c1"])) * self.period_s / math.tau
        return abs(abs(point[mode.frequency]) / natural - 1)

    def added_to_roll(self, point: Point) -> Array:
        """Return the angle, in radians, that the modes and the drift add at each sample."""
        modes, signals = self.mode_motion(point), self._sensor_signals
        if self.fits_rate:
            # The drift is then the gyro's, and says nothing about the angle.
            angle = (np.cumsum(modes) - modes / 2) * self.grid.record.step_s
            return np.asarray(angle - angle.mean())
        curve = sum(point[name] * signals[name] for name in CURVED_DRIFT if name in signals)
        return modes + point["drift"] * self.drift_shape + curve

    def linearise(
        self, point: Point, free: Sequence[str], count: int | None = None
    ) -> tuple[Array, Array]:
        """Return the residual, and the model's Jacobian with a row for each `free` parameter.

        The residual is the measured less the simulated signal, for the first `count` samples or
        all.
        """
        added, weights = dict(self._sensor_signals), list(self._sensor_signals)
        for mode in self.modes:
            added |= mode.signals(point, self.elapsed_periods)
            weights += [mode.cosine, mode.sine]
        wanted = [name for name in free if name not in added]
        simulated, *derivatives = self.motion(point, wanted, count)[int(self.fits_rate)]
        length = len(simulated)
        rows = dict(zip(wanted, derivatives, strict=True))
        rows |= {name: signal[:length] for name, signal in added.items()}
        residual = self.target[:length] - simulated - sum(point[n] * rows[n] for n in weights)
        return residual, np.array([rows[name] for name in free]).reshape(len(free), length)

    def sum_of_squares(self, point: Point, count: int | None = None) -> float:
        """Return the sum of the first `count` squared residuals, or all; infinity on a capsize."""
        residual = self.linearise(point, (), count)[0]
        total = float(residual @ residual)
        return total if math.isfinite(total) else math.inf


def levenberg_marquardt(
    problem: SimulationProblem,
    point: Point,
    free: Sequence[str],
    priors: Sequence[Prior],
    tolerance: float = _FINAL_TOLERANCE,
    count: int | None = None,
) -> Point:
    """Minimise the χ² of the residual and the priors, and return the best point that is reached.

    The noise's variance is estimated from the residual at each step.

    Args:
        problem: The record and the model.
        point: The starting values. If the model capsizes there, they are returned unchanged.
        free: The parameters that may move.
        priors: What is known of them beforehand.
        tolerance: The search ends when a step lowers χ² by less than this.
        count: How many samples from the start are fitted, or None for all.
    """
    residual, jacobian = problem.linearise(point, free, count)
    lm_damping = _INITIAL_LM_DAMPING
    for _ in range(_MAX_ITERATIONS):
        squares, hessian = float(residual @ residual), jacobian @ jacobian.T
        if not (math.isfinite(squares) and np.isfinite(hessian).all()):
            break
        # H = J Jᵀ/σ² + PᵀP and g = J r/σ² + Pᵀp, where the priors have the rows P and residuals p.
        variance = max(squares / len(residual), problem.variance_floor)
        rows, prior_residuals = prior_rows(priors, point, free)
        hessian = hessian / variance + rows.T @ rows
        gradient = jacobian @ residual / variance + rows.T @ prior_residuals
        # H is scaled to a unit diagonal, and one eigendecomposition serves every damping λ.
        scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
        eigenvalues, eigenvectors = np.linalg.eigh(hessian * (scale[:, None] * scale))
        eigenvalues = np.maximum(eigenvalues, 1e-14)
        components = eigenvectors.T @ (gradient * scale)
        # An undamped step would lower χ² by gᵀ H⁻¹ g.
        if components @ (components / (eigenvalues + 1e-12)) < tolerance:
            break
        while lm_damping < _MAX_LM_DAMPING:
            # (H + λ diag H) step = g
            step = scale * (eigenvectors @ (components / (eigenvalues + lm_damping)))
            trial = point | {n: point[n] + float(s) for n, s in zip(free, step, strict=True)}
            new_residual, new_jacobian = problem.linearise(trial, free, count)
            fall = (squares - new_residual @ new_residual) / variance
            fall += prior_residuals @ prior_residuals - ((prior_residuals - rows @ step) ** 2).sum()
            if fall > 0:
                break
            # A damping below the least eigenvalue would hardly change the step.
            lm_damping = max(lm_damping * _LM_DAMPING_RISE, float(eigenvalues[0]))
        else:
            break
        point, residual, jacobian = trial, new_residual, new_jacobian
        lm_damping /= _LM_DAMPING_FALL
        if fall < tolerance:
            break
    return point
