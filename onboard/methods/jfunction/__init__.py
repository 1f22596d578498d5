"""FittedWaves and restoring in regular waves, from the zero crossings of J = φ″ + B(φ′).

Park, Sung, Ahmad, So, Syngellakis, Jung and Jang (2017), Journal of Marine Science and Technology
25(4), article 13.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.coefficients import Coefficients, largest_roll
from onboard.methods.common.excitation import AMPLITUDE, FREQUENCY, evaluate
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.selection import is_significant
from onboard.methods.inversion.polynomial import HEEL
from onboard.methods.inversion.regression import Constraints, joined, subset
from onboard.methods.inversion.result import conclude, extended
from onboard.methods.jfunction.balance import balance
from onboard.methods.jfunction.track import FilteredWindow
from onboard.methods.jfunction.waves import Unsteady, find_excitation, is_unsteady
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Regime
from onboard.record import Array, Record

_MIN_PERIODS = 4.0
_MIN_CROSSINGS = 4
"""Of J, and of dJ/dt."""
_RAMPS = (2.0, 4.0, 8.0, 16.0)
"""The periods that are dropped, in turn, from the start of an unsteady record."""
_FURTHEST = 2.0
"""How far beyond a decay's largest roll its damping is used, with growing uncertainty."""
_UNEVEN = "The waves are not quite steady, which widens the intervals."


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """γ, ω and the restoring terms, given the damping. The cost is O(n)."""
    track = FilteredWindow()
    track.move(record)
    return from_track(track, record, regime, hints)


def from_track(track: FilteredWindow, record: Record, regime: Regime, hints: Hints) -> Estimate:
    """The answer for the record that `track` was last moved to."""
    return accepted("jfunction")(partial(_identify, track))(record, regime, hints)


def _identify(track: FilteredWindow, record: Record, regime: Regime, hints: Hints) -> Estimate:
    """The answer. If there is none, J is still drawn wherever the damping is known."""
    period_s = checked_period(record, _MIN_PERIODS)
    damping = _damping(record, hints).mean
    try:
        return _from_best_part(track, record, period_s, hints)
    except Unidentifiable as error:
        b1, b2, b3 = (damping.get(name, 0.0) for name in DAMPING_TERMS)
        curves = _curves(track, track.crossings((b1, b2, b3)), np.array([1.0, b1, b2, b3]))
        figures = {"observed_period_s": period_s}
        span = record.start_s, record.end_s
        drawn = Estimate("jfunction", regime, *span, figures=figures, curves=curves)
        raise Unidentifiable(error.reason, drawn) from None


def _from_best_part(
    track: FilteredWindow, record: Record, period_s: float, hints: Hints
) -> Estimate:
    """From the whole record or, if the waves build up or die away in it, from its steady part."""
    periods = (record.end_s - record.start_s) / period_s
    cuts = [(ramp, 0.0) for ramp in _RAMPS] + [(periods / 4, periods / 4)]
    cuts = [cut for cut in cuts if periods - sum(cut) >= max(2 * _MIN_PERIODS, periods / 3)]
    try:
        return _from_steady_waves(track, record, period_s, hints)
    except Unsteady as unsteady:
        last = unsteady
    for early, late in cuts:
        part = record.between(record.start_s + early * period_s, record.end_s - late * period_s)
        track = FilteredWindow()
        track.move(part)
        try:
            estimate = _from_steady_waves(track, part, period_s, hints)
            return extended(estimate, "Only the steady part of the waves is used.")
        except Unsteady as unsteady:
            last = unsteady
    if last.partial is None:
        raise last
    return replace(extended(last.partial, _UNEVEN), needs_confirmation=True)


def _from_steady_waves(
    track: FilteredWindow, record: Record, period_s: float, hints: Hints
) -> Estimate:
    damping = _damping(record, hints)
    absent = tuple(name for name in DAMPING_TERMS if name not in damping.mean)
    damping = joined(
        damping, Coefficients(dict.fromkeys(absent, 0.0), np.zeros((len(absent),) * 2))
    )
    b1, b2, b3 = (damping.mean[name] for name in DAMPING_TERMS)
    crossings = track.crossings((b1, b2, b3))
    if min(np.sum(crossings[:, 0] == kind) for kind in (0, 1)) < _MIN_CROSSINGS:
        raise Unidentifiable(
            "Too few zero crossings of J stand clear of the noise. Record more, or larger, rolls."
        )
    restoring = subset(Coefficients.independent(hints.known), RESTORING_TERMS)
    constraints = Constraints(joined(damping, restoring), hints.terms)
    excitation = find_excitation(record, period_s, hints, constraints)

    found, waves, fit = balance(track, crossings, excitation), excitation.waves, excitation.fit
    mean = {**found.mean, HEEL: fit.path.heel + found.mean[HEEL], FREQUENCY: waves.frequency}
    estimate = conclude(
        "jfunction",
        record,
        "regular",
        hints,
        Coefficients(mean, found.covariance),
        partial(evaluate, replace(waves, amplitude=mean[AMPLITUDE])),
        hidden=fit.choice.hidden + _insignificant_terms(found, fit.choice.free, hints),
        absent=absent,
    )
    figures = {"crossings": float(len(crossings)), "observed_period_s": math.tau / waves.frequency}
    curves = _curves(track, crossings, np.array([1.0, b1, b2, b3]))
    estimate = extended(estimate, excitation.note, figures=figures, curves=curves)
    estimate = replace(estimate, needs_confirmation=excitation.phase_is_fitted)
    if is_unsteady(fit):
        raise Unsteady("The waves are not steady.", estimate)
    return estimate


def _insignificant_terms(
    found: Coefficients, free: tuple[str, ...], hints: Hints
) -> tuple[str, ...]:
    """The nonlinear terms that the data chose, but that these equations cannot tell from zero."""
    values = {name: found.combination({name: 1.0}) for name in RESTORING_TERMS[1:] if name in free}
    faint = tuple(name for name, value in values.items() if not is_significant(name, value))
    return faint if hints.terms is None and ("c5" in faint or "c5" not in values) else ()


def _damping(record: Record, hints: Hints) -> Coefficients:
    """The damping that is given, or else that of the latest decay."""
    damping = subset(Coefficients.independent(hints.known), DAMPING_TERMS)
    if not damping.mean and hints.decay is not None:
        damping = _extrapolated(hints.decay, largest_roll(record))
    if not any(value > 0 for value in damping.mean.values()):
        raise Unidentifiable(
            "In regular waves the damping must be known. Record a roll decay in this loading "
            "condition first, or give it: --known b1=...,b2=..., or [known] in the configuration."
        )
    return damping


def _extrapolated(decay: Estimate, roll: float) -> Coefficients:
    damping = Coefficients.of(decay, DAMPING_TERMS)
    reach = roll / decay.figures.get("max_roll_rad", math.inf)
    if reach > _FURTHEST:
        raise Unidentifiable(
            "She rolls far more than in the latest decay, so its damping does not hold. Record "
            "a decay from a larger angle."
        )
    doubt = max(reach - 1, 0.0) / 2 * np.array(list(damping.mean.values()))
    return Coefficients(damping.mean, damping.covariance + np.diag(doubt**2))


def _curves(track: FilteredWindow, crossings: Array, weights: Array) -> dict[str, Curve]:
    time, curves = track.time, {}
    for kind, name in enumerate(("j", "j_rate")):
        places = crossings[crossings[:, 0] == kind, 1:3].sum(axis=1)
        at = np.interp(places, np.arange(len(time)), time)
        curves[name] = Curve(time, track.rows[:, kind, :4] @ weights)
        curves[f"{name}_crossings"] = Curve(at, np.zeros(len(at)))
    return curves
