"""Converts c1 to GM = c1 k²/g, using the roll gyradius k that the configuration gives.

The gyradius includes added inertia. Its uncertainty becomes part of the interval of every GM.
"""

import math

from onboard.config.vessel import Vessel
from onboard.messages.loading import ConfiguredSource
from onboard.model import GRAVITY, Value

MEASURED_TOLERANCE = 0.02
"""The relative half-width for a gyradius that is given, or fixed by a known condition. A
judgement of what an inclining test with a timed roll achieves."""
ROLLING_COEFFICIENT_SCATTER = 0.05
"""How far observed values of f in GM = (f B / T)² lie from those tabulated for the IMO's
rolling-period test."""
FORMULA_TOLERANCE = 0.20
"""The relative half-width for the IS Code's gyradius. The formula is up to 18 % too high on the
real hulls that docs/sea.md lists, which is 39 % in GM."""
FORMULA_SHORTFALL = 0.50
"""Outside the formula's range, the share by which the true gyradius may exceed it. The KVLCC2
tanker's is 45 % more; tests/stability/test_gyradius.py holds that."""
FORMULA_MAX_BREADTH_OVER_DRAUGHT = 3.5
"""The formula is not trusted for a hull that is flatter than this. It is right to 4 % at 3.2, and
13 % too low at 4.6."""
FORMULA_MAX_LENGTH_M = 200.0
"""The formula is not trusted for a ship that is longer than this at full size. It is right to 2 %
at 175 m, but its length term makes it 13 % too low at 246 m and 31 % too low at 320 m."""
IS_CODE_MIN_GM_M = 0.15
"""The least GM that the 2008 IS Code allows (part A, 2.2), at full size."""


def gyradius(vessel: Vessel) -> Value | None:
    """Return the roll gyradius in metres, from the best source that the configuration gives.

    None means that it gives no source, or that the IS Code's formula has no positive result.
    """
    breadth = vessel.breadth_m
    if vessel.roll_gyradius_m:
        value, tolerance = vessel.roll_gyradius_m, MEASURED_TOLERANCE
    elif vessel.reference:
        gm, period = vessel.reference.gm_m, vessel.reference.period_s
        value, tolerance = _gyradius_from(period * math.sqrt(gm)), MEASURED_TOLERANCE
    elif breadth and (f := vessel.rolling_coefficient):
        value, tolerance = _gyradius_from(f * breadth), ROLLING_COEFFICIENT_SCATTER / f
    elif breadth and vessel.draught_m and vessel.length_m:
        # 2008 IS Code, A 2.3.4: T = 2 C B / √GM, with C = 0.373 + 0.023 B/d − 0.043 L/100.
        # C is dimensional, so the length is taken at full size.
        full_length_m = vessel.length_m * vessel.scale
        c = 0.373 + 0.023 * breadth / vessel.draught_m - 0.043 * full_length_m / 100
        value, tolerance = _gyradius_from(2 * c * breadth), FORMULA_TOLERANCE
    else:
        return None
    below, above = tolerance, FORMULA_SHORTFALL if formula_warning(vessel) else tolerance
    if vessel.roll_gyradius_tolerance is not None:
        below = above = vessel.roll_gyradius_tolerance
    return Value(value, value * (1 - below), value * (1 + above)) if value > 0 else None


def configured_source(vessel: Vessel) -> ConfiguredSource | None:
    """Return the name of the source that `gyradius` uses, or None if it gives no gyradius."""
    keys: tuple[ConfiguredSource, ...] = ("roll_gyradius_m", "reference", "rolling_coefficient")
    by_formula: ConfiguredSource | None = "formula" if gyradius(vessel) else None
    return next((key for key in keys if getattr(vessel, key)), by_formula)


def formula_warning(vessel: Vessel) -> str | None:
    """Return a warning if GM rests on the IS Code's formula for a hull outside its range.

    None means that the hull is within the range, or that the formula is not the source.
    """
    has_better_source = vessel.roll_gyradius_m or vessel.reference or vessel.rolling_coefficient
    if has_better_source or not (vessel.breadth_m and vessel.draught_m and vessel.length_m):
        return None
    excesses = []
    if (ratio := vessel.breadth_m / vessel.draught_m) > FORMULA_MAX_BREADTH_OVER_DRAUGHT:
        excesses.append(f"{ratio:.1f} draughts broad (over {FORMULA_MAX_BREADTH_OVER_DRAUGHT:g})")
    if (length_m := vessel.length_m * vessel.scale) > FORMULA_MAX_LENGTH_M:
        excesses.append(f"{length_m:.0f} m long at full size (over {FORMULA_MAX_LENGTH_M:g})")
    if not excesses:
        return None
    return (
        f"The gyradius is from the IS Code's formula, and she is outside its range: "
        f"{' and '.join(excesses)}. GM may be wrong by a factor of two. Give a known condition "
        "under [vessel.reference], or roll_gyradius_m."
    )


def _gyradius_from(period_times_root_gm: float) -> float:
    """Return k in metres from the product T √GM, by T = 2π k / √(g GM)."""
    return period_times_root_gm * math.sqrt(GRAVITY) / (2 * math.pi)


def metacentric_height(c1: Value, k: Value) -> Value:
    """Return GM in metres, from c1 in 1/s² and the roll gyradius `k` in metres.

    The errors of c1 and of the gyradius are independent, so they add in quadrature.

    >>> round(metacentric_height(Value(1, 1, 1), Value(4.9, 4.9, 4.9)).value, 3)
    2.448
    """
    g_gm = c1.value * k.value**2

    def distance(c1_end: float, k_end: float) -> float:
        """Return the distance in g GM to one end of its interval, from those of c1 and k."""
        return math.hypot(c1_end * k.value**2 - g_gm, c1.value * k_end**2 - g_gm)

    low, high = g_gm - distance(c1.low, k.low), g_gm + distance(c1.high, k.high)
    return Value(g_gm / GRAVITY, low / GRAVITY, high / GRAVITY)


def gm_limit(vessel: Vessel) -> float:
    """Return the GM in metres below which `low_gm` is raised: the setting, or the IS Code's."""
    return vessel.min_gm_m or IS_CODE_MIN_GM_M / vessel.scale
