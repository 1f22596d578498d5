"""A least-squares problem in the parameters of the roll equation, and its solver."""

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
"""A value for every parameter: the terms, roll, rate, offset, drift and those of the excitation."""

_NOISE_FLOOR = 2e-4
"""Beside the signal. It keeps the intervals of a noiseless record above the integrator's error."""
_MAX_ITERATIONS = 40


class Prior(NamedTuple):
    """A weighted sum of parameters, known beforehand to within a standard deviation."""

    weights: Mapping[str, float]
    mean: float
    sd: float


def prior_rows(beliefs: Sequence[Prior], point: Point, free: Sequence[str]) -> tuple[Array, Array]:
    """Beliefs as more rows of a least-squares step from `point`: the matrix and the residual."""
    rows, misses = np.zeros((len(beliefs), len(free))), np.zeros(len(beliefs))
    for i, (weights, miss, sd) in enumerate(beliefs):
        for name, weight in weights.items():
            miss -= weight * point[name]
            if name in free:
                rows[i, free.index(name)] = weight / sd
        misses[i] = miss / sd
    return rows, misses


@dataclass(frozen=True)
class SimulationProblem:
    """A record, and the excitation that the model gets."""

    grid: Grid
    excitation: Excitation
    period_s: float
    lead: int = 0
    """Samples that are simulated before the record, for the start to die away."""
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Signals that the sensor may add to the motion, by the parameter that weighs each."""

    @property
    def target(self) -> Array:
        """What the sensor measured: the roll, or the rate if the roll was integrated from it."""
        record = self.grid.record
        return record.roll_rate if self.on_rate and record.roll_rate is not None else record.roll

    @property
    def on_rate(self) -> bool:
        """Whether the target is the rate."""
        return self.grid.record.integrated and self.grid.record.roll_rate is not None

    @cached_property
    def forces(self) -> Forces:
        """The excitation and its derivatives at the integrator's half steps, from the lead on."""
        record, halves = self.grid.record, 2 * self.grid.substeps
        steps = np.arange(-halves * self.lead, halves * (len(record) - 1) + 1, dtype=np.float64)
        return self.excitation.sampled(record.start_s + steps * (record.step_s / halves))

    @cached_property
    def progress(self) -> Array:
        """From -1/2 at the first sample to 1/2 at the last: what the sensor's drift multiplies."""
        return np.linspace(-0.5, 0.5, len(self.grid.record))

    @cached_property
    def _added(self) -> dict[str, Array]:
        """All that the sensor adds to the motion, by the parameter that weighs each."""
        return {"offset": np.ones(len(self.progress)), "drift": self.progress, **self.extras}

    @cached_property
    def least_variance(self) -> float:
        """The smallest variance that a residual is credited with."""
        return float(self.target.var()) * _NOISE_FLOOR**2

    def motion(self, point: Point, wanted: Sequence[str] = (), count: int | None = None) -> Array:
        """As `Grid.motion`, for the first `count` samples, with derivatives by name."""
        count = count or len(self.grid.record)
        order = (*TERMS, "roll", "rate", *self.excitation.parameters)
        forces = self.forces(point, 2 * self.grid.substeps * (self.lead + count - 1) + 1)
        terms = np.array([point[name] for name in TERMS], dtype=np.float64)
        indices = np.array([order.index(name) for name in wanted], dtype=np.float64)
        out = self.grid.motion(terms, point["roll"], point["rate"], forces, indices)
        return out[:, :, self.lead :]

    def linearise(
        self, point: Point, free: Sequence[str], count: int | None = None
    ) -> tuple[Array, Array]:
        """The residual, and a row of the model's derivatives for each free parameter."""
        added = self._added
        wanted = [name for name in free if name not in added]
        out = self.motion(point, wanted, count)[int(self.on_rate)]
        length = out.shape[1]
        rows = dict(zip(wanted, out[1:], strict=True))
        rows |= {name: signal[:length] for name, signal in added.items()}
        residual = self.target[:length] - out[0] - sum(point[name] * rows[name] for name in added)
        return residual, np.array([rows[name] for name in free]).reshape(len(free), length)

    def squares(self, point: Point, count: int | None = None) -> float:
        """The sum of squared residuals; infinite if the model capsizes."""
        residual = self.linearise(point, (), count)[0]
        total = float(residual @ residual)
        return total if math.isfinite(total) else math.inf


def solve(
    problem: SimulationProblem,
    point: Point,
    free: Sequence[str],
    beliefs: Sequence[Prior],
    count: int | None = None,
    tolerance: float = 1e-5,
) -> Point:
    """Levenberg-Marquardt from `point`, until a step would gain less than `tolerance` in χ²."""
    residual, jacobian = problem.linearise(point, free, count)
    restraint = 1e-9
    for _ in range(_MAX_ITERATIONS):
        squares, curvature = float(residual @ residual), jacobian @ jacobian.T
        if not (math.isfinite(squares) and np.isfinite(curvature).all()):
            break
        variance = max(squares / len(residual), problem.least_variance)
        rows, misses = prior_rows(beliefs, point, free)
        curvature = curvature / variance + rows.T @ rows
        slope = jacobian @ residual / variance + rows.T @ misses
        scale = 1 / np.sqrt(np.maximum(np.diag(curvature), 1e-300))
        strengths, directions = np.linalg.eigh(curvature * np.outer(scale, scale))
        strengths, along = np.maximum(strengths, 1e-14), directions.T @ (slope * scale)
        if along @ (along / (strengths + 1e-12)) < tolerance:
            break
        while restraint < 1e4:
            step = scale * (directions @ (along / (strengths + restraint)))
            trial = point | {n: point[n] + float(s) for n, s in zip(free, step, strict=True)}
            new_residual, new_jacobian = problem.linearise(trial, free, count)
            gain = (squares - new_residual @ new_residual) / variance
            gain += misses @ misses - np.sum((misses - rows @ step) ** 2)
            if gain > 0:
                break
            restraint = max(restraint * 30, float(strengths[0]))
        else:
            break
        point, residual, jacobian, restraint = trial, new_residual, new_jacobian, restraint / 10
        if gain < tolerance:
            break
    return point
