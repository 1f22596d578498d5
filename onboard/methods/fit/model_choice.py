"""Choosing the terms from the data, and intervals that allow for those left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from onboard.methods.common.coefficients import Coefficients, equivalent_damping
from onboard.methods.common.misfit import misfit
from onboard.methods.common.selection import (
    NONLINEAR_TERMS,
    Model,
    candidate_models,
    penalty,
    select_model,
)
from onboard.methods.fit import noise
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import Point, Prior, SimulationProblem, prior_rows, solve
from onboard.record import Array

_FAMILIES = (("b2", "b3"), ("c3", "c5"), ("delay",), ("drift",))
_DECISIVE_CHI_SQUARE = penalty(("b2", "b3")) + 1
"""A χ² that exceeds the penalty of any family of terms, so that nothing else need be weighed."""
_SURE_WAVES = 14.0
"""With a smaller χ², waves during a decay widen the intervals, but cost the model no term."""
_CLOSE_FIT = 0.015
"""Below this relative error, a term is also kept for making the error markedly smaller."""
_CLOSE_FIT_SAMPLES = 60


class LinearisedFit:
    """The problem linearised at a point, which gives the fit with any set of the free terms."""

    def __init__(self, problem: SimulationProblem, point: Point, free: Sequence[str]) -> None:
        residual, jacobian = problem.linearise(point, free)
        factors = linalg.qr(jacobian.T, mode="economic", check_finite=False)
        basis, self._triangle = (np.asarray(factor, dtype=np.float64) for factor in factors)
        self._point, self._free, self._along = point, list(free), basis.T @ residual
        rest = residual - basis @ self._along
        self.variance = max(float(rest @ rest) / (len(rest) - len(free)), problem.least_variance)
        samples = problem.period_s / problem.grid.record.step_s
        frequency, amplitude = math.sqrt(abs(point["c1"])), problem.grid.record.roll.std()
        damping = equivalent_damping(point, frequency, math.sqrt(2) * amplitude)
        pole = complex(-abs(damping) / 2, frequency) * problem.grid.record.step_s
        covariance, self.unexplained = noise.analyse(rest, basis, samples, pole)
        covariance = covariance + problem.least_variance * np.eye(len(free))
        self._noise = self._sure_noise = covariance / self.variance
        if not problem.excitation.parameters:
            roll, rate = problem.motion(point)[:, 0]
            waves, evidence = noise.wander(rest, basis, roll, rate * problem.period_s / math.tau)
            self._noise = self._noise + waves / self.variance
            if evidence > _SURE_WAVES:
                self._sure_noise = self._noise
        if "gain" in free:
            slopes = noise.sensitivity(point, problem.motion(point)[1, 0])
            pull = noise.pull(rest, self._triangle, [slopes.get(name, 0.0) for name in free])
            self._noise = self._sure_noise = self._noise + np.outer(pull, pull) / self.variance
        self.inflation = float(np.trace(self._noise)) / len(free)
        """How many times the residual moves the fit more, in variance, than white noise would."""
        self.count = len(rest)

    def fit(
        self, names: Sequence[str], beliefs: Sequence[Prior], sure: bool = False
    ) -> tuple[Coefficients, float]:
        """With the other free parameters at zero. The number is the χ² that this costs.

        With `sure`, the covariance leaves out waves that are only suspected.
        """
        point = self._point | {name: 0.0 for name in self._free if name not in names}
        moved = np.array([point[name] - self._point[name] for name in self._free])
        triangle = self._triangle / math.sqrt(self.variance)
        rows, misses = prior_rows(beliefs, point, names)
        design = np.vstack([triangle[:, [self._free.index(name) for name in names]], rows])
        wanted = np.append(self._along / math.sqrt(self.variance) - triangle @ moved, misses)
        scale = np.maximum(np.linalg.norm(design, axis=0), 1e-150)
        left, strengths, right = np.linalg.svd(design / scale, full_matrices=False)
        gain = (right.T / np.maximum(strengths, 1e-13)) @ left.T / scale[:, None]
        step, data = gain @ wanted, gain[:, : len(self._free)]
        excess = (self._sure_noise if sure else self._noise) - np.eye(len(self._free))
        covariance = gain @ gain.T + data @ excess @ data.T
        mean = {name: point[name] + float(s) for name, s in zip(names, step, strict=True)}
        return Coefficients(mean, covariance), float(np.sum((wanted - design @ step) ** 2))


@dataclass(frozen=True)
class SimulationFit:
    """The chosen model."""

    problem: SimulationProblem
    plan: ParameterPlan
    point: Point
    names: tuple[str, ...]
    """The parameters that were fitted."""
    chosen: Coefficients
    wider: Coefficients
    """With the next damping term and all the restoring as well. The intervals come from this."""
    misfit: float
    """RMS of the residual beyond white noise, beside that of the motion."""
    unexplained: float
    """The same, for what stands out of the residual's spectrum."""
    variance: float
    """What a sum of squares is divided by to give a χ²."""
    remark: str = ""
    """For the note of its answer."""


def choose(problem: SimulationProblem, plan: ParameterPlan, point: Point) -> SimulationFit | None:
    """From the best fit with every free term to the model that the data support.

    None if the model capsizes, or the record has too few samples for it.
    """
    if len(problem.target) < len(plan.free) + 6 or not _is_finite(problem, point, plan.free):
        return None
    spread = float(problem.target.std())
    near = LinearisedFit(problem, point, plan.free)
    kept = _worth_keeping(near, plan, close=math.sqrt(near.variance) < _CLOSE_FIT * spread)
    names = plan.fitted + kept
    prior = plan.prior(shown=names)
    point = point | dict.fromkeys(plan.optional, 0.0)
    chosen = near.fit(names, prior)[0]
    point = min(point, point | dict(chosen.mean), key=problem.squares)
    point = solve(problem, point, names, prior)
    residual = problem.linearise(point, ())[0]
    if not np.isfinite(residual).all():
        return None

    left_out = [[n for n in family if n in plan.optional and n not in kept] for family in _FAMILIES]
    # A c3 and a c5 of opposite signs can hide each other, and still move c1.
    following = (*left_out[0][:1], *left_out[1])
    return SimulationFit(
        problem,
        plan,
        point,
        names,
        Coefficients({n: point[n] for n in names}, chosen.covariance),
        near.fit(names + following, prior)[0],
        misfit(residual, problem.target),
        near.unexplained / spread,
        near.variance * near.inflation,
    )


def _is_finite(problem: SimulationProblem, point: Point, free: Sequence[str]) -> bool:
    return all(np.abs(part).max() < 1e100 for part in problem.linearise(point, free))


def _worth_keeping(near: LinearisedFit, plan: ParameterPlan, close: bool) -> tuple[str, ...]:
    """Return the optional parameters that the data support, chosen family by family.

    A model's χ² is Wald's, for holding the rest of its family at zero. In a `close` fit, the rise
    in the sum of squares counts too, as if the record had `_CLOSE_FIT_SAMPLES` independent samples.
    """
    prior = plan.prior()
    full, least = near.fit(plan.free, prior, sure=True)

    def chi_square(optional: Model, model: Model) -> float:
        dropped = [name for name in optional if name not in model]
        loss = wald(full, dropped)
        if close and dropped and loss < _DECISIVE_CHI_SQUARE and dropped[0] in NONLINEAR_TERMS:
            rise = near.fit([n for n in plan.free if n not in dropped], prior)[1] - least
            return max(loss, rise * min(_CLOSE_FIT_SAMPLES / near.count, 1.0))
        return loss

    kept: Model = ()
    for family in _FAMILIES:
        optional = tuple(name for name in family if name in plan.optional)
        kept += select_model(candidate_models(optional), partial(chi_square, optional))
    return kept


def wald(full: Coefficients, dropped: Sequence[str]) -> float:
    """The χ² that it would cost to hold these at zero."""
    if not dropped:
        return 0.0
    index = [list(full.mean).index(name) for name in dropped]
    covariance: Array = full.covariance[np.ix_(index, index)]
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    z = np.array([full.mean[name] for name in dropped]) / sd
    return float(z @ np.linalg.solve(covariance / np.outer(sd, sd) + 1e-12 * np.eye(len(z)), z))
