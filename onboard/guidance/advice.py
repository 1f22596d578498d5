"""Finds the smallest change of course and speed that clears the chart's zones, and words it."""

import math
from typing import NamedTuple

import numpy as np

from drivers.channels import KNOT
from onboard.guidance.zones import Zone

COURSE_STEP_DEG = 5
"""Advised courses are multiples of this."""
SPEED_STEPS = 20
"""Advised speeds are round numbers, of which her range holds at most this many."""
TURN_COST_DEG = 30.0
"""The turn that counts as large a change as `SPEED_COST_SHARE` of her speed. A judgement."""
SPEED_COST_SHARE = 0.25
"""The share of her highest speed that counts as large a change as `TURN_COST_DEG`. A judgement."""
BEAM_SEA_COST = 3.0
"""The cost of bringing the sea from ahead or astern onto the beam, where it rolls her most, in
turns of `TURN_COST_DEG`. A judgement, which the benchmark `sea advice` checks."""
STERN_SEA_COST = 1.0
"""The cost of having the sea abaft the beam, in turns of `TURN_COST_DEG`, where she did not have it
there before. A judgement: most of the circular's dangers lie there."""
STEADY_ADVICE_COST = 0.35
"""Earlier advice stands unless new advice is better by this many turns of `TURN_COST_DEG`, so
that it does not swing from side to side as she yaws. A judgement."""


class Passage(NamedTuple):
    """A true course in degrees, and a speed in knots."""

    course_deg: float
    speed_kn: float


def smallest_change(
    zones: list[Zone],
    from_deg: float,
    present: Passage,
    speeds_kn: tuple[float, float],
    course_margin_deg: float,
    earlier: Passage | None = None,
) -> Passage | None:
    """Return the course and speed nearest to hers that lie in no zone; None if there are none.

    Args:
        zones: The zones to clear.
        from_deg: The direction that the waves come from.
        present: Her course and speed. Either may be kept as it is.
        speeds_kn: The lowest and the highest speed to which she may change.
        course_margin_deg: The courses this far to either side must be clear too.
        earlier: The last advice, which is preferred while it is nearly the best.
    """
    lowest, highest = speeds_kn
    reference_kn = max(highest, present.speed_kn) or 1.0
    step_kn = next(
        (step for step in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1) if step * SPEED_STEPS >= highest), 1
    )
    steps = np.arange(math.ceil(lowest / step_kn), math.floor(highest / step_kn + 1e-9) + 1)
    speed = np.append(present.speed_kn, step_kn * steps)[:, None]
    course = np.append(present.course_deg, np.arange(0.0, 360, COURSE_STEP_DEG))
    angle = np.radians(from_deg - course)
    either_side = angle + np.radians([-course_margin_deg, 0, course_margin_deg])[:, None, None]

    cost = np.abs(turn_deg(present.course_deg, course)) / TURN_COST_DEG
    cost += BEAM_SEA_COST * np.maximum(np.abs(np.sin(angle)) - abs(math.sin(angle[0])), 0.0)
    cost += STERN_SEA_COST * (np.cos(angle) < 0) * (math.cos(angle[0]) >= 0)
    cost = cost + np.abs(speed - present.speed_kn) / (SPEED_COST_SHARE * reference_kn)
    if earlier:
        same_course = np.abs(turn_deg(earlier.course_deg, course)) < COURSE_STEP_DEG / 2
        same_speed = np.abs(speed - earlier.speed_kn) < step_kn / 2
        cost -= STEADY_ADVICE_COST * (same_course & same_speed)
    for zone in zones:
        if zone.low_m_s <= reference_kn * KNOT and zone.high_m_s >= -reference_kn * KNOT:
            cost[zone.contains(either_side, speed * KNOT).any(axis=0)] = np.inf
    row, column = np.unravel_index(cost.argmin(), cost.shape)
    if cost[row, column] == np.inf:
        return None
    return Passage(float(course[column]), round(float(speed[row, 0]), 2))


def turn_deg(course_deg: float, to_deg: np.ndarray | float) -> np.ndarray:
    """Return the shorter turn from one course to others, in degrees and positive to starboard."""
    return np.asarray((to_deg - course_deg + 180) % 360 - 180)


def change_in_words(present: Passage, advised: Passage, with_turn: bool) -> str:
    """Return the change from her present course and speed as an order, without a full stop.

    The size of the turn, which changes as she yaws, is named only if `with_turn` is set.

    >>> change_in_words(Passage(10, 12), Passage(340, 12), with_turn=True)
    'come 30° to port, to 340°, and hold your speed'
    >>> change_in_words(Passage(10, 12), Passage(10, 8), with_turn=False)
    'hold your course, and slow to 8 kn'
    """
    turn = round(float(turn_deg(present.course_deg, advised.course_deg)))
    side = f"{abs(turn)}° " * with_turn + ("to starboard" if turn > 0 else "to port")
    course = f"come {side}, to {advised.course_deg:03.0f}°" if turn else "hold your course"
    if advised.speed_kn == present.speed_kn:
        return f"{course}, and hold your speed"
    verb = "slow" if advised.speed_kn < present.speed_kn else "speed up"
    return f"{course}, and {verb} to {advised.speed_kn:g} kn"
