"""The `jfunction` method: excitation and restoring in regular waves, from J = φ″ + B(φ′).

J. Park, H. G. Sung, F. Ahmad, S. H. So, S. Syngellakis, K. H. Jung and T. S. Jang (2017), "A
numerical identification of excitation force and nonlinear restoring characteristics of ship roll
motion", Journal of Marine Science and Technology 25(4), article 13. DOI 10.6119/JMST-017-0418-1.
Its plain form is `onboard.methods.published.park`.

    Eqs. 2 to 4, A.1 and A.2     `filtering`: J, dJ/dt and their zero crossings
    Eq. 5                        `balance._columns`
    Eq. 6                        row 2 of `balance._equation_weights`
    The balances of Eqs. 7, 8    rows 0 and 1 of `balance._equation_weights`
    Eqs. 7 to 10 as closed forms never evaluated

The published γ, restoring terms and heel solve those balances by least squares. The frequency, any
unknown phase, the noise and the choice of terms come from another estimator, `inversion.polynomial`
(see `waves`), which `volterra` and `bayes` use too. The damping is given, and is not identified.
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
from onboard.methods.inversion.coefficient_sets import joined, subset, without_error
from onboard.methods.inversion.constraints import Constraints
from onboard.methods.inversion.result import build_estimate, with_additions
from onboard.methods.inversion.smoothing import HEEL
from onboard.methods.jfunction.balance import solve_balances
from onboard.methods.jfunction.filtering import FilteredWindow
from onboard.methods.jfunction.steadiness import UnsteadyWaves, is_unsteady
from onboard.methods.jfunction.waves import find_excitation
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Regime
from onboard.record import Array, Record

_MIN_PERIODS = 4.0
"""The fewest roll periods that the method accepts. A judgement; its filters use up about one."""
_MIN_CROSSINGS = 4
"""The fewest zero crossings of J, and of dJ/dt: those of two periods. A judgement."""
_DROPPED_START_PERIODS = (2.0, 4.0, 8.0, 16.0)
"""The periods that are dropped, in turn, from the start of an unsteady record. A judgement."""
_DROPPED_END_SHARE = 0.25
"""The share of an unsteady record that the last attempt drops from each end. A judgement."""
_MIN_PART_PERIODS = 8.0
"""The fewest periods in the part of an unsteady record that is tried. A judgement."""
_MIN_PART_SHARE = 1 / 3
"""The least share of an unsteady record that is tried. A judgement."""
_MAX_EXTRAPOLATION = 2.0
"""The largest roll, over a decay's largest, at which that decay's damping is used. A judgement."""
_EXTRAPOLATION_SD = 0.5
"""The relative error of each damping term at twice a decay's largest roll. It is a judgement.

The error grows in proportion to the roll beyond the decay's.
"""
_UNSTEADY_NOTE = "The waves are not quite steady, which widens the intervals."


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Identify the waves' moment γ, their frequency ω and the restoring terms, at a cost of O(n).

    The hints must give the damping, as known terms or as the latest decay.
    """
    filtered = FilteredWindow()
    filtered.move(record)
    return identify_filtered(filtered, record, regime, hints)


def identify_filtered(
    filtered: FilteredWindow, record: Record, regime: Regime, hints: Hints
) -> Estimate:
    """Return the `jfunction` estimate for the record that `filtered` was last moved to."""
    return accepted("jfunction")(partial(_candidate, filtered))(record, regime, hints)


def _candidate(filtered: FilteredWindow, record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Return the candidate estimate, or raise `Unidentifiable`, with J to plot if it is known."""
    period_s = checked_period(record, _MIN_PERIODS)
    damping = _known_damping(record, hints).mean
    try:
        return _from_steadiest_part(filtered, record, period_s, hints)
    except Unidentifiable as refusal:
        b1, b2, b3 = (damping.get(name, 0.0) for name in DAMPING_TERMS)
        curves = _j_curves(filtered, filtered.crossings((b1, b2, b3)), (b1, b2, b3))
        figures = {"observed_period_s": period_s}
        span = record.start_s, record.end_s
        plots = Estimate("jfunction", regime, *span, figures=figures, curves=curves)
        raise Unidentifiable(refusal.reason, plots) from None


def _from_steadiest_part(
    filtered: FilteredWindow, record: Record, period_s: float, hints: Hints
) -> Estimate:
    """Identify from the whole record or, if the waves build up or die away, from a steady part.

    If no part is steady but the phase is known, the last attempt stands, and `fit` must confirm it.
    """
    periods = (record.end_s - record.start_s) / period_s
    cuts = [(dropped, 0.0) for dropped in _DROPPED_START_PERIODS]
    cuts.append((periods * _DROPPED_END_SHARE, periods * _DROPPED_END_SHARE))
    shortest = max(_MIN_PART_PERIODS, periods * _MIN_PART_SHARE)
    cuts = [cut for cut in cuts if periods - sum(cut) >= shortest]
    try:
        return _from_steady_waves(filtered, record, period_s, hints)
    except UnsteadyWaves as unsteady:
        last = unsteady
    for early, late in cuts:
        part = record.between(record.start_s + early * period_s, record.end_s - late * period_s)
        filtered = FilteredWindow()
        filtered.move(part)
        try:
            estimate = _from_steady_waves(filtered, part, period_s, hints)
            return with_additions(estimate, "Only the steady part of the waves is used.")
        except UnsteadyWaves as unsteady:
            last = unsteady
    if last.partial is None:
        raise last
    return replace(with_additions(last.partial, _UNSTEADY_NOTE), needs_confirmation=True)


def _from_steady_waves(
    filtered: FilteredWindow, record: Record, period_s: float, hints: Hints
) -> Estimate:
    """Return the candidate estimate for a record whose waves have one height and one period.

    Raises `UnsteadyWaves` if the roll shows that they do not, and `Unidentifiable` if the record
    cannot tell for another reason.
    """
    damping = _known_damping(record, hints)
    absent = tuple(name for name in DAMPING_TERMS if name not in damping.mean)
    damping = joined(damping, without_error(dict.fromkeys(absent, 0.0)))
    b1, b2, b3 = (damping.mean[name] for name in DAMPING_TERMS)
    crossings = filtered.crossings((b1, b2, b3))
    if min(np.sum(crossings[:, 0] == derivative) for derivative in (0, 1)) < _MIN_CROSSINGS:
        raise Unidentifiable(
            "Too few zero crossings of J stand clear of the noise. Record more, or larger, rolls."
        )
    restoring = subset(Coefficients.independent(hints.known), RESTORING_TERMS)
    constraints = Constraints(joined(damping, restoring), hints.terms)
    excitation = find_excitation(record, period_s, hints, constraints)

    waves, fit = excitation.waves, excitation.fit
    solved = solve_balances(filtered, crossings, excitation)
    mean = {**solved.mean, HEEL: fit.motion.heel + solved.mean[HEEL], FREQUENCY: waves.frequency}
    estimate = build_estimate(
        "jfunction",
        record,
        "regular",
        hints,
        Coefficients(mean, solved.covariance),
        partial(evaluate, replace(waves, amplitude=mean[AMPLITUDE])),
        unpublished=fit.choice.unpublished + _insignificant_terms(solved, fit.choice.free, hints),
        absent=absent,
    )
    figures = {"crossings": float(len(crossings)), "observed_period_s": math.tau / waves.frequency}
    curves = _j_curves(filtered, crossings, (b1, b2, b3))
    estimate = with_additions(estimate, excitation.note, figures=figures, curves=curves)
    estimate = replace(estimate, needs_confirmation=excitation.phase_is_fitted)
    if is_unsteady(fit):
        raise UnsteadyWaves("The waves are not steady.", estimate)
    return estimate


def _insignificant_terms(
    solved: Coefficients, free: tuple[str, ...], hints: Hints
) -> tuple[str, ...]:
    """Return those of c3 and c5 that were fitted, but that Park's balances cannot tell from zero.

    The result is empty if the user chose the terms, or if c5 is significant.
    """
    values = {name: solved.combination({name: 1.0}) for name in RESTORING_TERMS[1:] if name in free}
    weak = tuple(name for name, value in values.items() if not is_significant(name, value))
    return weak if hints.terms is None and ("c5" in weak or "c5" not in values) else ()


def _known_damping(record: Record, hints: Hints) -> Coefficients:
    """Return the damping terms that the user gave, or else those of the latest decay.

    Raises `Unidentifiable` if there are none, or if the record's roll is far beyond the decay's.
    """
    damping = subset(Coefficients.independent(hints.known), DAMPING_TERMS)
    if not damping.mean and hints.decay is not None:
        damping = _extrapolated_damping(hints.decay, largest_roll(record))
    if not any(value > 0 for value in damping.mean.values()):
        raise Unidentifiable(
            "In regular waves the damping must be known. Record a roll decay in this loading "
            "condition first, or give it: --known b1=...,b2=..., or [known] in the configuration."
        )
    return damping


def _extrapolated_damping(decay: Estimate, max_roll: float) -> Coefficients:
    """Return a decay's damping terms, with more variance if `max_roll` (rad) exceeds its roll.

    Raises `Unidentifiable` if it exceeds the decay's largest roll too far.
    """
    damping = Coefficients.from_estimate(decay, DAMPING_TERMS)
    ratio = max_roll / decay.figures.get("max_roll_rad", math.inf)
    if ratio > _MAX_EXTRAPOLATION:
        raise Unidentifiable(
            "She rolls far more than in the latest decay, so its damping does not hold. Record "
            "a decay from a larger angle."
        )
    sd = max(ratio - 1, 0.0) * _EXTRAPOLATION_SD * np.array(list(damping.mean.values()))
    return Coefficients(damping.mean, damping.covariance + np.diag(sd**2))


def _j_curves(
    filtered: FilteredWindow, crossings: Array, damping: tuple[float, float, float]
) -> dict[str, Curve]:
    """Return J, dJ/dt and their zero crossings against time, for the damping (b1, b2, b3)."""
    time, weights, curves = filtered.time, np.array([1.0, *damping]), {}
    for derivative, name in enumerate(("j", "j_rate")):
        places = crossings[crossings[:, 0] == derivative, 1:3].sum(axis=1)
        at = np.interp(places, np.arange(len(time)), time)
        curves[name] = Curve(time, filtered.terms[:, derivative, :4] @ weights)
        curves[f"{name}_crossings"] = Curve(at, np.zeros(len(at)))
    return curves
