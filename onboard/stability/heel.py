"""The `list` alert."""

import math
from statistics import median

from onboard.stability.alert_states import Cause
from onboard.stability.rolling import Cycle

CYCLES = 30
"""A turn heels her too, but not for most of this many periods."""
MOST = 0.8
RELEASE = 0.7


def lasting_heel(cycles: list[Cycle]) -> float | None:
    """Her heel through most of the newest cycles, in radians, even if she has changed sides."""
    means = [cycle.mean for cycle in cycles[-CYCLES:]]
    if len(means) < MOST * CYCLES:
        return None
    return math.copysign(median(map(abs, means)), median(means))


def judge_list(cycles: list[Cycle], limit_deg: float, held: Cause | None) -> Cause | None:
    """A heel to one side that has lasted. With too little to go on, `held` stands."""
    if (heel_rad := lasting_heel(cycles)) is None:
        return held
    heel, means = math.degrees(heel_rad), [math.degrees(cycle.mean) for cycle in cycles[-CYCLES:]]
    lasting = sorted(math.copysign(1, heel) * mean for mean in means)[
        round((1 - MOST) * len(means))
    ]
    if held and abs(heel) < RELEASE * limit_deg:
        return None
    # The mean of one cycle scatters in a seaway, so it need only be well on the way to the limit.
    if not held and (abs(heel) < limit_deg or lasting < RELEASE * limit_deg):
        return None
    was_alarm = held is not None and held.priority == "alarm"
    alarm = abs(heel) >= 2 * limit_deg * (0.85 if was_alarm else 1)
    if held and alarm == was_alarm:
        told = float(held.key or 0)
        if heel * told > 0 and abs(heel) < abs(told) + limit_deg:
            return held
    return Cause(
        "alarm" if alarm else "warning",
        f"She took a lasting heel of {abs(heel):.1f}° to {'starboard' if heel > 0 else 'port'}. "
        "Check for shifted cargo, flooding, ballast or wind. If GM is low it may be a loll: "
        "do not counter-ballast before you know.",
        key=f"{heel:.1f}",
    )
