"""The simulated ship: φ″ + b1 φ′ + b2 φ′|φ′| + b3 φ′³ + c1 φ + c3 φ³ + c5 φ⁵ = M(t) / I."""

import math
from dataclasses import dataclass, replace
from typing import Self

from drivers.channels import STANDARD_GRAVITY as GRAVITY


@dataclass(frozen=True, kw_only=True)
class Ship:
    """The coefficients of the roll equation at the start of a run, in SI units and radians.

    b1, b2 and b3 are damping and c1, c3 and c5 are restoring, all divided by the roll inertia. The
    inertia and the gyradius include the added inertia of the water.
    """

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
        """Return a ship with this natural period, linear damping ratio and GM.

        The gyradius follows from the period and GM. `others` are further fields, such as `b2`.
        """
        frequency = 2 * math.pi / period_s
        return cls(
            c1=frequency**2,
            b1=2 * damping_ratio * frequency,
            gyradius_m=math.sqrt(GRAVITY * gm_m) / frequency,
            **others,
        )

    @property
    def frequency(self) -> float:
        """The undamped natural frequency of small rolls, √c1, in rad/s."""
        return math.sqrt(self.c1)

    @property
    def period_s(self) -> float:
        """The undamped natural period of small rolls, in seconds."""
        return 2 * math.pi / self.frequency

    @property
    def gm_m(self) -> float:
        """The metacentric height in metres: c1 k²/g, where k is the roll gyradius."""
        return self.c1 * self.gyradius_m**2 / GRAVITY

    def changed(self, c1: float, damping: float) -> Self:
        """Return this ship with the restoring `c1`, and b1, b2 and b3 multiplied by `damping`."""
        return replace(
            self, c1=c1, b1=self.b1 * damping, b2=self.b2 * damping, b3=self.b3 * damping
        )

    def equivalent_damping(self, amplitude: float, frequency: float | None = None) -> float:
        """Return the linear damping, in 1/s, that takes as much energy a cycle as b1, b2 and b3.

        The roll is a sinusoid of `amplitude` radians at `frequency` rad/s, which is by default the
        natural frequency.
        """
        rate = (frequency or self.frequency) * amplitude
        return self.b1 + self.b2 * rate * 8 / (3 * math.pi) + self.b3 * rate**2 * 3 / 4
