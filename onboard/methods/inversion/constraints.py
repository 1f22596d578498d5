"""Turns the hints into the constraints under which an inverse method solves its regression."""

from dataclasses import replace

from onboard.estimate import Hints
from onboard.methods.common.anchor import Anchor
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import GAIN
from onboard.methods.inversion.regression import Constraints
from onboard.model import Value


def user_constraints(hints: Hints) -> Constraints:
    """The terms that the user chose or gave."""
    return Constraints(Coefficients.independent(hints.known), hints.terms)


def with_inertia(constraints: Constraints, inertia: Value) -> Constraints:
    """With the inertia given."""
    gain = Value.normal(1 / inertia.value, inertia.sd / inertia.value**2)
    return constraints.giving(Coefficients.independent({GAIN: gain}))


def anchored_constraints(hints: Hints, anchor: Anchor | None) -> Constraints:
    """Return the user's constraints, with the fact that separates inertia from stiffness."""
    constraints = user_constraints(hints)
    if anchor == "decay" and hints.decay:
        return constraints.giving(Coefficients.of(hints.decay, ("c1",)))
    if anchor == "stiffness":
        return replace(constraints, stiffness_n_m=hints.stiffness_n_m)
    if anchor == "inertia" and hints.inertia_kg_m2:
        return with_inertia(constraints, Value.normal(hints.inertia_kg_m2, 0.0))
    return constraints
