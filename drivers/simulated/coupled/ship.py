"""A hull at a size and in a loading condition, and her linear equations of motion.

The equations are (stiffness − ω² mass + iω damping) × motion = force, in the units of
`drivers.simulated.coupled.hull`. `sailing` solves them for each frequency of a sea.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.simulated.coupled.hull import (
    FREQUENCIES,
    HEAVE,
    PITCH,
    ROLL,
    SURGE,
    SWAY,
    YAW,
    Hull,
)
from drivers.simulated.coupled.response import solve_motions
from drivers.simulated.coupled.stabilisers import Stabiliser
from drivers.simulated.synthesis import Complex
from drivers.simulated.voyage import Array

PITCH_GYRADIUS = 0.25
"""The gyradius in pitch and yaw over the length: the usual value in seakeeping."""
BLOCK_COEFFICIENT = 0.6
"""A typical block coefficient, which only sizes the lift of the stern: a judgement."""
STERN_LIFT = 1.6
"""The lift slope of skeg and rudder over ρ T² U². Slender-body theory gives about π/2."""
RUDDER_SHARE = 0.3
"""The rudder's share of the stern's lift: a judgement."""
RUDDER_DEPTH = 0.4
"""The depth at which the stern's lift acts, over the draught: a judgement."""
DRIFT_DAMPING = 0.001
"""Viscous damping of the motions that have no restoring force, so that they stay finite."""
VERTICAL_DAMPING = 0.05
"""Viscous damping of heave and pitch, about 1 % of critical: a judgement."""
LEAST_VISCOUS_SHARE = 0.2
"""Viscosity gives at least this share of the roll damping that is asked for: a judgement."""


@dataclass(frozen=True)
class Helm:
    """An autopilot or a helmsman, who holds the course with the rudder while she has way on."""

    gain: float = 1.5
    """Rudder angle for each unit of heading error."""
    counter_rudder_s: float = 6.0
    """The time by which the rate of turn is multiplied and added to the heading error."""
    lag_s: float = 3.0
    """The time constant of the steering gear and the wave filter."""
    wander: float = 0.0
    """The standard deviation of the rudder's own slow, random movement, in radians."""
    wander_period_s: float = 60.0
    """The period about which that movement is concentrated."""


@dataclass(frozen=True, eq=False)
class CoupledShip:
    """A hull at full size, with her loading condition at the start of a run."""

    hull: Hull
    breadth_m: float
    gm_m: float
    """The GM, corrected for the free surfaces of all her tanks."""
    damping_ratio: float = 0.05
    """Her roll damping at resonance, without stabilisers. Wave damping alone may exceed it."""
    gyradius: float = 0.36
    """The roll gyradius of her own mass, without added inertia, over the breadth."""
    quadratic_share: float = 0.0
    """The share of the viscous roll damping that goes as the square of the roll rate."""
    stabilisers: Sequence[Stabiliser] = ()
    helm: Helm = field(default_factory=Helm)

    @property
    def time_unit_s(self) -> float:
        """√(B/g), the unit of time in her equations."""
        return math.sqrt(self.breadth_m / GRAVITY)

    @property
    def frequency(self) -> float:
        """Her natural frequency of roll at the start, in rad/s."""
        return self._resonance[0] / self.time_unit_s

    @property
    def period_s(self) -> float:
        """Her natural period of roll at the start."""
        return 2 * math.pi / self.frequency

    @property
    def viscous_damping(self) -> float:
        """The linear roll damping that is added to the hull's wave damping, in the hull's units."""
        natural, wave_damping = self._resonance
        total = 2 * self.damping_ratio * self.gm_m / self.breadth_m / natural
        return max(total - wave_damping, LEAST_VISCOUS_SHARE * total)

    @property
    def total_damping_ratio(self) -> float:
        """The damping ratio that waves and viscosity give her at rest, without stabilisers."""
        natural, wave_damping = self._resonance
        return (wave_damping + self.viscous_damping) * natural * self.breadth_m / (2 * self.gm_m)

    def centre_height(self, gm_factor: float = 1.0) -> float:
        """Return the height of her centre of gravity above the waterline, in breadths.

        `gm_factor` is her GM over that at the start. She loses GM by a rise of this centre.
        """
        return self.hull.metacentre - gm_factor * self.gm_m / self.breadth_m

    def natural_frequency(self, gm_factor: float) -> float:
        """Return her natural frequency in rad/s when her GM is `gm_factor` times the first.

        It is the frequency at which roll lags a pure roll moment by 90°, at rest, with sway and
        yaw free, the fins off, and liquids counted as a free-surface loss.
        """
        return self._find_resonance(gm_factor)[0] / self.time_unit_s

    def equivalent_damping_ratio(self, speed_m_s: float, gm_factor: float = 1.0) -> float:
        """Return her damping ratio at her natural frequency, with speed, helm and stabilisers.

        `gm_factor` is her GM over that at the start.
        """
        natural = self._resonance[0] if gm_factor == 1 else self._find_resonance(gm_factor)[0]
        frequency, speed = np.array([0, natural]), speed_m_s * self.time_unit_s / self.breadth_m
        mass, stiffness = self.rigid_body(gm_factor)
        _, per_moment = solve_motions(
            frequency,
            np.zeros((2, 7), dtype=np.complex128),
            mass,
            stiffness,
            *self.water(speed),
            self.appendages(frequency, speed)[0],
            self.hull.strip_speed(speed),
        )
        return float((1 / per_moment[ROLL, 1]).imag / (2 * stiffness[ROLL, ROLL]))

    def rigid_body(self, gm_factor: float) -> tuple[Array, Array]:
        """Return her mass and restoring matrices when her GM is `gm_factor` times the first."""
        hull, height = self.hull, self.centre_height(gm_factor)
        ahead, pitching = hull.centre_x, (PITCH_GYRADIUS * hull.length) ** 2 + hull.centre_x**2
        mass = np.diag([1, 1, 1, self.gyradius**2 + height**2, pitching + height**2, pitching])
        for row, column, moment in (
            (SURGE, PITCH, -height),
            (SWAY, ROLL, height),
            (SWAY, YAW, ahead),
            (HEAVE, PITCH, -ahead),
            (ROLL, YAW, ahead * height),
        ):
            mass[row, column] = mass[column, row] = moment
        stiffness = hull.stiffness.copy()
        stiffness[ROLL, ROLL] = gm_factor * self.gm_m / self.breadth_m
        return mass, stiffness

    def water(self, speed: float) -> tuple[Array, Array]:
        """Return her added mass and damping at each of `FREQUENCIES`, at `speed` over √(gB).

        The damping includes viscosity. A hull that has tables only at rest gets the rest of the
        effect of speed when her equations are solved.
        """
        hull = self.hull
        viscous = np.full(6, DRIFT_DAMPING)
        viscous[[HEAVE, PITCH]] = VERTICAL_DAMPING
        viscous[PITCH:] *= (PITCH_GYRADIUS * hull.length) ** 2
        viscous[ROLL] = self.viscous_damping
        added, damping = (
            at_speed(table, hull.speeds, speed) for table in (hull.added, hull.damping)
        )
        return added, damping + np.diag(viscous)

    def appendages(self, frequency: Array, speed: float) -> tuple[Complex, Complex]:
        """Return the impedance of her stern, helm and stabilisers, and the force of the rudder.

        Args:
            frequency: Encounter frequencies, in the hull's units.
            speed: Her speed over √(gB).

        Returns:
            A 3 × 3 matrix over sway, roll and yaw for each frequency, and the force and moments
            of one radian of rudder.
        """
        hull, helm, s = self.hull, self.helm, 1j * frequency
        lift = STERN_LIFT * hull.draught / (BLOCK_COEFFICIENT * hull.length) * speed
        lever = np.array([1, -RUDDER_DEPTH * hull.draught, -hull.length / 2], dtype=np.complex128)
        rudder = -RUDDER_SHARE * lift * speed * lever
        per_second = s / self.time_unit_s
        steering = (
            helm.gain * (1 + helm.counter_rudder_s * per_second) / (1 + helm.lag_s * per_second)
        )
        impedance = s[:, None, None] * (lift * np.outer(lever, lever))
        impedance[:, :, 2] += steering[:, None] * rudder - lift * speed * lever
        for stabiliser in self.stabilisers:
            per_roll, per_sway = stabiliser.moments(frequency / self._resonance[0])
            impedance[:, 1, 1] += per_roll * (self.gm_m / self.breadth_m)
            impedance[:, 1, 0] += per_sway * s**2 * (self.gm_m / self.breadth_m)
        return impedance, rudder

    @cached_property
    def _resonance(self) -> tuple[float, float]:
        """Her natural frequency and wave damping in roll at the start, in the hull's units."""
        return self._find_resonance(1.0)

    def _find_resonance(self, gm_factor: float) -> tuple[float, float]:
        """Return the natural frequency and wave damping of roll at a GM, in the hull's units.

        Sway and yaw are eliminated, which leaves the roll moment for each radian of roll. Its real
        part is zero at the natural frequency.
        """
        mass, stiffness = self.rigid_body(gm_factor)
        frequency = FREQUENCIES[1:]
        lateral = np.s_[..., SWAY::2, SWAY::2]
        inertia = mass[lateral] + self.hull.added[0, 1:][lateral]
        inertia = inertia - 1j * self.hull.damping[0, 1:][lateral] / frequency[:, None, None]
        (yy, yr, yn), (ry, rr, rn), (ny, nr, nn) = np.moveaxis(inertia, 0, -1)
        rolling = rr - (ry * (nn * yr - yn * nr) + rn * (yy * nr - ny * yr)) / (yy * nn - yn * ny)
        balance = frequency * np.sqrt(np.maximum(rolling.real, 0))
        natural = np.interp(stiffness[ROLL, ROLL] ** 0.5, np.maximum.accumulate(balance), frequency)
        return float(natural), float(np.interp(natural, frequency, -frequency * rolling.imag))


def at_speed(table: Array, speeds: Array, speed: float) -> Array:
    """Interpolate `table` along its first axis from `speeds` to `speed`, holding its ends."""
    position = float(np.interp(speed, speeds, np.arange(len(speeds))))
    below, share = int(position), position % 1
    return np.asarray(
        table[below] + share * (table[below + 1] - table[below]) if share else table[below]
    )
