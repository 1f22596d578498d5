"""The ship: φ″ + b1 φ′ + b2 φ′|φ′| + b3 φ′³ + c1 φ + c3 φ³ + c5 φ⁵ = M(t) / I."""

import math
from dataclasses import dataclass
from typing import Self

from drivers.channels import STANDARD_GRAVITY as GRAVITY


@dataclass(frozen=True, kw_only=True)
class Ship:
    """The coefficients of the roll equation at the start of a run."""

    c1: float
    b1: float = 0.0
    b2: float = 0.0
    b3: float = 0.0
    c3: float = 0.0
    c5: float = 0.0
    inertia_kg_m2: float = 1.0
    gyradius_m: float = 1.0

    @classmethod
    def of(
        cls, period_s: float, damping_ratio: float = 0.05, gm_m: float = 1.0, **others: float
    ) -> Self:
        """A ship with this natural period, linear damping ratio and GM."""
        frequency = 2 * math.pi / period_s
        return cls(
            c1=frequency**2,
            b1=2 * damping_ratio * frequency,
            gyradius_m=math.sqrt(GRAVITY * gm_m) / frequency,
            **others,
        )

    @property
    def frequency(self) -> float:
        """The natural frequency in rad/s."""
        return math.sqrt(self.c1)

    @property
    def period_s(self) -> float:
        """The natural period."""
        return 2 * math.pi / self.frequency

    @property
    def gm_m(self) -> float:
        """The metacentric height."""
        return self.c1 * self.gyradius_m**2 / GRAVITY

    def equivalent_damping(self, amplitude: float, frequency: float | None = None) -> float:
        """The linear damping that takes as much energy from this roll, by default a natural one."""
        rate = (frequency or self.frequency) * amplitude
        return self.b1 + self.b2 * rate * 8 / (3 * math.pi) + self.b3 * rate**2 * 3 / 4
