"""Which terms are fitted, which are open to choice, and what is known of them beforehand."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from onboard.estimate import Hints
from onboard.methods.common.priors import prior_sds
from onboard.methods.fit.problem import Prior
from onboard.model import TERMS, Value

_LOOSER = 100.0


@dataclass(frozen=True)
class ParameterPlan:
    """The part that each parameter plays. One that is not named keeps its starting value."""

    fitted: tuple[str, ...]
    optional: tuple[str, ...]
    """Fitted too, but kept only if the data show them."""
    known: Mapping[str, Value]
    beliefs: tuple[Prior, ...]
    usual: Mapping[str, float]

    @classmethod
    def of(cls, hints: Hints, period_s: float) -> Self:
        """For free roll of about this period."""
        known = {name: value for name, value in hints.known.items() if name in TERMS}
        uncertain = {name: value for name, value in known.items() if value.sd > 0}
        wanted = {"c1", *(("b1",) if hints.terms is None else hints.terms)}
        fitted = [n for n in TERMS if n in uncertain or (n in wanted and n not in known)]
        optional = [n for n in TERMS if hints.terms is None and n not in wanted and n not in known]
        beliefs = [Prior({name: 1.0}, value.value, value.sd) for name, value in uncertain.items()]
        usual = prior_sds(2 * math.pi / period_s)
        return cls(
            (*fitted, "roll", "rate", "offset"), (*optional, "drift"), known, tuple(beliefs), usual
        )

    @property
    def free(self) -> tuple[str, ...]:
        """Every parameter that may move."""
        return self.fitted + self.optional

    def adding(self, *names: str, beliefs: Collection[Prior] = ()) -> Self:
        """With more parameters fitted, or more known."""
        return replace(self, fitted=self.fitted + names, beliefs=(*self.beliefs, *beliefs))

    def without(self, *names: str) -> Self:
        """With some parameters held at their starting values."""
        return replace(
            self,
            fitted=tuple(name for name in self.fitted if name not in names),
            optional=tuple(name for name in self.optional if name not in names),
        )

    def prior(self, shown: Collection[str] = ()) -> list[Prior]:
        """The beliefs, and the usual sizes, which barely restrain a term that the data show."""
        sizes = [
            Prior({name: 1.0}, 0.0, size * (_LOOSER if name in shown else 1.0))
            for name, size in self.usual.items()
            if name in self.free
        ]
        return [*self.beliefs, *sizes]
