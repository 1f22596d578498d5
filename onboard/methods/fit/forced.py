"""The fit of forced roll, where a measured moment also gives the inertia."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.anchor import choose_anchor
from onboard.methods.common.excitation import MeasuredMoment
from onboard.methods.common.limits import no_match
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import Grid
from onboard.methods.fit.answer import answer, is_sharp
from onboard.methods.fit.model_choice import SimulationFit, choose
from onboard.methods.fit.periodic import periodic
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import Prior, SimulationProblem
from onboard.methods.fit.start import approach, first_guess
from onboard.model import natural_period
from onboard.record import Record
from onboard.signal.tones import steady_frequency

_STEADY = 0.01
"""A roll that departs less than this from a periodic one shows only one frequency."""
_GIVEN_SD = 0.005
"""Of a given inertia or stiffness, beside its value."""
_HEEL_SD = 0.03
"""Of the angle at which the mean moment would hold her, in radians."""
_ONE_FREQUENCY = (
    "Steady roll at one frequency cannot tell the inertia from the stiffness. Include the start "
    "of the run, use several frequencies, or give the inertia, the GM or a roll decay."
)


def fit_forced(record: Record, period_s: float, hints: Hints) -> Estimate:
    """The terms and the inertia, from a moment of any waveform."""
    problem = _problem(record, period_s)
    fit, note = None, ""
    steady = _one_frequency(problem.grid.record)
    if "c1" in hints.known or not steady:
        # At one frequency a delay would trade freely against the damping.
        fit = _fit(record, problem, hints, lambda plan: plan.without("delay") if steady else plan)
    if fit is None or not is_sharp(fit):
        anchor = _anchor(hints, problem)
        if anchor is not None:
            belief, source = anchor
            fit = _fit(
                record, problem, hints, lambda p: p.without("delay").adding(beliefs=[belief])
            )
            note = (
                f"The record alone cannot tell the inertia from the stiffness; {source} was used."
            )
        elif steady:
            raise Unidentifiable(_ONE_FREQUENCY)
    if fit is None:
        raise no_match("forced")
    if fit.point["gain"] < 0:
        note += " The moment and the roll have opposite signs; the moment was reversed."
    if "delay" in fit.names:
        note += f" The roll is stamped {1e3 * fit.point['delay']:.3g} ms after the moment."
    thin = fit.problem.grid.record
    assert thin.moment is not None
    tone = steady_frequency(thin, thin.moment)
    return answer(record, "forced", fit, note=note.strip(), tone=tone)


def _problem(record: Record, period_s: float) -> SimulationProblem:
    moment = MeasuredMoment.of(record, period_s, sensor_errors=True)
    return SimulationProblem(Grid.of(record, period_s), moment, period_s)


def _plan(hints: Hints, period_s: float) -> ParameterPlan:
    plan = ParameterPlan.of(hints, period_s)
    stiffness = (2 * math.pi / period_s) ** 2
    plan = plan.adding("gain", "bias", beliefs=[Prior({"bias": 1.0}, 0.0, _HEEL_SD * stiffness)])
    usual = {**plan.usual, "delay": period_s / 30}
    return replace(plan, optional=(*plan.optional, "delay"), usual=usual)


def _fit(
    record: Record,
    problem: SimulationProblem,
    hints: Hints,
    adapt: Callable[[ParameterPlan], ParameterPlan],
) -> SimulationFit | None:
    plan = adapt(_plan(hints, problem.period_s))
    own_s = natural_period(first_guess(problem, plan, {})["c1"])
    # Forcing far below her own frequency must not set the steps.
    if 4 * record.step_s < own_s < problem.period_s / 1.5:
        problem, plan = _problem(record, own_s), adapt(_plan(hints, own_s))
    return choose(problem, plan, approach(problem, plan, {}, hints.earlier.values()))


def _one_frequency(record: Record) -> bool:
    assert record.moment is not None
    if periodic(record, record.roll).transient > _STEADY:
        return False
    return periodic(record, record.moment).fundamental > 0.9


def _anchor(hints: Hints, problem: SimulationProblem) -> tuple[Prior, str] | None:
    """One more fact that parts the inertia from the stiffness, and where it comes from."""
    anchor = choose_anchor(hints)
    if anchor == "decay" and hints.decay:
        c1 = hints.decay.values["c1"]
        return Prior({"c1": 1.0}, c1.value, max(c1.sd, 1e-6 * c1.value)), "the latest decay"
    record = problem.grid.record
    assert record.moment is not None
    # Whichever way the load cell is wired, the moment does work on her.
    sign = math.copysign(1.0, (record.moment - record.moment.mean()) @ np.gradient(record.roll))
    if anchor == "stiffness" and hints.stiffness_n_m:
        weights = {"c1": 1.0, "gain": -sign * hints.stiffness_n_m}
        sd = _GIVEN_SD * (2 * math.pi / problem.period_s) ** 2
        return Prior(weights, 0.0, sd), "the given GM"
    if anchor == "inertia" and hints.inertia_kg_m2:
        gain = 1 / hints.inertia_kg_m2
        return Prior({"gain": sign}, gain, _GIVEN_SD * gain), "the given inertia"
    return None
