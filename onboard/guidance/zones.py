"""The dangerous zones of MSC.1/Circ.1228, as regions of her course and speed in given waves.

The angle of encounter α is 0 in head seas, and 90° with the sea on the starboard beam. Every zone
is a range of V cos α, her speed into the waves, within a sector of α. That makes it convex.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.channels import KNOT
from onboard.messages.guidance import ZoneKind
from onboard.model import GRAVITY, Value
from onboard.record import Array

SYNCHRONOUS_RATIO = 1.2
"""An encounter period within this factor of her natural period is synchronous. A judgement, for
the circular says only "nearly equal". The benchmark `sea advice` checks it."""
PARAMETRIC_RATIO = 1.15
"""An encounter period within this factor of half her natural period is parametric. A judgement,
which the benchmark `sea advice` checks."""
PARAMETRIC_SECTOR_RAD = math.radians(60)
"""Waves vary her stability enough for parametric roll within this angle of her bow or stern. A
judgement."""
SURF_SECTOR_RAD = math.radians(45)
"""Surf-riding needs the waves within this angle of her stern (the circular, 4.2.1)."""
SURF_SPEED_KN = 1.8
"""Surf-riding needs a speed along the waves of this many knots times √L in metres (4.2.1)."""
HIGH_WAVE_PERIODS = (1.8, 3.0)
"""The encounter periods, over the wave period, at which high waves come in succession (4.2.2.2)."""
HIGH_WAVE_MIN_LENGTH = 0.8
"""Successive high waves are a danger if they are longer than this share of L (4.2.2.1)."""
HIGH_WAVE_MIN_HEIGHT = 0.04
"""Successive high waves are a danger if they are higher than this share of L (4.2.2.1)."""
RIM_CORNERS = 72
"""The rim of the chart is drawn as a polygon with this many corners."""

LABELS: dict[ZoneKind, str] = {
    "synchronous": "synchronous roll",
    "parametric": "parametric roll",
    "surf_riding": "surf-riding and broaching",
    "high_waves": "successive high waves",
}
"""What messages to the user call each kind of zone."""


class ObservedWaves(NamedTuple):
    """The waves as the officer has entered them. They are taken to be in deep water."""

    period_s: float
    from_rad: float
    height_m: float | None = None

    @property
    def celerity_m_s(self) -> float:
        """The speed of the crests, g T / 2π."""
        return GRAVITY * self.period_s / math.tau

    def encounter_period_s(self, course_rad: float, speed_m_s: float) -> float:
        """Return the period at which she meets the waves; infinity if she keeps pace with them.

        The circular's TE = 3 TW² / (3 TW + V cos α), in knots, is this with g/2π rounded.

        >>> round(ObservedWaves(10.0, 0.0).encounter_period_s(0.0, 15 * KNOT), 1)
        6.7
        """
        closing = abs(self.celerity_m_s + speed_m_s * math.cos(self.from_rad - course_rad))
        return self.period_s * self.celerity_m_s / closing if closing else math.inf


class Zone(NamedTuple):
    """The courses and speeds at which V cos α lies in a range, and α in a sector."""

    kind: ZoneKind
    low_m_s: float
    high_m_s: float
    centre_rad: float = 0.0
    """The α in the middle of the sector."""
    half_width_rad: float = math.pi
    """Half the sector's width: either π, for every α, or at most π/2."""

    def contains(self, angle_rad: Array, speed_m_s: Array) -> np.ndarray:
        """Return whether each angle of encounter, at its speed, lies in the zone."""
        into_waves = speed_m_s * np.cos(angle_rad)
        in_sector = np.cos(angle_rad - self.centre_rad) >= math.cos(self.half_width_rad)
        return np.asarray(in_sector & (self.low_m_s <= into_waves) & (into_waves <= self.high_m_s))

    def outline(self, rim_m_s: float) -> list[complex]:
        """Return the corners V e^(iα) of the zone's part under the speed `rim_m_s`, if any."""
        corners = (rim_m_s * np.exp(1j * np.linspace(0, math.tau, RIM_CORNERS + 1)[:-1])).tolist()
        sides = [(0.0, self.high_m_s), (math.pi, -self.low_m_s)]
        if self.half_width_rad < math.pi:
            outwards = self.half_width_rad + math.pi / 2
            sides += [(self.centre_rad + outwards, 0.0), (self.centre_rad - outwards, 0.0)]
        for normal_rad, limit in sides:
            corners = _clipped(corners, normal_rad, limit)
        return list(corners)


def dangerous_zones(
    waves: ObservedWaves, natural_s: Value | None, length_m: float | None, margin: float = 1.0
) -> list[Zone]:
    """Return the zones in these waves, at any speed.

    Args:
        waves: The waves. If their height is not known, they count as high.
        natural_s: Her natural period. The zones of resonance cover its whole interval, and are
            left out if it is None.
        length_m: Her length. Surf-riding and high waves are left out if it is None.
        margin: The factor by which each limit on a period or on the speed is moved outwards. The
            longest synchronous period is moved twice, since beyond it she still meets the shorter
            and steeper waves of the same sea in resonance.
    """
    celerity = waves.celerity_m_s

    def meeting(shortest_s: float, longest_s: float) -> list[tuple[float, float]]:
        """Return the ranges of V cos α for these encounter periods: overtaken, and overtaking."""
        slow = celerity * waves.period_s / (longest_s * margin)
        fast = celerity * waves.period_s / (shortest_s / margin)
        return [(slow - celerity, fast - celerity), (-fast - celerity, -slow - celerity)]

    zones = []
    if natural_s:
        _, low, high = natural_s
        for speeds in meeting(low / SYNCHRONOUS_RATIO, high * SYNCHRONOUS_RATIO * margin):
            zones.append(Zone("synchronous", *speeds))
        for speeds in meeting(low / 2 / PARAMETRIC_RATIO, high / 2 * PARAMETRIC_RATIO):
            zones += [Zone("parametric", *speeds, at, PARAMETRIC_SECTOR_RAD) for at in (0, math.pi)]
    if length_m:
        surfing_m_s = SURF_SPEED_KN * KNOT * math.sqrt(length_m) / margin
        zones.append(Zone("surf_riding", -math.inf, -surfing_m_s, math.pi, SURF_SECTOR_RAD))
        is_long = celerity * waves.period_s > HIGH_WAVE_MIN_LENGTH * length_m
        if is_long and (waves.height_m or math.inf) > HIGH_WAVE_MIN_HEIGHT * length_m:
            shortest_s, longest_s = (ratio * waves.period_s for ratio in HIGH_WAVE_PERIODS)
            zones.append(Zone("high_waves", *meeting(shortest_s, longest_s)[0]))
    return zones


def kinds_at(zones: list[Zone], angle_rad: float, speed_m_s: float) -> list[ZoneKind]:
    """Return the kinds of the zones that hold this angle of encounter and speed, each once."""
    point = np.array(angle_rad), np.array(speed_m_s)
    return list(dict.fromkeys(zone.kind for zone in zones if zone.contains(*point)))


def _clipped(corners: list[complex], normal_rad: float, limit: float) -> list[complex]:
    """Return the part of a convex polygon that reaches at most `limit` along the `normal_rad`."""
    turn = complex(math.cos(normal_rad), -math.sin(normal_rad))
    beyond = [(corner * turn).real - limit for corner in corners]
    kept = []
    for k, corner in enumerate(corners):
        if (beyond[k - 1] < 0) != (beyond[k] < 0):
            share = beyond[k] / (beyond[k] - beyond[k - 1])
            kept.append(corner + share * (corners[k - 1] - corner))
        if beyond[k] < 0:
            kept.append(corner)
    return kept
