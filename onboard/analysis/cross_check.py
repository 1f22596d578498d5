"""The check of a forced roll's other answers against that of `fit`.

The other methods balance moments, so they take a load cell's drift, noise and delay for real, and
can be far off with a narrow interval. `fit` compares motions, which such errors barely move.
"""

import math
from dataclasses import replace

from onboard.estimate import Estimate, Hints
from onboard.methods.common.coefficients import equivalent_damping
from onboard.methods.inversion.moment import anchored

_HARMLESS = 0.01
"""A difference of less than this share is let pass."""
_SURER = 2.0
"""No balance of moments knows the inertia this many times better than `fit` does."""
_TOO_SURE = (
    "Its interval of the inertia is too narrow for a moment as noisy as this. Use fit, or give the "
    "displacement and GM."
)
_NAMES = {"inertia_kg_m2": "inertia", "c1": "stiffness", "equivalent_damping": "damping"}


def check_against_fit(estimate: Estimate, fit: Estimate, hints: Hints) -> Estimate:
    """The estimate, which is not valid if its intervals leave out what `fit` finds.

    An inertia that rests on the record alone is the most easily misled, and needs `fit` to answer.
    """
    if not estimate.valid:
        return estimate
    alone = not (hints.decay or anchored(hints))
    if not fit.valid:
        return replace(estimate, reason=fit.reason) if alone else estimate
    found = {name: value.value for name, value in fit.values.items()}
    frequency = found.get("excitation_frequency", math.sqrt(found["c1"]))
    amplitude = estimate.figures["amplitude_rad"]
    found["equivalent_damping"] = equivalent_damping(found, frequency, amplitude)
    for name in (name for name in _NAMES if name in estimate.values):
        value, low, high = estimate.values[name]
        difference = abs(value / found[name] - 1)
        if difference > _HARMLESS and not low <= found[name] <= high:
            reason = (
                f"Its {_NAMES[name]} is {difference:.0%} from that of fit. The load cell may "
                "drift, lag or be noisy, which misleads this method more. Use fit."
            )
            return replace(estimate, reason=reason)
    own, fitted = (answer.values["inertia_kg_m2"] for answer in (estimate, fit))
    if alone and fitted.sd > max(_SURER * own.sd, _HARMLESS * fitted.value):
        return replace(estimate, reason=_TOO_SURE)
    return estimate
