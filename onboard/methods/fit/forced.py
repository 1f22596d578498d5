"""`fit` for forced roll, where the measured moment also gives the inertia."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.anchor import choose_anchor
from onboard.methods.common.excitation import MeasuredMoment
from onboard.methods.common.limits import no_match_refusal
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import Grid
from onboard.methods.fit.candidate import candidate_estimate
from onboard.methods.fit.model_choice import SimulationFit, select_terms
from onboard.methods.fit.periodic import fit_fourier_series
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import Prior, SimulationProblem
from onboard.methods.fit.starting_values import fit_full_model, regression_start
from onboard.model import natural_period
from onboard.record import Record
from onboard.signal.tones import steady_frequency

_MAX_STEADY_TRANSIENT = 0.01
"""A roll is steady if its transient is at most this share of its RMS. It is a judgement."""
_MIN_FUNDAMENTAL_SHARE = 0.9
"""A moment has one frequency if that holds more than this share of its variance.

It is a judgement, which leaves out a square wave (0.81).
"""
_CONFIGURED_RELATIVE_SD = 0.005
"""The relative standard deviation that a configured inertia or stiffness is taken to have.

It is a judgement, and makes the 95 % interval ±1 %.
"""
_BIAS_HEEL_SD_RAD = 0.03
"""The prior standard deviation of the heel that an error in the load cell's tare would cause.

It is a judgement. Without a prior, that error could hardly be told from the roll sensor's offset.
"""
_DELAY_SDS_PER_PERIOD = 30
"""The roll period over the prior standard deviation of the delay between the two sensors.

It is a judgement. The delay is modelled to the second order, so it must be a small part of a
period.
"""
_SLOW_FORCING_RATIO = 1.5
"""Forcing whose period exceeds the natural one by this factor does not set the time steps.

The factor is a judgement. `test_forcing_far_below_her_frequency_does_not_set_the_time_steps` fails
without the rule.
"""
_MIN_SAMPLES_PER_NATURAL_PERIOD = 4
"""A first guess of the natural period that spans fewer samples is ignored. It is a judgement."""
_ONE_FREQUENCY_REASON = (
    "Steady roll at one frequency cannot tell the inertia from the stiffness. Include the start "
    "of the run, use several frequencies, or give the inertia, the GM or a roll decay."
)


def fit_forced(record: Record, period_s: float, hints: Hints) -> Estimate:
    """Fit the roll equation and the inertia to roll of about this period, forced by any waveform.

    The record is tried alone first. If that leaves c1 imprecise, the latest decay or the configured
    GM or inertia is added as a prior. Raises `Unidentifiable` if no model can be fitted, or if the
    roll is steady at one frequency and the hints hold none of those.
    """
    problem = _forced_problem(record, period_s)
    fit, note = None, ""
    steady = _is_steady_at_one_frequency(problem.grid.record)
    if "c1" in hints.known or not steady:
        # At one frequency a delay would trade freely against the damping.
        fit = _fit(record, problem, hints, lambda plan: plan.without("delay") if steady else plan)
    if fit is None or not fit.has_precise_c1:
        anchor = _anchor_prior(hints, problem)
        if anchor is not None:
            prior, source = anchor
            fit = _fit(
                record, problem, hints, lambda plan: plan.without("delay").adding(priors=[prior])
            )
            note = (
                f"The record alone cannot tell the inertia from the stiffness; {source} was used."
            )
        elif steady:
            raise Unidentifiable(_ONE_FREQUENCY_REASON)
    if fit is None:
        raise no_match_refusal("forced")
    if fit.point["gain"] < 0:
        note += " The moment and the roll have opposite signs; the moment was reversed."
    if "delay" in fit.names:
        note += f" The roll is stamped {1e3 * fit.point['delay']:.3g} ms after the moment."
    averaged = fit.problem.grid.record
    assert averaged.moment is not None
    frequency = steady_frequency(averaged, averaged.moment)
    return candidate_estimate(record, "forced", fit, note.strip(), frequency)


def _forced_problem(record: Record, period_s: float) -> SimulationProblem:
    """Return the problem whose excitation is the measured moment, with steps for this period."""
    moment = MeasuredMoment.of(record, period_s, sensor_errors=True)
    return SimulationProblem(Grid.of(record, period_s), moment, period_s)


def _forced_plan(hints: Hints, period_s: float) -> ParameterPlan:
    """Return the plan of free roll with the load cell's gain, bias and optional delay added."""
    plan = ParameterPlan.from_hints(hints, period_s)
    stiffness = (2 * math.pi / period_s) ** 2
    bias_prior = Prior({"bias": 1.0}, 0.0, _BIAS_HEEL_SD_RAD * stiffness)
    plan = plan.adding("gain", "bias", priors=[bias_prior])
    sds = {**plan.size_sds, "delay": period_s / _DELAY_SDS_PER_PERIOD}
    return replace(plan, optional=(*plan.optional, "delay"), size_sds=sds)


def _fit(
    record: Record,
    problem: SimulationProblem,
    hints: Hints,
    adapt: Callable[[ParameterPlan], ParameterPlan],
) -> SimulationFit | None:
    """Fit forced roll with the plan as `adapt` changes it; return None if no model fits."""
    plan = adapt(_forced_plan(hints, problem.period_s))
    natural_s = natural_period(regression_start(problem, plan, {})["c1"])
    # Under slow forcing, the time steps must still resolve her faster natural motion.
    shortest_s = _MIN_SAMPLES_PER_NATURAL_PERIOD * record.step_s
    if shortest_s < natural_s < problem.period_s / _SLOW_FORCING_RATIO:
        problem, plan = _forced_problem(record, natural_s), adapt(_forced_plan(hints, natural_s))
    return select_terms(problem, plan, fit_full_model(problem, plan, {}, hints.earlier.values()))


def _is_steady_at_one_frequency(record: Record) -> bool:
    """Return whether the roll has no transient and the moment is nearly a sinusoid."""
    assert record.moment is not None
    if fit_fourier_series(record, record.roll).transient > _MAX_STEADY_TRANSIENT:
        return False
    return fit_fourier_series(record, record.moment).fundamental_share > _MIN_FUNDAMENTAL_SHARE


def _anchor_prior(hints: Hints, problem: SimulationProblem) -> tuple[Prior, str] | None:
    """Return a prior that separates the inertia from the stiffness, and its source for the note.

    The result is None if the hints hold no such fact, or if c1 is given and so is in the plan.
    """
    anchor = choose_anchor(hints)
    if anchor == "decay" and hints.decay:
        c1 = hints.decay.values["c1"]
        return Prior({"c1": 1.0}, c1.value, max(c1.sd, 1e-6 * c1.value)), "the latest decay"
    record = problem.grid.record
    assert record.moment is not None
    # The moment does positive work on her, so Σ M φ′ has the sign of the load cell's wiring.
    sign = math.copysign(1.0, (record.moment - record.moment.mean()) @ np.gradient(record.roll))
    if anchor == "stiffness" and hints.stiffness_n_m:
        # c1 − K/I = 0, where K is the restoring moment per radian and 1/I is sign × gain.
        weights = {"c1": 1.0, "gain": -sign * hints.stiffness_n_m}
        sd = _CONFIGURED_RELATIVE_SD * (2 * math.pi / problem.period_s) ** 2
        return Prior(weights, 0.0, sd), "the given GM"
    if anchor == "inertia" and hints.inertia_kg_m2:
        gain = 1 / hints.inertia_kg_m2
        return Prior({"gain": sign}, gain, _CONFIGURED_RELATIVE_SD * gain), "the given inertia"
    return None
