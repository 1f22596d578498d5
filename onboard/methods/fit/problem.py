"""The least-squares problem of `fit`, in the parameters of the roll equation, and its solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from onboard.methods.common.excitation import Excitation, Forces
from onboard.methods.common.simulation import Grid
from onboard.model import TERMS
from onboard.record import Array

Point = dict[str, float]
"""A value for every parameter, by name.

The parameters are the terms, the initial `roll` and `rate`, the sensor's `offset` and `drift`, and
those of the excitation.
"""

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

    @property
    def target(self) -> Array:
        """The signal that is fitted: the roll, or the rate if the roll was integrated from it."""
        record = self.grid.record
        return record.roll_rate if self.fits_rate and record.roll_rate is not None else record.roll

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
    def _sensor_signals(self) -> dict[str, Array]:
        """All the signals that the sensor adds to the motion, by the name of each one's weight."""
        offset = np.ones(len(self.drift_shape))
        return {"offset": offset, "drift": self.drift_shape, **self.extra_signals}

    @cached_property
    def variance_floor(self) -> float:
        """The smallest variance that the noise is taken to have, however small the residual."""
        return float(self.target.var()) * _NOISE_FLOOR**2

    def motion(self, point: Point, wanted: Sequence[str] = (), count: int | None = None) -> Array:
        """Simulate the first `count` samples, or all, with derivatives by the `wanted` parameters.

        The result is indexed by [roll or rate, the motion and then each derivative, sample].
        """
        count = count or len(self.grid.record)
        order = (*TERMS, "roll", "rate", *self.excitation.parameters)
        forces = self.forces(point, 2 * self.grid.substeps * (self.lead_samples + count - 1) + 1)
        terms = np.array([point[name] for name in TERMS], dtype=np.float64)
        indices = np.array([order.index(name) for name in wanted], dtype=np.float64)
        motion = self.grid.motion(terms, point["roll"], point["rate"], forces, indices)
        return motion[:, :, self.lead_samples :]

    def linearise(
        self, point: Point, free: Sequence[str], count: int | None = None
    ) -> tuple[Array, Array]:
        """Return the residual, and the model's Jacobian with a row for each `free` parameter.

        The residual is the measured less the simulated signal, for the first `count` samples or
        all.
        """
        added = self._sensor_signals
        wanted = [name for name in free if name not in added]
        simulated, *derivatives = self.motion(point, wanted, count)[int(self.fits_rate)]
        length = len(simulated)
        rows = dict(zip(wanted, derivatives, strict=True))
        rows |= {name: signal[:length] for name, signal in added.items()}
        residual = self.target[:length] - simulated - sum(point[n] * rows[n] for n in added)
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
        scale = 1 / np.sqrt(np.maximum(np.diag(hessian), 1e-300))
        eigenvalues, eigenvectors = np.linalg.eigh(hessian * np.outer(scale, scale))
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
            fall += prior_residuals @ prior_residuals - np.sum((prior_residuals - rows @ step) ** 2)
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
