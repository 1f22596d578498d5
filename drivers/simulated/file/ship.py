"""The `[ship]` table of a scenario file."""

import math
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.section import Section
from drivers.simulated.ship import Ship

_DEFAULT_DAMPING_RATIO = 0.03
"""The linear damping ratio of a ship whose table gives no damping at all. A judgement."""
PERIOD_RANGE_S = (0.2, 200.0)
"""The periods that a scenario may name. A judgement, from a small model to a tender ship."""


class ShipTable(Section):
    """The ship at the start. It needs two of her period, her GM and her gyradius."""

    period_s: PositiveFloat | None = None
    """The natural period of small rolls."""
    c1: PositiveFloat | None = None
    """The linear restoring coefficient in 1/s², in place of `period_s`."""
    gm_m: PositiveFloat | None = None
    """The metacentric height."""
    gyradius_m: PositiveFloat | None = None
    """The roll gyradius, with the added inertia."""
    damping_ratio: float | None = Field(default=None, ge=0, lt=1)
    """The linear damping, as a share of critical. With no damping given at all, it is 0.03."""
    b1: NonNegativeFloat | None = None
    """The linear damping coefficient in 1/s, in place of `damping_ratio`."""
    b2: float = 0.0
    """The quadratic damping coefficient, in 1/rad."""
    b3: float = 0.0
    """The cubic damping coefficient, in s/rad²."""
    c3: float = 0.0
    """The cubic restoring coefficient, in 1/(s² rad²)."""
    c5: float = 0.0
    """The quintic restoring coefficient, in 1/(s² rad⁴)."""
    inertia_kg_m2: PositiveFloat | None = None
    """The roll inertia with the added inertia, which a `[[moment]]` needs."""
    gm_per_pitch: float = 0.0
    """The relative change of GM for a radian of pitch, which drives parametric roll."""
    speed_kn: float = Field(default=0.0, ge=0, le=60)
    """Her speed."""
    course_deg: float = 0.0
    """Her course, which is also her heading."""

    @model_validator(mode="after")
    def _fixes_one_ship(self) -> Self:
        """Refuse a table that gives too little or too much to fix her coefficients."""
        for one, other in (("period_s", "c1"), ("damping_ratio", "b1")):
            if {one, other} <= self.model_fields_set:
                raise ValueError(f"give {one} or {other}, not both")
        if sum(map(bool, (self.period_s or self.c1, self.gm_m, self.gyradius_m))) != 2:
            raise ValueError(
                "give exactly two of period_s (or c1), gm_m and gyradius_m; the third follows"
            )
        low, high = PERIOD_RANGE_S
        if not (math.tau / high) ** 2 <= self._restoring() <= (math.tau / low) ** 2:
            raise ValueError(f"her natural period must be from {low:g} to {high:g} s")
        return self

    def _restoring(self) -> float:
        """Return c1 in 1/s², from whichever keys give it."""
        if self.gm_m and self.gyradius_m:
            return GRAVITY * self.gm_m / self.gyradius_m / self.gyradius_m
        frequency = math.tau / (self.period_s or math.inf)
        return self.c1 or frequency * frequency

    def ship(self) -> Ship:
        """Return the coefficients of the roll equation."""
        c1, ratio = self._restoring(), self.damping_ratio
        if ratio is None:
            ratio = 0.0 if self.b2 or self.b3 else _DEFAULT_DAMPING_RATIO
        return Ship(
            c1=c1,
            b1=2 * ratio * math.sqrt(c1) if self.b1 is None else self.b1,
            gyradius_m=self.gyradius_m or math.sqrt(GRAVITY * (self.gm_m or 0.0) / c1),
            inertia_kg_m2=self.inertia_kg_m2 or 1.0,
            **self.model_dump(include={"b2", "b3", "c3", "c5"}),
        )
