"""A measured moment, and what fixes the inertia that it must be divided by."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from onboard.estimate import Hints
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import Excitation, band_limited
from onboard.methods.inversion.regression import GAIN, Constraints
from onboard.model import Value
from onboard.record import Array, Record


@dataclass(frozen=True)
class Moment:
    """The load cell's signal less its tare, which a heel could not be told from."""

    record: Record
    values: Array
    excitation: Excitation

    @classmethod
    def of(cls, record: Record, period_s: float) -> Self:
        """From a record whose fastest motion has about this period."""
        if record.moment is None or np.ptp(record.moment) == 0:
            raise Unidentifiable(
                "Forced roll needs the measured moment. Add a moment channel, or a force with "
                "its arm."
            )
        values = record.moment - np.average(record.moment, weights=np.hanning(len(record)))
        return cls(record, values, band_limited(record, values, period_s))

    def forces(self, time: Array) -> dict[str, Array]:
        """What 1/I multiplies."""
        return {GAIN: self.excitation(time)}

    def after(self, values: Mapping[str, float]) -> Self:
        """Itself: it is linear."""
        return self

    def over_inertia(self, gain: float) -> Excitation:
        """The right-hand side of the roll equation."""
        return lambda time: gain * self.excitation(time)


def user_constraints(hints: Hints) -> Constraints:
    """The terms that the user chose or gave."""
    return Constraints(Coefficients.independent(hints.known), hints.terms)


def with_inertia(constraints: Constraints, inertia: Value) -> Constraints:
    """With the inertia given."""
    gain = Value.normal(1 / inertia.value, inertia.sd / inertia.value**2)
    return constraints.giving(Coefficients.independent({GAIN: gain}))


def anchored(hints: Hints) -> Constraints | None:
    """The constraints, if the user's own figures fix the inertia at a single frequency."""
    constraints = user_constraints(hints)
    if "c1" in hints.known:
        return constraints
    if hints.stiffness_n_m is not None:
        return replace(constraints, stiffness_n_m=hints.stiffness_n_m)
    if hints.inertia_kg_m2 is not None:
        return with_inertia(constraints, Value.normal(hints.inertia_kg_m2, 0.0))
    return None
