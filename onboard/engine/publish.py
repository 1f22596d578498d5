"""Builds the `estimate/<method>` and `curve/<method>` payloads, for live runs and `identify`."""

import math

import numpy as np

from onboard.config.vessel import Vessel
from onboard.estimate import Estimate
from onboard.messages.estimates import CurvePayload, EstimatePayload, EstimateText, StretchPayload
from onboard.model import Value, natural_period
from onboard.record import Array
from onboard.scaling import scaled_values
from onboard.stability.gyradius import formula_warning, gyradius, metacentric_height
from onboard.stability.upright import loll_warning, upright_gm

MAX_CURVE_POINTS = 800
"""A longer curve is thinned to this many points or fewer. A judgement of what a plot needs."""
X_DIGITS = 9
"""The significant digits kept on a curve's x axis, where times are large and closely spaced."""
Y_DIGITS = 5
"""The significant digits kept of a plotted quantity. A judgement of what a plot needs."""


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
    known = np.isfinite(values)
    if largest := float(np.max(np.abs(values), where=known, initial=0.0)):
        values = np.round(values, min(digits - 1 - math.floor(math.log10(largest)), 22))
    return list(
        values.tolist() if known.all() else np.where(known, values, np.array(None)).tolist()
    )


def estimate_payload(
    estimate: Estimate, vessel: Vessel | None, time: str, elapsed_s: float
) -> EstimateText:
    """Return an estimate's payload, with the natural period, GM and scaled values derived from it.

    An estimate that is not valid is published without its values. GM is left out if `vessel` gives
    no gyradius, or if she may be in a loll. `time` (ISO 8601) and `elapsed_s` (sample clock) say
    when the payload is made.
    """
    values: dict[str, Value] = {}
    k = gyradius(vessel) if vessel else None
    if estimate.valid:
        values = scaled_values(estimate, vessel, k) | dict(estimate.values)
    if c1 := values.get("c1"):
        values["natural_period_s"] = c1.through(natural_period)
        if k:
            values["gm_m"] = metacentric_height(c1, k)
    if k and "gm_m" in values and estimate.regime == "irregular" and "heel_rad" in values:
        heel_rad = values["heel_rad"].value
        values["gm_m"] = upright_gm(values["gm_m"], k.value, heel_rad)
        values.pop("full_gm_m", None)
        if values["gm_m"].low <= 0:
            del values["gm_m"]
            estimate = estimate.noted(loll_warning(heel_rad))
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
