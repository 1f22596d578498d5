"""Widens a GM that was measured at a heel, so that its interval also holds the upright GM.

A ship rolls with the stiffness that she has at her heel. With wall sides that is the upright GM
plus 1.5 BM tan²(heel), so a ship with a negative GM rolls about her angle of loll like a sound one.
"""

import math

from onboard.model import Value

MAX_BM_OVER_GYRADIUS = 1.25
"""An upper bound on the metacentric radius BM, in roll gyradii. BM is about B²/12d and the
gyradius about 0.4 B, and few hulls are more than six draughts broad."""


def upright_gm(gm: Value, gyradius_m: float, heel_rad: float) -> Value:
    """Return `gm`, measured at `heel_rad`, with its low end lowered to the least upright GM.

    The low end never goes below −gm.high / 2, which is the upright GM if the heel is a loll.

    >>> round(upright_gm(Value(1.0, 0.9, 1.1), 5.0, math.radians(7)).low, 2)
    0.76
    """
    gained_m = 1.5 * MAX_BM_OVER_GYRADIUS * gyradius_m * math.tan(heel_rad) ** 2
    return gm._replace(low=min(gm.low, max(gm.low - gained_m, -gm.high / 2)))


def loll_warning(heel_rad: float) -> str:
    """Return the sentences that explain why no GM is given at a heel that may be a loll."""
    side = "starboard" if heel_rad > 0 else "port"
    return (
        f"She rolls about a heel of {abs(math.degrees(heel_rad)):.0f}° to {side}, which may be a "
        "loll: upright, GM may be negative. Work out her stability before you correct the heel."
    )
