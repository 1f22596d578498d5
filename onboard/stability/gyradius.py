"""From c1 to GM = c1 k²/g, with the uncertainty of the gyradius k."""

import math

from onboard.config.vessel import Vessel
from onboard.model import GRAVITY, Value

MEASURED_TOLERANCE = 0.02
FORMULA_TOLERANCE = 0.10
ROLLING_COEFFICIENT_SCATTER = 0.05
IS_CODE_MIN_GM_M = 0.15


def gyradius(vessel: Vessel) -> Value | None:
    """The roll gyradius, from the best source that the configuration gives."""
    breadth = vessel.breadth_m
    if vessel.roll_gyradius_m:
        value, tolerance = vessel.roll_gyradius_m, MEASURED_TOLERANCE
    elif vessel.reference:
        gm, period = vessel.reference.gm_m, vessel.reference.period_s
        value, tolerance = _from_product(period * math.sqrt(gm)), MEASURED_TOLERANCE
    elif breadth and (f := vessel.rolling_coefficient):
        value, tolerance = _from_product(f * breadth), ROLLING_COEFFICIENT_SCATTER / f
    elif breadth and vessel.draught_m and vessel.length_m:
        # 2008 IS Code, A 2.3.4. It is dimensional, so the length is taken at full size.
        c = (
            0.373
            + 0.023 * breadth / vessel.draught_m
            - 0.043 * vessel.length_m * vessel.scale / 100
        )
        value, tolerance = _from_product(2 * c * breadth), FORMULA_TOLERANCE
    else:
        return None
    if vessel.roll_gyradius_tolerance is not None:
        tolerance = vessel.roll_gyradius_tolerance
    return Value(value, value * (1 - tolerance), value * (1 + tolerance)) if value > 0 else None


def _from_product(period_times_root_gm: float) -> float:
    return period_times_root_gm * math.sqrt(GRAVITY) / (2 * math.pi)


def metacentric_height(c1: Value, k: Value) -> Value:
    """GM. The errors of c1 and of the gyradius are independent, and add in quadrature.

    >>> round(metacentric_height(Value(1, 1, 1), Value(4.9, 4.9, 4.9)).value, 3)
    2.448
    """
    gm = c1.value * k.value**2

    def distance(c1_end: float, k_end: float) -> float:
        return math.hypot(c1_end * k.value**2 - gm, c1.value * k_end**2 - gm)

    low, high = gm - distance(c1.low, k.low), gm + distance(c1.high, k.high)
    return Value(gm / GRAVITY, low / GRAVITY, high / GRAVITY)


def gm_limit(vessel: Vessel) -> float:
    """The GM below which `low_gm` is raised."""
    return vessel.min_gm_m or IS_CODE_MIN_GM_M / vessel.scale
