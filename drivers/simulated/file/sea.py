"""The `[[sea]]` and `[[moment]]` tables of a scenario file, which say what rolls the ship."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from drivers.section import Section
from drivers.simulated.file.ship import PERIOD_RANGE_S
from drivers.simulated.influences import Forced, Regular
from drivers.simulated.seas import Gusts, Sea
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Influence, Profile

_NEEDED = {"waves": {"period_s", "height_m"}, "regular": {"period_s"}, "gusts": {"heel_deg"}}
"""The keys that each kind of `[[sea]]` must have."""
_OPTIONAL = {
    "waves": {"gamma", "from_deg", "spread_deg"},
    "regular": {"slope_deg", "pitch_deg"},
    "gusts": set(),
}
"""The other keys that each kind of `[[sea]]` may have, besides those of its times."""


class Spell(Section):
    """The times of something that rolls the ship. By default it acts throughout."""

    start_s: NonNegativeFloat | None = None
    """When it begins to rise."""
    end_s: PositiveFloat | None = None
    """When it has died away."""
    ramp_s: PositiveFloat = 16.0
    """The time that it takes to rise, and to die away."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        """Refuse a spell that is too short for its ramps."""
        risen_s = 0.0 if self.start_s is None else self.start_s + self.ramp_s
        if self.end_s is not None and self.end_s - self.ramp_s < risen_s:
            raise ValueError(
                f"end_s must be {risen_s + self.ramp_s:g} or later, or ramp_s must be shorter"
            )
        return self

    def level(self) -> Profile:
        """Return the factor on the influence over time, from 0 to 1."""
        points = []
        if self.start_s is not None:
            points += [(self.start_s, 0.0), (self.start_s + self.ramp_s, 1.0)]
        if self.end_s is not None:
            points += [(self.end_s - self.ramp_s, 1.0), (self.end_s, 0.0)]
        return points or 1.0


class SeaTable(Spell):
    """One system of irregular waves, of regular waves or of gusts. Several add up."""

    kind: Literal["waves", "regular", "gusts"] = "waves"
    """`waves` with a JONSWAP spectrum, `regular` waves, or `gusts` of wind."""
    period_s: float | None = Field(default=None, ge=PERIOD_RANGE_S[0], le=PERIOD_RANGE_S[1])
    """The peak period of `waves`; the encounter period of `regular`."""
    height_m: float = Field(default=0.0, ge=0, le=30)
    """waves: the significant height."""
    gamma: float = Field(default=3.3, ge=1, le=20)
    """waves: the peak enhancement, from 1 for Bretschneider's spectrum to 7 for a swell."""
    from_deg: float = 90.0
    """waves: the true direction from which they come."""
    spread_deg: float = Field(default=0.0, ge=0, le=90)
    """waves: the standard deviation of their direction."""
    slope_deg: float = Field(default=0.0, ge=0, le=45)
    """regular: the effective wave slope, which is the heel that they would give her if slow."""
    pitch_deg: float = Field(default=0.0, ge=0, le=45)
    """regular: the amplitude of the pitch that they cause."""
    heel_deg: float = Field(default=0.0, ge=0, le=45)
    """gusts: the standard deviation of the heel that they would give her if slow."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        """Refuse a key of another kind, and the lack of one that this kind needs."""
        given = self.model_fields_set - {"kind", *Spell.model_fields}
        if stray := given - _NEEDED[self.kind] - _OPTIONAL[self.kind]:
            raise ValueError(f'kind = "{self.kind}" has no {" or ".join(sorted(stray))}')
        if missing := _NEEDED[self.kind] - given:
            raise ValueError(f'kind = "{self.kind}" needs {" and ".join(sorted(missing))}')
        if self.kind == "regular" and not given & _OPTIONAL["regular"]:
            raise ValueError('kind = "regular" needs slope_deg or pitch_deg')
        return self

    def influence(self, ship: Ship) -> Influence:
        """Return what this table does to `ship`."""
        level = self.level()
        if self.period_s is None:
            return Gusts(math.radians(self.heel_deg), level=level)
        if self.kind == "regular":
            excitation, pitch = math.radians(self.slope_deg) * ship.c1, math.radians(self.pitch_deg)
            return Regular(excitation, math.tau / self.period_s, pitch=pitch, level=level)
        return Sea(
            self.period_s, self.height_m, self.gamma, self.from_deg, self.spread_deg, level=level
        )


class MomentTable(Spell):
    """A sinusoidal roll moment, which a load cell measures. Several add up."""

    amplitude_n_m: float
    """The amplitude of the moment."""
    period_s: float = Field(ge=PERIOD_RANGE_S[0], le=PERIOD_RANGE_S[1])
    """The period of the moment."""

    def influence(self) -> Influence:
        """Return the moment as an influence on the ship."""
        amplitude, frequency = self.amplitude_n_m, math.tau / self.period_s
        return Forced(lambda time: amplitude * np.sin(frequency * time), level=self.level())
