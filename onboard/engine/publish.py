"""Builds the `estimate/<method>` and `curve/<method>` payloads, for live runs and `identify`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from onboard.config.vessel import Vessel
from onboard.estimate import Estimate
from onboard.messages.estimates import CurvePayload, EstimatePayload, EstimateText, StretchPayload
from onboard.messages.vocabulary import VALUES
from onboard.model import Value, natural_period
from onboard.record import Array
from onboard.scaling import scaled_values
from onboard.stability.clock_error import TimeFactors, clock_warning, spanning
from onboard.stability.gyradius import formula_warning, gyradius, metacentric_height
from onboard.stability.upright import loll_warning, upright_gm

MAX_CURVE_POINTS = 800
"""A longer curve is thinned to this many points or fewer. A judgement of what a plot needs."""
X_DIGITS = 9
"""The significant digits kept on a curve's x axis, where times are large and closely spaced."""
Y_DIGITS = 5
"""The significant digits kept of a plotted quantity. A judgement of what a plot needs."""
_MAX_SHORT_SERIES = 64
"""A series of up to this many values is rounded sooner without numpy. A judgement."""
_ROUNDING_SHIFT = 1.5 * 2**52
"""Floats of this size are whole numbers, so adding it and taking it off again rounds to one."""
TIME_POWERS = {
    "s": 1,
    "s/rad²": 1,
    "N m s": 1,
    "kg m²": 2,
    "1/s": -1,
    "rad/s": -1,
    "1/s²": -2,
    "rad/s²": -2,
    "1/(s² rad²)": -2,
    "1/(s² rad⁴)": -2,
}
"""By unit, the power of the length of a second with which a method's value goes.

Angles and moments are measured without a clock, so an inertia in kg m² counts as N m s².
"""


def number(value: float | None) -> float | None:
    """Return `value` as a plain float, or None if it is None, NaN or infinite."""
    return float(value) if value is not None and math.isfinite(value) else None


def interval(name: str, value: Value | None) -> dict[str, float | None]:
    """Return the payload fields `name`, `name_low` and `name_high`; all None if `value` is None."""
    ends = value or (None, None, None)
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(number, ends), strict=True))


def series(values: Array, digits: int = 7) -> list[float | None]:
    """Return an array as a list for JSON, with None in place of NaN.

    Every element is rounded to the decimal place that leaves the largest one `digits` significant
    digits.
    """
    numbers: list[Any] = values.tolist()
    if not math.isfinite(sum(numbers)) and not np.isfinite(values).all():
        known = np.isfinite(values)
        rounded = series(np.where(known, values, 0.0), digits)
        return [value if ok else None for value, ok in zip(rounded, known.tolist(), strict=True)]
    if not any(numbers):
        return numbers
    decimals = min(digits - 1 - math.floor(math.log10(max(map(abs, numbers)))), 22)
    if len(numbers) > _MAX_SHORT_SERIES or decimals < 0:
        return list(values.round(decimals).tolist())
    scale = 10.0**decimals
    return [(each * scale + _ROUNDING_SHIFT - _ROUNDING_SHIFT) / scale for each in numbers]


def estimate_payload(
    estimate: Estimate,
    vessel: Vessel | None,
    time: str,
    elapsed_s: float,
    time_factors: TimeFactors | None = None,
) -> EstimateText:
    """Return an estimate's payload, with the natural period, GM and scaled values derived from it.

    An estimate that is not valid is published without its values. GM is left out if `vessel` gives
    no gyradius, or if she may be in a loll. `time` (ISO 8601) and `elapsed_s` (sample clock) say
    when the payload is made. With `time_factors`, each interval holds the reading of every clock.
    """
    values = _published_values(estimate, vessel) if estimate.valid else {}
    if time_factors:
        others = [_published_values(_retimed(estimate, each), vessel) for each in time_factors]
        for name, value in values.items():
            values[name] = spanning(value, [other[name] for other in others if name in other])
        estimate = estimate.noted(clock_warning(time_factors))
    if "gm_m" in values and _is_heeled_at_sea(estimate) and values["gm_m"].low <= 0:
        del values["gm_m"]
        estimate = estimate.noted(loll_warning(values["heel_rad"].value))
    if vessel and "gm_m" in values and (warning := formula_warning(vessel)):
        estimate = estimate.noted(warning)
    fields = _common_fields(estimate, time, elapsed_s)
    fields |= {"reason": estimate.reason, "note": estimate.note}
    fields |= {name: number(figure) for name, figure in estimate.figures.items()}
    for name, value in values.items():
        fields |= interval(name, value)
    return EstimatePayload.model_validate(fields)


def curve_payload(estimate: Estimate, time: str, elapsed_s: float) -> StretchPayload:
    """Return the payload of an estimate's curves, each thinned to `MAX_CURVE_POINTS` or fewer."""
    fields = _common_fields(estimate, time, elapsed_s)
    for name, curve in estimate.curves.items():
        stride = max(math.ceil(len(curve.x) / MAX_CURVE_POINTS), 1)
        for part, values in curve._asdict().items():
            if values is not None:
                thinned = np.asarray(values, dtype=np.float64)[::stride]
                fields[f"{name}_{part}"] = series(thinned, X_DIGITS if part == "x" else Y_DIGITS)
    return CurvePayload.model_validate(fields)


def _published_values(estimate: Estimate, vessel: Vessel | None) -> dict[str, Value]:
    """Return a valid estimate's own values and all that are derived from them, by payload name."""
    k = gyradius(vessel) if vessel else None
    values = scaled_values(estimate, vessel, k) | dict(estimate.values)
    if c1 := values.get("c1"):
        values["natural_period_s"] = c1.through(natural_period)
        if k:
            values["gm_m"] = metacentric_height(c1, k)
    if k and "gm_m" in values and _is_heeled_at_sea(estimate):
        values["gm_m"] = upright_gm(values["gm_m"], k.value, values["heel_rad"].value)
        values.pop("full_gm_m", None)
    return values


def _is_heeled_at_sea(estimate: Estimate) -> bool:
    """Return whether the estimate is of roll at sea about a measured heel, which adds stiffness."""
    return estimate.regime == "irregular" and "heel_rad" in estimate.values


def _retimed(estimate: Estimate, factor: float) -> Estimate:
    """Return the estimate with the values that it has if each second lasted `factor` seconds."""
    scales = {name: factor ** TIME_POWERS.get(VALUES[name].unit, 0) for name in estimate.values}
    values = {
        name: Value(*(scales[name] * end for end in v)) for name, v in estimate.values.items()
    }
    covariance = {
        (a, b): scales.get(a, 1.0) * scales.get(b, 1.0) * each
        for (a, b), each in estimate.covariance.items()
    }
    return replace(estimate, values=values, covariance=covariance)


def _common_fields(estimate: Estimate, time: str, elapsed_s: float) -> dict[str, object]:
    """Return the fields that an estimate's payload and its curve payload have in common."""
    return {
        "time": time,
        "elapsed_s": round(elapsed_s, 6),
        "method": estimate.method,
        "regime": estimate.regime,
        "valid": estimate.valid,
        "start_s": round(estimate.start_s, 6),
        "end_s": round(estimate.end_s, 6),
    }
