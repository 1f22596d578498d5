"""The constraints under which an inverse method solves its regression, made from the hints."""

from dataclasses import dataclass, field, replace
from typing import Self

from onboard.estimate import Hints
from onboard.methods.common.anchor import Anchor
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import GAIN
from onboard.methods.common.selection import NONLINEAR_TERMS, Model, candidate_models
from onboard.methods.inversion.coefficient_sets import joined
from onboard.model import TERMS, Value


@dataclass(frozen=True)
class Constraints:
    """What is settled about the roll equation before its terms are fitted to a record."""

    given: Coefficients = field(default_factory=lambda: Coefficients.independent({}))
    """Coefficients that are not estimated. Their uncertainty passes into those that are."""
    terms: tuple[str, ...] | None = None
    """The terms that the user chose for the model, or None to let the data choose."""
    stiffness_n_m: float | None = None
    """The restoring moment per radian K, if it is known. It ties c1 = K/I to the gain 1/I."""
    single_amplitude: bool = False
    """Whether the roll has one amplitude only, in which case c5 is not a candidate.

    At one amplitude, c3 and c5 together could take any share of the stiffness.
    """

    def with_given(self, more: Coefficients) -> Self:
        """Return these constraints with more coefficients given, independent of the others."""
        return replace(self, given=joined(self.given, more))

    def models(self) -> list[Model]:
        """Return the sets of terms to choose among, without the terms that are given."""
        free = [name for name in TERMS if name not in self.given.mean]
        if self.terms is not None:
            return [tuple(name for name in free if name in (*self.terms, "c1"))]
        excluded = ("c5",) if self.single_amplitude else ()
        optional = [name for name in free if name in NONLINEAR_TERMS and name not in excluded]
        return candidate_models(optional, [name for name in free if name not in NONLINEAR_TERMS])


def user_constraints(hints: Hints) -> Constraints:
    """Return the constraints of the terms that the user chose (`--terms`) or gave (`--known`)."""
    return Constraints(Coefficients.independent(hints.known), hints.terms)


def with_inertia(constraints: Constraints, inertia: Value) -> Constraints:
    """Return the constraints with the gain 1/I given, from an inertia I in kg m² and its error."""
    gain = Value.normal(1 / inertia.value, inertia.sd / inertia.value**2)
    return constraints.with_given(Coefficients.independent({GAIN: gain}))


def anchored_constraints(hints: Hints, anchor: Anchor | None) -> Constraints:
    """Return the user's constraints, with the fact that separates inertia from stiffness."""
    constraints = user_constraints(hints)
    if anchor == "decay" and hints.decay:
        return constraints.with_given(Coefficients.from_estimate(hints.decay, ("c1",)))
    if anchor == "stiffness":
        return replace(constraints, stiffness_n_m=hints.stiffness_n_m)
    if anchor == "inertia" and hints.inertia_kg_m2:
        return with_inertia(constraints, Value.normal(hints.inertia_kg_m2, 0.0))
    return constraints
