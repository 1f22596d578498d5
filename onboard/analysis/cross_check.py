"""The last step of acceptance: checks of one method's answer against that of `fit`.

`fit` compares simulated with measured motion. The other methods balance moments, which is quicker
but more easily misled. An answer that passes these checks is therefore no independent evidence for
that of `fit`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from onboard.estimate import Estimate, Hints
from onboard.methods.common.acceptance import refused
from onboard.methods.common.anchor import choose_anchor
from onboard.methods.common.coefficients import equivalent_damping
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.fit import identify as identify_by_fit
from onboard.record import Record

_NEGLIGIBLE_DIFFERENCE = 0.01
"""A relative difference from `fit` that is too small to matter, even outside the interval.

It is a judgement.
"""
_MAX_PRECISION_GAIN = 2.0
"""How many times more precisely than `fit` another method may claim to know the inertia.

It is a judgement from simulated load cells. The `load_cell` accuracy benchmark measures the
coverage of the answers that pass.
"""
_AGREEMENT_SDS = 4.0
"""How many standard deviations of their difference two answers in regular waves may be apart.

It is a judgement.
"""
_COMPARED = {"inertia_kg_m2": "inertia", "c1": "stiffness", "equivalent_damping": "damping"}
"""The values that are compared in forced roll, and what a refusal calls them."""


def check_against_fit(estimate: Estimate, fit: Estimate, hints: Hints) -> Estimate:
    """Return an estimate of forced roll, refused if its intervals leave out what `fit` finds.

    A balance of moments takes a load cell's drift, noise and delay for real, and can be far off
    with a narrow interval. An inertia that rests on the record alone is the most easily misled, so
    it is refused too if `fit` has no answer.
    """
    return _apply_check(estimate, partial(_compare_forced, fit=fit, hints=hints))


def confirm_by_fit(estimate: Estimate, record: Record, hints: Hints) -> Estimate:
    """Return an estimate in regular waves, refused if it needs a confirmation that `fit` denies.

    An answer that rests on fine detail of the roll may be a false optimum of a linearised fit. So
    `fit` is run from its own starting values, and not from this answer.
    """
    if not estimate.needs_confirmation or "c1" in hints.known:
        return estimate
    return _apply_check(estimate, partial(_compare_regular, record=record, hints=hints))


def _apply_check(estimate: Estimate, check: Callable[[Estimate], None]) -> Estimate:
    """Apply a check to a valid estimate, and return the estimate as it stands afterwards."""
    try:
        if estimate.valid:
            check(estimate)
    except Unidentifiable as refusal:
        return refused(estimate, refusal)
    return estimate


def _compare_forced(estimate: Estimate, fit: Estimate, hints: Hints) -> None:
    """Raise `Unidentifiable` unless the inertia, stiffness and damping agree with `fit`."""
    from_record_alone = choose_anchor(hints) is None
    if fit.reason is not None:
        if from_record_alone:
            raise Unidentifiable(fit.reason)
        return
    found = {name: value.value for name, value in fit.values.items()}
    frequency = found.get("excitation_frequency", math.sqrt(found["c1"]))
    amplitude = estimate.figures["amplitude_rad"]
    found["equivalent_damping"] = equivalent_damping(found, frequency, amplitude)
    for name in (name for name in _COMPARED if name in estimate.values):
        value, low, high = estimate.values[name]
        difference = abs(value / found[name] - 1)
        if difference > _NEGLIGIBLE_DIFFERENCE and not low <= found[name] <= high:
            raise Unidentifiable(
                f"Its {_COMPARED[name]} is {difference:.0%} from that of fit. The load cell may "
                "drift, lag or be noisy, which misleads this method more. Use fit."
            )
    checked, fitted = (answer.values["inertia_kg_m2"] for answer in (estimate, fit))
    explained_sd = max(_MAX_PRECISION_GAIN * checked.sd, _NEGLIGIBLE_DIFFERENCE * fitted.value)
    if from_record_alone and fitted.sd > explained_sd:
        raise Unidentifiable(
            "Its interval of the inertia is too narrow for a moment as noisy as this. Use fit, or "
            "give the displacement and GM."
        )


def _compare_regular(estimate: Estimate, record: Record, hints: Hints) -> None:
    """Raise `Unidentifiable` unless a fresh `fit` finds the same c1 and wave moment."""
    fit = identify_by_fit(record, "regular", replace(hints, earlier={}))
    if fit.reason is not None:
        raise Unidentifiable(fit.reason)
    for name in {"c1", "excitation_amplitude"} & fit.values.keys():
        checked, fitted = estimate.values[name], fit.values[name]
        if abs(checked.value - fitted.value) > _AGREEMENT_SDS * math.hypot(checked.sd, fitted.sd):
            raise Unidentifiable(
                f"The waves or the noise are too uneven for {estimate.method}. Use fit."
            )
