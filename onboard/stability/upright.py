"""What GM at a heel says of GM upright.

She rolls with the stiffness that she has at her heel. With wall sides that is the upright GM plus
1.5 BM tan²(heel), so a ship with a negative GM rolls about her angle of loll like a sound one.
"""

import math

from onboard.model import Value

BM_OVER_GYRADIUS = 1.25
"""At the most: BM is about B²/12d and k about 0.4 B, and few hulls are six draughts broad."""


def upright_gm(gm: Value, gyradius_m: float, heel_rad: float) -> Value:
    """`gm` with its low end where her form could put the upright GM: in a loll, −gm / 2.

    >>> round(upright_gm(Value(1.0, 0.9, 1.1), 5.0, math.radians(7)).low, 2)
    0.76
    """
    gained = 1.5 * BM_OVER_GYRADIUS * gyradius_m * math.tan(heel_rad) ** 2
    return gm._replace(low=min(gm.low, max(gm.low - gained, -gm.high / 2)))


def loll_warning(heel_rad: float) -> str:
    """Why no GM is given."""
    side = "starboard" if heel_rad > 0 else "port"
    return (
        f"She rolls about a heel of {abs(math.degrees(heel_rad)):.0f}° to {side}, which may be a "
        "loll: upright, GM may be negative. Work out her stability before you correct the heel."
    )
