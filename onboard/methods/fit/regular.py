"""`fit` for roll in regular waves, whose moment is not measured.

A steady roll has one amplitude and one phase, and any natural period would give them for some wave.
The period shows only against a known damping and phase, in the harmonics, or in the transient. A
wave maker's ramp looks like a transient, so the model must explain all of it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.coefficients import Coefficients, equivalent_damping, largest_roll
from onboard.methods.common.excitation import (
    AMPLITUDE,
    FREQUENCY,
    QUADRATURE,
    RegularWaves,
    WeightedSignals,
)
from onboard.methods.common.misfit import has_burst
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import Grid, band_limited
from onboard.methods.fit.candidate import candidate_estimate
from onboard.methods.fit.model_choice import SimulationFit, select_terms
from onboard.methods.fit.periodic import fit_fourier_series
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import (
    Point,
    Prior,
    SimulationProblem,
    levenberg_marquardt,
    prior_rows,
)
from onboard.methods.fit.starting_values import fit_full_model, regression_start
from onboard.methods.fit.third_harmonic import check_third_harmonic
from onboard.model import DAMPING_TERMS
from onboard.record import Record
from onboard.signal.period import noise_level
from onboard.signal.runs import run_edges

_MAX_PERIODS = 80
"""The most wave periods that are fitted, which bounds the time. It is a judgement."""
_MIN_PERIODS = 3
"""The fewest wave periods in a part of the record that is fitted. It is a judgement."""
_MAX_FREQUENCY_RATIO = 2
"""The waves are uneven if the late roll's frequency is this factor from the whole record's.

It is a judgement, and also stops a failed search for the frequency from being used.
"""
_MAX_SPECTRAL_EXCESS = 0.003
"""Peaks in a residual's spectrum are negligible if their RMS is below this share of the roll's.

It is a judgement. A smaller transient is not fitted, and a model that leaves more does not explain
the fine detail of the roll.
"""
_SKIPPED_PERIODS = (0, 1, 4, 10)
"""The periods left out at the start in successive tries, for the waves to become steady.

These are judgements. `test_the_transient_after_a_long_ramp_is_fitted` needs the last.
"""
_MIN_DETUNING = 0.02
"""The least relative difference between her frequency and the waves' that counts as a beat.

It is a judgement.
"""
_FROM_REST_SHARE = 0.4
"""A roll starts from rest if its first half period stays below this share of its largest angle.

It is a judgement.
"""
_FROM_REST_MAX_NOISE = 0.02
"""The most noise, as a share of the RMS motion, at which a start from rest is told from a ramp.

It is a judgement.
"""
_RIVAL_C1_FACTORS = (0.5, 0.85, 1.15, 2.0)
"""The multiples of the fitted c1 at which a second minimum is sought.

These are judgements. With none, the test of a wave maker's ramp gets over twice the true c1.
"""
_RIVAL_CHI_SQUARE = 12.0
"""How much worse every rival c1 must fit: about 3.5 standard deviations. It is a judgement."""
_RIVAL_TOLERANCE = 0.5
"""The fall in χ² at which a rival's fit stops, small against `_RIVAL_CHI_SQUARE`."""
_MAX_DECAY_EXTRAPOLATION = 1.2
"""A decay's damping is used up to this multiple of its largest angle. It is a judgement."""
_STEADY_AMPLITUDE_TOLERANCE = 0.04
"""The share by which a period's RMS may differ from the usual in steady roll. It is a judgement."""
_LEAD_TIME_CONSTANTS = 9.0
"""The time constants simulated before a steady record, which leave 0.01 % of the transient."""
_MIN_DECREMENT = 0.03
"""The least logarithmic decrement that is assumed, which limits the lead to 300 periods."""
_WAVE_PERIOD_REASON = (
    "She rolls at the period of the waves, {:.3g} s, which need not be her natural period. "
)
_GIVE_DAMPING = "Finding that needs her damping: start a roll decay, or give the damping as known."
_GIVE_PHASE = "Finding that needs the phase of the waves' moment: give it, or start a roll decay."
_UNEVEN_WAVES = "The waves are too uneven to find that from. Start a roll decay."


def fit_regular(record: Record, period_s: float, hints: Hints) -> Estimate:
    """Fit the roll equation and the waves' moment to roll of about this period.

    A transient is tried first, and then the steady roll, which needs the damping. Raises
    `Unidentifiable` if the record and the hints do not determine the natural period.
    """
    averaged = Grid.of(record, period_s).record
    most_samples = round(_MAX_PERIODS * period_s / averaged.step_s)
    late = averaged.cut(max(len(averaged) // 2, len(averaged) - most_samples))
    frequency = fit_fourier_series(late, late.roll).frequency
    if not 1 / _MAX_FREQUENCY_RATIO < frequency * period_s / (2 * math.pi) < _MAX_FREQUENCY_RATIO:
        raise _wave_period_refusal(record, period_s, _UNEVEN_WAVES)
    period_s = 2 * math.pi / frequency
    plan = ParameterPlan.from_hints(hints, period_s)
    plan, note = _with_known_damping(plan, hints, largest_roll(late))
    damping_known = "b1" in plan.known or bool(note)
    phase_known = hints.excitation_phase is not None

    for part, problem, part_plan, given in _transient_problems(record, frequency, plan, hints):
        fit = _fit(problem, part_plan, given, hints)
        if fit is not None and _explains_detail(fit):
            shows_c1 = (damping_known and phase_known) or _is_natural_transient(fit, frequency)
            if shows_c1 and _has_unique_c1(fit):
                return candidate_estimate(part, "regular", fit, note)
            break
    if not damping_known:
        raise _wave_period_refusal(record, period_s, _GIVE_DAMPING)

    steady = _steady_part(record, period_s)
    fit = _fit_steady(steady, frequency, plan, hints) if steady is not None else None
    if steady is None or fit is None:
        raise _wave_period_refusal(record, period_s, _UNEVEN_WAVES)
    estimate = candidate_estimate(steady, "regular", fit, note)
    if not phase_known and not (_explains_detail(fit) and _has_unique_c1(fit)):
        raise Unidentifiable(_WAVE_PERIOD_REASON.format(period_s) + _GIVE_PHASE, estimate)
    return estimate


def _wave_period_refusal(record: Record, period_s: float, remedy: str) -> Unidentifiable:
    """Return the refusal for a roll that shows the period of the waves, and not her own."""
    figures = {"observed_period_s": period_s}
    partial = Estimate("fit", "regular", record.start_s, record.end_s, figures=figures)
    return Unidentifiable(_WAVE_PERIOD_REASON.format(period_s) + remedy, partial)


def _with_known_damping(
    plan: ParameterPlan, hints: Hints, amplitude: float
) -> tuple[ParameterPlan, str]:
    """Return the plan with what is known of the damping, and a note if that is from a decay.

    A given b1 fixes the form of the damping, so b2 and b3 are zero unless they are given too.
    Otherwise the latest decay gives priors, if it reached about this `amplitude` in radians.
    """
    if "b1" in plan.known:
        return plan.without(*(name for name in plan.optional if name in DAMPING_TERMS)), ""
    decay = hints.decay
    if decay is None or "b1" not in decay.values:
        return plan, ""
    if amplitude > _MAX_DECAY_EXTRAPOLATION * decay.figures.get("max_roll_rad", math.inf):
        return plan, ""
    # The decay's terms are correlated, so each eigenvector of their covariance is one prior.
    damping = Coefficients.from_estimate(decay, DAMPING_TERMS)
    names, mean = list(damping.mean), np.array(list(damping.mean.values()))
    variances, eigenvectors = np.linalg.eigh(damping.covariance)
    priors = [
        Prior(dict(zip(names, row, strict=True)), row @ mean, math.sqrt(max(variance, 1e-18)))
        for variance, row in zip(variances, eigenvectors.T, strict=True)
    ]
    plan = replace(
        plan.without(*DAMPING_TERMS),
        known={n: v for n, v in plan.known.items() if n not in DAMPING_TERMS},
    )
    return plan.adding(*names, priors=priors), "The damping is taken from the latest decay."


def _sinusoid_problem(
    record: Record, frequency: float, plan: ParameterPlan, hints: Hints, lead_s: float = 0.0
) -> tuple[SimulationProblem, ParameterPlan]:
    """Return the problem whose excitation is a sinusoid, and the plan with its parameters added.

    `frequency` is in rad/s, and the simulation starts `lead_s` before the record. The phase is
    fitted unless the hints give it.
    """
    period_s = 2 * math.pi / frequency
    grid = Grid.of(record, period_s)
    lead_samples = round(lead_s / grid.record.step_s)
    if hints.excitation_phase is None:
        waves = RegularWaves(0.0, frequency, 0.0, grid.record.start_s)
        plan = plan.adding(QUADRATURE)
    else:
        waves = RegularWaves(0.0, frequency, hints.excitation_phase, 0.0)
    return SimulationProblem(grid, waves, period_s, lead_samples), plan.adding(AMPLITUDE, FREQUENCY)


def _transient_problems(
    record: Record, frequency: float, plan: ParameterPlan, hints: Hints
) -> Iterator[tuple[Record, SimulationProblem, ParameterPlan, Point]]:
    """Yield parts of the record that hold a transient, each with an excitation that may explain it.

    Each item is the part, its problem, its plan and its given starting values. The excitation is a
    sinusoid near `frequency` (rad/s), or the signal of a wave probe.
    """
    period_s = 2 * math.pi / frequency
    for skipped in _SKIPPED_PERIODS:
        start_s = record.start_s + skipped * period_s
        part = record.between(start_s, start_s + _MAX_PERIODS * period_s)
        if part.end_s - part.start_s < _MIN_PERIODS * period_s:
            return
        problem, sinusoid_plan = _sinusoid_problem(part, frequency, plan, hints)
        grid = problem.grid
        if fit_fourier_series(grid.record, problem.target).transient <= _MAX_SPECTRAL_EXCESS:
            return
        yield part, problem, sinusoid_plan, {FREQUENCY: frequency}
        if skipped == 0 and part.wave is not None and part.wave.std() > 0:
            # A probe is seldom abreast of the ship, so it gives the envelope but not the phase.
            wave = band_limited(part, part.wave - part.wave.mean(), period_s)
            probe = WeightedSignals({"level": wave, "slope": wave.derivative()})
            yield part, SimulationProblem(grid, probe, period_s), plan.adding(*probe.parameters), {}


def _explains_detail(fit: SimulationFit) -> bool:
    """Return whether a fit leaves no peak in its residual's spectrum, and no burst of error."""
    problem = fit.problem
    if not fit.spectral_excess < _MAX_SPECTRAL_EXCESS:
        return False
    residual = problem.linearise(fit.point, ())[0]
    return not has_burst(residual, problem.target, problem.samples_per_period)


def _is_natural_transient(fit: SimulationFit, frequency: float) -> bool:
    """Return whether a fitted transient is the ship's own, and not the end of a wave maker's ramp.

    A ramp changes the amplitude at the waves' `frequency` (rad/s), as a transient at resonance
    does. So the transient must either beat against the waves, or be seen from rest with little
    noise.
    """
    angles = np.abs(fit.problem.motion(fit.point)[0, 0])
    natural_frequency = math.sqrt(max(fit.point["c1"], 0.0))
    # The equivalent damping is also the width of her resonance, in rad/s.
    bandwidth = equivalent_damping(fit.point, frequency, angles.max())
    if abs(natural_frequency - frequency) > max(bandwidth, _MIN_DETUNING * frequency):
        return True
    first_half_period = angles[: round(fit.problem.samples_per_period / 2)]
    return (
        bool(first_half_period.max() < _FROM_REST_SHARE * angles.max())
        and math.sqrt(fit.effective_variance) < _FROM_REST_MAX_NOISE * fit.problem.target.std()
    )


def _has_unique_c1(fit: SimulationFit) -> bool:
    """Return whether c1 is precise, and quite different values of it fit clearly worse.

    An interval describes only the minimum that was found, so each rival c1 is fitted afresh.
    """
    if not fit.has_precise_c1:
        return False
    if "c1" not in fit.names:
        return True
    problem, plan = fit.problem, fit.plan.without("c1")
    least = _chi_square(fit, fit.point)
    for factor in _RIVAL_C1_FACTORS:
        given = {"c1": factor * fit.point["c1"], FREQUENCY: 2 * math.pi / problem.period_s}
        given |= {
            name: fit.point[name] for name in (*DAMPING_TERMS, FREQUENCY) if name in fit.point
        }
        start = regression_start(problem, plan.without("c3", "c5", *DAMPING_TERMS), given)
        rival = levenberg_marquardt(problem, start, plan.free, plan.all_priors(), _RIVAL_TOLERANCE)
        if _chi_square(fit, rival) < least + _RIVAL_CHI_SQUARE:
            return False
    return True


def _chi_square(fit: SimulationFit, point: Point) -> float:
    """Return the χ² of the residual and the priors at `point`, for the noise that `fit` found."""
    prior_residuals = prior_rows(fit.plan.all_priors(), point, ())[1]
    of_data = fit.problem.sum_of_squares(point) / fit.effective_variance
    return of_data + float(prior_residuals @ prior_residuals)


def _steady_part(record: Record, period_s: float) -> Record | None:
    """Return the longest run of whole periods that has the amplitude of the record's later part.

    Only the last `_MAX_PERIODS` are searched. The result is None if the run is too short to fit.
    """
    averaged = Grid.of(record, period_s).record
    samples_per_period = period_s / averaged.step_s
    # The periods are counted backwards from the end.
    edges = np.arange(len(averaged), -0.5, -samples_per_period)[: _MAX_PERIODS + 1]
    edges = np.rint(edges).astype(int)
    rms = np.array([averaged.roll[start:end].std() for end, start in pairwise(edges)])
    level = float(np.median(rms[: max(len(rms) // 2, 1)]))
    tolerance = _STEADY_AMPLITUDE_TOLERANCE * level + noise_level(averaged.roll, samples_per_period)
    spans = run_edges(np.abs(rms - level) < tolerance).tolist()
    first, stop = max(spans, key=lambda span: span[1] - span[0], default=(0, 0))
    if stop - first < _MIN_PERIODS:
        return None
    return record.between(*(averaged.start_s + averaged.step_s * (edges[[stop, first]] - 0.5)))


def _fit_steady(
    record: Record, frequency: float, plan: ParameterPlan, hints: Hints
) -> SimulationFit | None:
    """Fit steady roll near this frequency in rad/s; return None if no model fits.

    If the waves' phase is unknown, the simulation starts so early that its transient has died away.
    A free transient could otherwise fit the end of a ramp, and give a false c1.
    """
    averaged = Grid.of(record, 2 * math.pi / frequency).record
    frequency = fit_fourier_series(averaged, averaged.roll).frequency
    period_s, given, lead_s = 2 * math.pi / frequency, {FREQUENCY: frequency}, 0.0
    if hints.excitation_phase is None:
        start = regression_start(*_sinusoid_problem(record, frequency, plan, hints), given)
        amplitude = math.sqrt(2) * float(averaged.roll.std())
        decrement = equivalent_damping(start, frequency, amplitude) / 2 * period_s
        lead_s = math.ceil(_LEAD_TIME_CONSTANTS / max(decrement, _MIN_DECREMENT)) * period_s
        plan = plan.without("roll", "rate")
    problem, plan = _sinusoid_problem(record, frequency, plan, hints, lead_s)
    return _fit(problem, plan, given, hints)


def _fit(
    problem: SimulationProblem, plan: ParameterPlan, given: Point, hints: Hints
) -> SimulationFit | None:
    """Fit a problem, select its terms and check its third harmonic; return None if that fails."""
    fit = select_terms(problem, plan, fit_full_model(problem, plan, given, hints.earlier.values()))
    return fit and check_third_harmonic(fit)
