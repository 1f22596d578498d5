"""The fit of roll in regular waves, whose moment is not measured.

A steady roll has one amplitude and one phase, and any natural period would give them for some
wave. The period shows only against a known damping and phase, in the harmonics, or in the
transient. A wave maker's ramp looks like a transient, so the model must explain all of it.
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
from onboard.methods.fit.answer import answer, is_sharp
from onboard.methods.fit.model_choice import SimulationFit, choose
from onboard.methods.fit.overtone import without_a_false_harmonic
from onboard.methods.fit.periodic import periodic
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import Point, Prior, SimulationProblem, prior_rows, solve
from onboard.methods.fit.start import approach, first_guess
from onboard.model import DAMPING_TERMS
from onboard.record import Record
from onboard.signal.period import noise_level
from onboard.signal.swings import runs

_MAX_PERIODS = 80
_MIN_PERIODS = 3
_EXPLAINED = 0.003
"""What may stand out of the residual, beside the roll, when the answer rests on fine detail."""
_EXPLAINED_MISFIT = 0.05
"""The largest misfit of a model that is taken to explain the fine detail of the roll."""
_SKIPS = (0, 1, 4, 10)
"""Periods left out at the start, in the hope that the waves are steady from then on."""
_RIVALS = (0.5, 0.85, 1.15, 2.0)
_RIVAL_CHI2 = 12.0
_SETTLING = 9.0
"""Time constants in which a start dies away."""
_WAVES = "She rolls at the period of the waves, {:.3g} s, which need not be her natural period. "
_NO_DAMPING = "Finding that needs her damping: start a roll decay, or give the damping as known."
_NO_PHASE = "Finding that needs the phase of the waves' moment: give it, or start a roll decay."
_UNSTEADY = "The waves are too uneven to find that from. Start a roll decay."


def fit_regular(record: Record, period_s: float, hints: Hints) -> Estimate:
    """The terms and the excitation, where the record and the hints determine them."""
    thin = Grid.of(record, period_s).record
    late = thin.cut(max(len(thin) // 2, len(thin) - round(_MAX_PERIODS * period_s / thin.step_s)))
    frequency = periodic(late, late.roll).frequency
    if not 0.5 < frequency * period_s / (2 * math.pi) < 2:
        raise _only_the_waves(record, period_s, _UNSTEADY)
    period_s = 2 * math.pi / frequency
    plan, note = _with_damping(ParameterPlan.of(hints, period_s), hints, largest_roll(late))
    damped = "b1" in plan.known or bool(note)
    phased = hints.excitation_phase is not None

    for part, problem, drive_plan, given in _transients(record, frequency, plan, hints):
        fit = _fit(problem, drive_plan, given, hints)
        if fit is not None and _explains(fit):
            if ((damped and phased) or _is_hers(fit, frequency)) and _is_unrivalled(fit):
                return answer(part, "regular", fit, note=note)
            break
    if not damped:
        raise _only_the_waves(record, period_s, _NO_DAMPING)

    steady = _steady_part(record, period_s)
    fit = _steady_fit(steady, frequency, plan, hints) if steady is not None else None
    if steady is None or fit is None:
        raise _only_the_waves(record, period_s, _UNSTEADY)
    estimate = answer(steady, "regular", fit, note=note)
    if not phased and not (_explains(fit) and _is_unrivalled(fit)):
        raise Unidentifiable(_WAVES.format(period_s) + _NO_PHASE, estimate)
    return estimate


def _only_the_waves(record: Record, period_s: float, remedy: str) -> Unidentifiable:
    """Return the refusal for a roll that shows the period of the waves, and not her own."""
    figures = {"observed_period_s": period_s}
    seen = Estimate("fit", "regular", record.start_s, record.end_s, figures=figures)
    return Unidentifiable(_WAVES.format(period_s) + remedy, seen)


def _with_damping(plan: ParameterPlan, hints: Hints, amplitude: float) -> tuple[ParameterPlan, str]:
    """A given b1 closes the damping. Failing that, a decay that reached this amplitude gives it."""
    if "b1" in plan.known:
        return plan.without(*(name for name in plan.optional if name in DAMPING_TERMS)), ""
    decay = hints.decay
    if decay is None or "b1" not in decay.values:
        return plan, ""
    if amplitude > 1.2 * decay.figures.get("max_roll_rad", math.inf):
        return plan, ""
    damping = Coefficients.of(decay, DAMPING_TERMS)
    names, mean = list(damping.mean), np.array(list(damping.mean.values()))
    variances, directions = np.linalg.eigh(damping.covariance)
    beliefs = [
        Prior(dict(zip(names, row, strict=True)), row @ mean, math.sqrt(max(variance, 1e-18)))
        for variance, row in zip(variances, directions.T, strict=True)
    ]
    plan = replace(
        plan.without(*DAMPING_TERMS),
        known={n: v for n, v in plan.known.items() if n not in DAMPING_TERMS},
    )
    return plan.adding(*names, beliefs=beliefs), "The damping is taken from the latest decay."


def _sinusoid(
    record: Record, frequency: float, plan: ParameterPlan, hints: Hints, lead_s: float = 0.0
) -> tuple[SimulationProblem, ParameterPlan]:
    period_s = 2 * math.pi / frequency
    grid = Grid.of(record, period_s)
    lead = round(lead_s / grid.record.step_s)
    if hints.excitation_phase is None:
        waves, plan = (
            RegularWaves(0.0, frequency, 0.0, grid.record.start_s),
            plan.adding(QUADRATURE),
        )
    else:
        waves = RegularWaves(0.0, frequency, hints.excitation_phase, 0.0)
    return SimulationProblem(grid, waves, period_s, lead), plan.adding(AMPLITUDE, FREQUENCY)


def _transients(
    record: Record, frequency: float, plan: ParameterPlan, hints: Hints
) -> Iterator[tuple[Record, SimulationProblem, ParameterPlan, Point]]:
    """Parts of the record that hold a transient, each with an excitation that might explain it."""
    period_s = 2 * math.pi / frequency
    for skip in _SKIPS:
        start_s = record.start_s + skip * period_s
        part = record.between(start_s, start_s + _MAX_PERIODS * period_s)
        if part.end_s - part.start_s < _MIN_PERIODS * period_s:
            return
        problem, with_sinusoid = _sinusoid(part, frequency, plan, hints)
        grid = problem.grid
        if periodic(grid.record, problem.target).transient <= _EXPLAINED:
            return
        yield part, problem, with_sinusoid, {FREQUENCY: frequency}
        if skip == 0 and part.wave is not None and part.wave.std() > 0:
            # A probe is seldom abreast of the ship, so it gives the envelope but not the phase.
            wave = band_limited(part, part.wave - part.wave.mean(), period_s)
            probe = WeightedSignals({"level": wave, "slope": wave.derivative()})
            yield part, SimulationProblem(grid, probe, period_s), plan.adding(*probe.parameters), {}


def _explains(fit: SimulationFit) -> bool:
    problem = fit.problem
    samples = problem.period_s / problem.grid.record.step_s
    return (
        fit.unexplained < _EXPLAINED
        and fit.misfit < _EXPLAINED_MISFIT
        and not has_burst(problem.linearise(fit.point, ())[0], problem.target, samples)
    )


def _is_hers(fit: SimulationFit, frequency: float) -> bool:
    """Whether a transient beats against the waves or is seen whole, as a ramp's end is not."""
    roll = np.abs(fit.problem.motion(fit.point)[0, 0])
    natural = math.sqrt(max(fit.point["c1"], 0.0))
    if abs(natural - frequency) > max(
        equivalent_damping(fit.point, frequency, roll.max()), 0.02 * frequency
    ):
        return True
    first = roll[: round(fit.problem.period_s / fit.problem.grid.record.step_s / 2)]
    return (
        bool(first.max() < 0.4 * roll.max())
        and math.sqrt(fit.variance) < 0.02 * fit.problem.target.std()
    )


def _is_unrivalled(fit: SimulationFit) -> bool:
    """Whether quite different natural periods fit clearly worse, which no local interval shows."""
    if not is_sharp(fit):
        return False
    if "c1" not in fit.names:
        return True
    problem, plan = fit.problem, fit.plan.without("c1")
    least = _chi2(fit, fit.point)
    for factor in _RIVALS:
        given = {"c1": factor * fit.point["c1"], FREQUENCY: 2 * math.pi / problem.period_s}
        given |= {
            name: fit.point[name] for name in (*DAMPING_TERMS, FREQUENCY) if name in fit.point
        }
        start = first_guess(problem, plan.without("c3", "c5", *DAMPING_TERMS), given)
        rival = solve(problem, start, plan.free, plan.prior(), tolerance=0.5)
        if _chi2(fit, rival) < least + _RIVAL_CHI2:
            return False
    return True


def _chi2(fit: SimulationFit, point: Point) -> float:
    misses = prior_rows(fit.plan.prior(), point, ())[1]
    return fit.problem.squares(point) / fit.variance + float(misses @ misses)


def _steady_part(record: Record, period_s: float) -> Record | None:
    """The last run of periods over which the amplitude keeps within 3 % and the noise."""
    thin = Grid.of(record, period_s).record
    edges = np.arange(len(thin), -0.5, -period_s / thin.step_s)[: _MAX_PERIODS + 1]
    edges = np.rint(edges).astype(int)
    sizes = np.array([thin.roll[b:a].std() for a, b in pairwise(edges)])
    level = float(np.median(sizes[: max(len(sizes) // 2, 1)]))
    allowed = 0.04 * level + noise_level(thin.roll, period_s / thin.step_s)
    spans = runs(np.abs(sizes - level) < allowed)
    first, stop = max(spans, key=lambda span: span[1] - span[0], default=(0, 0))
    if stop - first < _MIN_PERIODS:
        return None
    return record.between(*(thin.start_s + thin.step_s * (edges[[stop, first]] - 0.5)))


def _steady_fit(
    record: Record, frequency: float, plan: ParameterPlan, hints: Hints
) -> SimulationFit | None:
    """With no phase, the model starts so early that no transient is left to mimic a ramp's end."""
    thin = Grid.of(record, 2 * math.pi / frequency).record
    frequency = periodic(thin, thin.roll).frequency
    period_s, given, lead_s = 2 * math.pi / frequency, {FREQUENCY: frequency}, 0.0
    if hints.excitation_phase is None:
        start = first_guess(*_sinusoid(record, frequency, plan, hints), given)
        rate = equivalent_damping(start, frequency, math.sqrt(2) * float(thin.roll.std())) / 2
        lead_s = math.ceil(_SETTLING / max(rate * period_s, 0.03)) * period_s
        plan = plan.without("roll", "rate")
    problem, plan = _sinusoid(record, frequency, plan, hints, lead_s)
    return _fit(problem, plan, given, hints)


def _fit(
    problem: SimulationProblem, plan: ParameterPlan, given: Point, hints: Hints
) -> SimulationFit | None:
    fit = choose(problem, plan, approach(problem, plan, given, hints.earlier.values()))
    return fit and without_a_false_harmonic(fit)
