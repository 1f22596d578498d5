"""The rule of the `list` alert: a heel to one side that lasts longer than a turn does."""

import math
from statistics import median

from onboard.stability.alert_states import Cause
from onboard.stability.rolling import Cycle

LIST_CYCLES = 30
"""The roll cycles over which a list is measured. A turn heels her too, but not for most of this
many. A judgement, checked by `test_a_cargo_shift_is_a_list_and_a_turn_is_not`."""
LASTING_SHARE = 0.8
"""The share of those `LIST_CYCLES` cycles that must be known and heeled. A judgement."""
RELEASE_SHARE = 0.7
"""The alert ends when the heel is under this share of the limit. A judgement."""
ALARM_FACTOR = 2
"""The warning becomes an alarm at this many times the limit. A judgement."""
ALARM_RELEASE_SHARE = 0.85
"""The alarm eases to a warning under this share of the heel that raises it. A judgement."""


def lasting_heel(cycles: list[Cycle]) -> float | None:
    """Return the median heel of the newest cycles in radians; None if there are too few cycles.

    Size and side are found separately, so a ship that flops from side to side still shows a heel.
    """
    means = [cycle.mean for cycle in cycles[-LIST_CYCLES:]]
    if len(means) < LASTING_SHARE * LIST_CYCLES:
        return None
    return math.copysign(median(map(abs, means)), median(means))


def list_cause(cycles: list[Cycle], limit_deg: float, active: Cause | None) -> Cause | None:
    """Return the cause of `list` if the cycles show a lasting heel of `limit_deg`; otherwise None.

    `active` is the alert's present cause, and is returned if there are too few cycles to tell. Its
    key is the heel that it quotes. The message is renewed when the heel has changed side or has
    grown by another `limit_deg`.
    """
    if (heel_rad := lasting_heel(cycles)) is None:
        return active
    heel_deg = math.degrees(heel_rad)
    release_deg = RELEASE_SHARE * limit_deg
    if abs(heel_deg) < release_deg:
        return None
    side = math.copysign(1, heel_deg)
    means_deg = sorted(side * math.degrees(cycle.mean) for cycle in cycles[-LIST_CYCLES:])
    usually_exceeded_deg = means_deg[round((1 - LASTING_SHARE) * len(means_deg))]
    # The mean of one cycle scatters in a seaway, so single cycles need only reach `release_deg`.
    if not active and (abs(heel_deg) < limit_deg or usually_exceeded_deg < release_deg):
        return None
    was_alarm = active is not None and active.priority == "alarm"
    alarm = abs(heel_deg) >= ALARM_FACTOR * limit_deg * (ALARM_RELEASE_SHARE if was_alarm else 1)
    if active and alarm == was_alarm:
        quoted_deg = float(active.key or 0)
        if heel_deg * quoted_deg > 0 and abs(heel_deg) < abs(quoted_deg) + limit_deg:
            return active
    return Cause(
        "alarm" if alarm else "warning",
        f"She took a lasting heel of {abs(heel_deg):.1f}° to "
        f"{'starboard' if heel_deg > 0 else 'port'}. "
        "Check for shifted cargo, flooding, ballast or wind. If GM is low it may be a loll: "
        "do not counter-ballast before you know.",
        key=f"{heel_deg:.1f}",
    )
