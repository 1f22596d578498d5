"""From estimates to payloads."""

import math

import numpy as np

from onboard.config.vessel import Vessel
from onboard.estimate import Estimate
from onboard.messages.estimates import CurvePayload, EstimatePayload, Result, Verdict
from onboard.model import Value, natural_period
from onboard.record import Array
from onboard.scaling import scaled_values
from onboard.stability.gyradius import formula_warning, gyradius, metacentric_height
from onboard.stability.upright import loll_warning, upright_gm

MOST_POINTS = 800


def number(value: float | None) -> float | None:
    """A plain float, or None for anything that JSON cannot hold."""
    return float(value) if value is not None and math.isfinite(value) else None


def interval(name: str, value: Value | None) -> dict[str, float | None]:
    """The fields `name`, `name_low` and `name_high`."""
    ends = value or (None, None, None)
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(number, ends), strict=True))


def series(values: Array, digits: int = 7) -> list[float | None]:
    """An array as a list, rounded to so many digits of its largest value, with None for NaN."""
    known = np.isfinite(values)
    if largest := float(np.max(np.abs(values), where=known, initial=0.0)):
        values = np.round(values, min(digits - 1 - math.floor(math.log10(largest)), 22))
    return list(
        values.tolist() if known.all() else np.where(known, values, np.array(None)).tolist()
    )


def estimate_payload(
    estimate: Estimate, vessel: Vessel | None, time: str, elapsed_s: float
) -> Verdict:
    """The estimate as it is published, with its period, GM and scaled forms."""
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
    fields = _heading(estimate, time, elapsed_s)
    fields |= {"reason": estimate.reason, "note": estimate.note}
    fields |= {name: number(figure) for name, figure in estimate.figures.items()}
    for name, value in values.items():
        fields |= interval(name, value)
    return EstimatePayload.model_validate(fields)


def curve_payload(estimate: Estimate, time: str, elapsed_s: float) -> Result:
    """The estimate's curves, thinned to a size that a link can carry."""
    fields = _heading(estimate, time, elapsed_s)
    for name, curve in estimate.curves.items():
        stride = max(math.ceil(len(curve.x) / MOST_POINTS), 1)
        for part, values in curve._asdict().items():
            if values is not None:
                thinned = np.asarray(values, dtype=np.float64)[::stride]
                fields[f"{name}_{part}"] = series(thinned, 9 if part == "x" else 5)
    return CurvePayload.model_validate(fields)


def _heading(estimate: Estimate, time: str, elapsed_s: float) -> dict[str, object]:
    return {
        "time": time,
        "elapsed_s": round(elapsed_s, 6),
        "method": estimate.method,
        "regime": estimate.regime,
        "valid": estimate.valid,
        "start_s": round(estimate.start_s, 6),
        "end_s": round(estimate.end_s, 6),
    }
