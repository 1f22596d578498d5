"""Tanks and fins, as the linear roll moments that they add to a `CoupledShip`.

Each is described relative to the ship at the start of a run: frequencies are over her natural
frequency, and moments over her restoring moment. A tank's static free-surface loss is counted in
her GM already, so the moments here vanish in a steady heel.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from drivers.simulated.synthesis import Complex
from drivers.simulated.voyage import Array


class Stabiliser(Protocol):
    """Anything that opposes roll with a moment that is linear in her motion."""

    def moments(self, ratio: Array) -> tuple[Complex, Complex]:
        """Return the righting moments at these frequencies over her natural frequency.

        The first is for a radian of roll. The second is for a sway acceleration of 1 g to
        starboard, at the waterline.
        """


@dataclass(frozen=True)
class AntiRollTank:
    """A U-tube tank, or the first sloshing mode of a slack tank, as a damped pendulum.

    The liquid is driven by the tilt of apparent gravity at the tank, so it feels sway too.
    """

    free_surface: float
    """The GM that its free surface takes away, as a share of the GM that is left."""
    tuning: float
    """Its natural frequency over hers: near 1 for a stabiliser, and higher for a slack tank."""
    damping_ratio: float
    height: float = 0.0
    """Its effective height above the waterline, times her natural frequency squared, over g."""
    sway_coupling: float = 1.0
    """A factor on the effect of sway. Some seakeeping programs leave that effect out."""

    def moments(self, ratio: Array) -> tuple[Complex, Complex]:
        """Return the tank's righting moments for unit roll and for unit sway acceleration."""
        relative = ratio / self.tuning
        lever = 1 + self.height * ratio**2
        response = (
            self.free_surface * lever / (1 - relative**2 + 2j * self.damping_ratio * relative)
        )
        per_roll = self.free_surface - response * lever
        return per_roll.astype(complex), (self.sway_coupling * response).astype(complex)


@dataclass(frozen=True, eq=False)
class TabulatedTank:
    """A tank whose moment for a radian of roll is given by a table, as from a bench test."""

    ratio: Array
    """Rising frequencies over her natural frequency."""
    moment: Complex
    """The righting moment at each, with the static free-surface loss taken out."""

    def moments(self, ratio: Array) -> tuple[Complex, Complex]:
        """Return the table's moment for unit roll, held at its ends, and none for sway."""
        moment = np.interp(ratio, self.ratio, self.moment)
        return moment, np.zeros_like(moment)


@dataclass(frozen=True)
class Fins:
    """Active fins that follow roll rate, angle and acceleration with a first-order lag."""

    damping_ratio: float
    """The share of critical damping that the rate term would add with no lag."""
    lag: float = 0.0
    """The time constant of the lag, times her natural frequency."""
    stiffness: float = 0.0
    """The angle term, as a share of her restoring moment."""
    inertia: float = 0.0
    """The acceleration term, as a share of her inertia."""

    def moments(self, ratio: Array) -> tuple[Complex, Complex]:
        """Return the fins' righting moment for unit roll, and none for sway."""
        demand = self.stiffness + 2j * self.damping_ratio * ratio - self.inertia * ratio**2
        moment = np.asarray(demand / (1 + 1j * self.lag * ratio), dtype=np.complex128)
        return moment, np.zeros_like(moment)


@dataclass(frozen=True)
class ServoFins:
    """Active fins behind a second-order servo and a pure delay, which ignore a steady heel."""

    damping_ratio: float
    """The share of critical damping that the rate term would add with a perfect servo."""
    stiffness: float
    """The angle term, as a share of her restoring moment."""
    servo: float
    """The servo's natural frequency over hers."""
    delay: float
    """The controller's delay, times her natural frequency."""
    washout: float = 0.2
    """The corner of the high-pass filter on the demand, over her natural frequency."""
    servo_damping_ratio: float = 0.7

    def moments(self, ratio: Array) -> tuple[Complex, Complex]:
        """Return the fins' righting moment for unit roll, and none for sway."""
        s = 1j * ratio
        demand = (self.stiffness + 2 * self.damping_ratio * s) * s / (s + self.washout)
        servo = 1 + 2 * self.servo_damping_ratio * s / self.servo + (s / self.servo) ** 2
        moment = demand * np.exp(-s * self.delay) / servo
        return moment, np.zeros_like(moment)
