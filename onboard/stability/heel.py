"""The `list` alert."""

import math
from statistics import median

from onboard.stability.board import Cause
from onboard.stability.rolling import Cycle

CYCLES = 30
"""A turn heels her too, but not for most of this many periods."""
MOST = 0.8
RELEASE = 0.7


def judge_list(cycles: list[Cycle], limit_deg: float, held: Cause | None) -> Cause | None:
    """A heel to one side that has lasted. With too little to go on, `held` stands."""
    means = [math.degrees(cycle.mean) for cycle in cycles[-CYCLES:]]
    if len(means) < MOST * CYCLES:
        return held
    heel = median(means)
    lasting = sorted(math.copysign(1, heel) * mean for mean in means)[
        round((1 - MOST) * len(means))
    ]
    if held and abs(heel) < RELEASE * limit_deg:
        return None
    # The mean of one cycle scatters in a seaway, so it need only be well on the way to the limit.
    if not held and (abs(heel) < limit_deg or lasting < RELEASE * limit_deg):
        return None
    was_alarm = held is not None and held.priority == "alarm"
    return Cause(
        "alarm" if abs(heel) >= 2 * limit_deg * (0.85 if was_alarm else 1) else "warning",
        f"She has a lasting heel of {abs(heel):.1f}° to {'starboard' if heel > 0 else 'port'}. "
        "Check for shifted cargo, flooding, ballast or wind. If GM is low it may be a loll: "
        "do not counter-ballast before you know.",
    )
