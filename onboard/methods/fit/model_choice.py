"""The step of `fit` that selects the terms, refits them, and finds their covariance."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.misfit import misfit
from onboard.methods.common.selection import (
    NONLINEAR_TERMS,
    Model,
    candidate_models,
    implausibility,
    penalty,
    select_model,
)
from onboard.methods.fit.linearised import LinearisedFit, linearise_if_possible, wald_chi_square
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import (
    Point,
    SimulationProblem,
    levenberg_marquardt,
)
from onboard.methods.fit.steady_error import steady_error_sd, with_steady_error
from onboard.model import DAMPING_TERMS, FRICTION, PAIR_TERMS, Value

_FAMILIES = (("b2", "b3", FRICTION), ("c3", "c5"), ("delay",), ("drift",))
"""The optional parameters, in groups whose members can stand in for each other."""
_DECISIVE_CHI_SQUARE = penalty(("b2", "b3")) + 1
"""A χ² that exceeds the penalty of any family of terms, so that nothing else need be weighed."""
_CLOSE_FIT_ERROR = 0.015
"""In a fit whose RMS error is below this share of the motion, the error itself can keep a term.

It is a judgement. The residual of a good tank test is small but smooth, so Wald's test alone drops
terms that plainly improve the fit. `test_the_kvlcc2_decays_are_fitted_closer_than_published` fails
without the rule.
"""
_CLOSE_FIT_SAMPLES = 60
"""How many independent samples the residual of a close fit is taken to hold. It is a judgement."""
_GROSS_ERROR = 0.07
"""A decay keeps a damping term that removes this much RMS error, as a share of the motion.

It is a judgement, about half the misfit at which the answer would be refused.
"""
_SUSPECTED_FRICTION_SDS = 2.0
"""Friction that is not selected widens the intervals if it is this many standard deviations.

It is a judgement. Most rigs have none, and allowing for it always would blur b1 and b2.
"""
_PRECISE_C1_ERROR = 0.1
"""A c1 is precise if both ends of its 95 % interval are within this share of it.

It is a judgement, at half the common limit. Only a precise c1 may rest on fine detail of the roll;
otherwise `fit` looks for more to go on.
"""


@dataclass(frozen=True)
class SimulationFit:
    """The model that `fit` selected for a problem, with its uncertainty and its quality."""

    problem: SimulationProblem
    plan: ParameterPlan
    point: Point
    """The best value of every parameter. One that was left out is zero."""
    names: tuple[str, ...]
    """The parameters that were fitted."""
    chosen: Coefficients
    """The fitted parameters, with the covariance that holds if the selected model is true."""
    wider: Coefficients
    """The fit with the next damping term and all the restoring added, which gives the intervals."""
    misfit: float
    """The RMS of the residual beyond white noise, as a share of the RMS motion."""
    spectral_excess: float
    """The RMS of the peaks in the full model's residual spectrum, as a share of the RMS motion."""
    effective_variance: float
    """The divisor that turns a sum of squared residuals into a χ², allowing for correlation."""
    pair: Coefficients | None = None
    """The fit of a decay with b1 and b2 as its only damping terms; None if a term is given."""
    note: str = ""
    """A sentence for the note of the estimate; empty if there is nothing to say."""

    @property
    def has_precise_c1(self) -> bool:
        """Whether the natural period is known to within 5 %, allowing for the terms left out."""
        c1 = self.point["c1"]
        wider = self.wider.combination({"c1": 1.0}) if "c1" in self.names else Value(c1, c1, c1)
        return c1 > 0 and max(wider.high - c1, c1 - wider.low) < _PRECISE_C1_ERROR * c1


def select_terms(
    problem: SimulationProblem, plan: ParameterPlan, point: Point
) -> SimulationFit | None:
    """Select the optional parameters that the data support, and refit the model with those.

    `point` is the best fit with every free parameter. The result is None if the model capsizes, or
    if the record has too few samples for it.
    """
    linearised = linearise_if_possible(problem, point, plan.free)
    return select_from(linearised, plan) if linearised else None


def select_from(linearised: LinearisedFit, plan: ParameterPlan) -> SimulationFit | None:
    """Select and refit a model from the linearised full one; return None if that capsizes."""
    problem, point = linearised.problem, linearised.point
    rms = float(problem.target.std())
    kept = _supported_parameters(linearised, plan)
    names = plan.fitted + kept
    priors = plan.all_priors(selected=names)
    point = point | dict.fromkeys(plan.optional, 0.0)
    chosen = linearised.fit(names, priors)[0]
    point = min(point, point | dict(chosen.mean), key=problem.sum_of_squares)
    point = levenberg_marquardt(problem, point, names, priors)
    if problem.is_free and "b1" in names and point["b1"] < 0 and plan.optional_terms:
        raised = Coefficients({n: point[n] for n in names}, chosen.covariance).with_positive_b1()
        others = [name for name in names if name != "b1"]
        point = levenberg_marquardt(problem, point | dict(raised.mean), others, priors)
    residual = problem.linearise(point, ())[0]
    if not np.isfinite(residual).all():
        return None

    chosen = Coefficients({name: point[name] for name in names}, chosen.covariance)
    wider, pair = _fit_wider(linearised, plan, names), None
    if problem.is_free:
        sd = steady_error_sd(problem, point, linearised.residual)
        widened = partial(with_steady_error, sd=sd, frequency=abs(point["c1"]) ** 0.5)
        pair = _fit_pair(problem, plan, point, names, linearised)
        chosen, wider, pair = widened(chosen), widened(wider), widened(pair) if pair else None
    return SimulationFit(
        problem,
        plan,
        point,
        names,
        chosen,
        wider,
        misfit(residual, problem.target),
        linearised.spectral_excess / rms,
        linearised.variance * linearised.inflation,
        pair,
    )


def _fit_wider(linearised: LinearisedFit, plan: ParameterPlan, names: Model) -> Coefficients:
    """Fit the selected parameters `names` with the next terms added, which gives the intervals."""
    priors = plan.all_priors(selected=names)
    damping_left_out, restoring_left_out, *_ = (
        [name for name in family if name in plan.optional and name not in names]
        for family in _FAMILIES
    )
    # Both restoring terms join, as a c3 and a c5 of opposite signs can hide each other and still
    # move c1.
    next_terms = (*[n for n in damping_left_out if n != FRICTION][:1], *restoring_left_out)
    if FRICTION in damping_left_out:
        with_friction = linearised.fit((*names, *next_terms, FRICTION), priors)[0]
        friction = with_friction.combination({FRICTION: 1.0})
        is_plausible = with_friction.mean.get("b1", 0.0) >= 0
        if is_plausible and friction.value > _SUSPECTED_FRICTION_SDS * friction.sd:
            return with_friction
    return linearised.fit(names + next_terms, priors)[0]


def _fit_pair(
    problem: SimulationProblem,
    plan: ParameterPlan,
    point: Point,
    names: Model,
    linearised: LinearisedFit,
) -> Coefficients | None:
    """Refit the selected parameters `names` with linear plus quadratic damping in place of theirs.

    `point` is their best fit. The result is None if the user gave a damping term.
    """
    if plan.known.keys() & DAMPING_TERMS:
        return None
    if missing := [name for name in PAIR_TERMS if name not in plan.free]:
        extended = linearise_if_possible(problem, point, (*plan.free, *missing))
        if extended is None:
            return None
        linearised = extended
    names = (*PAIR_TERMS, *(name for name in names if name not in DAMPING_TERMS))
    return linearised.fit(names, plan.all_priors(selected=names))[0]


@dataclass(frozen=True)
class _Family:
    """A family of optional parameters, with the evidence of a full model for each subset of it."""

    linearised: LinearisedFit
    plan: ParameterPlan
    full: Coefficients
    """The fit with every free parameter, and the covariance that counts in the selection."""
    full_chi_square: float
    optional: Model
    """The members of the family that are open to choice."""
    excluded: Model = ()
    """The damping terms that a decay's model was denied, which the refits lack too."""
    _walds: dict[Model, float] = field(default_factory=dict)
    _refits: dict[Model, tuple[Coefficients, float]] = field(default_factory=dict)

    def dropped(self, model: Model) -> list[str]:
        """Return the members of the family that a model lacks."""
        return [name for name in self.optional if name not in model]

    def wald(self, model: Model) -> float:
        """Return Wald's χ² for holding at zero the members that a model lacks."""
        if model not in self._walds:
            self._walds[model] = wald_chi_square(self.full, self.dropped(model))
        return self._walds[model]

    def refit(self, model: Model) -> tuple[Coefficients, float]:
        """Fit without the members that a model lacks; also return the rise in the white χ²."""
        if model not in self._refits:
            dropped, priors = [*self.dropped(model), *self.excluded], self.plan.all_priors()
            remaining = [name for name in self.plan.free if name not in dropped]
            fitted, chi_square = self.linearised.fit(remaining, priors, for_selection=True)
            self._refits[model] = fitted, chi_square - self.full_chi_square
        return self._refits[model]

    def chi_square(self, model: Model) -> float:
        """Return the χ² of holding at zero the members that a model lacks.

        It is Wald's. In a close fit the rise in the sum of squares counts too, as if the record had
        `_CLOSE_FIT_SAMPLES` independent samples.
        """
        linearised, dropped = self.linearised, self.dropped(model)
        wald = self.wald(model)
        is_close = linearised.variance < _CLOSE_FIT_ERROR**2 * linearised.problem.target_variance
        if is_close and dropped and wald < _DECISIVE_CHI_SQUARE and dropped[0] in NONLINEAR_TERMS:
            # The rise is relative to the error of the model that has the whole family.
            base = self.refit(self.optional)[1] if self.excluded else 0.0
            rise = (self.refit(model)[1] - base) / (1 + base / linearised.count)
            return max(wald, rise * min(_CLOSE_FIT_SAMPLES / linearised.count, 1.0))
        return wald


def _supported_parameters(linearised: LinearisedFit, plan: ParameterPlan) -> Model:
    """Return the optional parameters that the data support, chosen family by family."""
    full, full_chi_square = linearised.fit(plan.free, plan.all_priors(), for_selection=True)
    kept: Model = ()
    excluded: Model = ()
    for members in _FAMILIES:
        optional = tuple(name for name in members if name in plan.optional)
        family = _Family(linearised, plan, full, full_chi_square, optional, excluded)
        if linearised.problem.is_free and FRICTION in optional:
            kept += _decay_damping(family)
            excluded = tuple(family.dropped(kept))
        else:
            kept += select_model(candidate_models(optional), family.chi_square)
    return kept


def _decay_damping(family: _Family) -> Model:
    """Choose a decay's nonlinear damping and friction, with a penalty for an implausible shape.

    Reflected waves are smooth too, and any further term fits part of them. So a closer fit may
    decide the form of a nonlinear damping, but only Wald's test or a gross error shows that there
    is any.
    """
    linearised, models = family.linearised, candidate_models(family.optional)
    refit, problem = family.refit, linearised.problem
    gross_rise = _GROSS_ERROR**2 * problem.target_variance * linearised.count / linearised.variance

    def evidence(model: Model) -> float:
        """Return Wald's χ² for what a model lacks, or more if it then fits grossly worse."""
        wald = family.wald(model)
        # Only the loss of all the nonlinear damping can make the error gross.
        if model or wald > _DECISIVE_CHI_SQUARE:
            return wald
        return max(wald, float(penalty(["b2"]) * refit(model)[1] / gross_rise))

    def shape_penalty(model: Model) -> float:
        """Return the penalty for a model's damping curve, and the χ² of raising b1 to zero."""
        fitted = refit(model)[0]
        terms = linearised.point | dict.fromkeys(family.optional, 0.0) | dict(fitted.mean)
        b1 = fitted.combination({"b1": 1.0})
        raising = (b1.value / b1.sd) ** 2 if b1.value < 0 else 0.0
        return implausibility(terms, problem.largest_rate) + raising

    size = len(select_model(models, evidence, shape_penalty))
    rivals = [m for m in models if len(m) == size or (size and m == ("b2", "b3"))]
    return select_model(rivals, family.chi_square, shape_penalty)
