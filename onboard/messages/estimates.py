"""The payloads of `estimate/<method>` and `curve/<method>`, built from the vocabulary."""

from typing import Any

from pydantic import create_model

from onboard.messages.base import Identified, Payload, described
from onboard.messages.vocabulary import CURVES, FIGURES, VALUES
from onboard.model import Regime


class Result(Payload):
    """Which method looked at which stretch."""

    method: str = described("The method's name", default=...)
    regime: Regime = described("The kind of motion in the stretch", default=...)
    valid: bool = described("Whether the data could tell", default=...)
    start_s: float = described("Start of the stretch, on the sample clock", "s", ...)
    end_s: float = described("End of the stretch, on the sample clock", "s", ...)


class Verdict(Result, Identified):
    """The part of an estimate that is not a number."""

    reason: str | None = described("Why it is not valid, and what to do about it")
    note: str | None = described("What to know about a valid answer")
    source: str | None = described("The file that was identified; null when live")


def _estimate_fields() -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, (unit, text) in VALUES.items():
        fields[name] = (float | None, described(text, unit))
        for end in ("low", "high"):
            meaning = f"The {end} end of the 95 % interval of {name}"
            fields[f"{name}_{end}"] = (float | None, described(meaning, unit))
    return fields | {n: (float | None, described(t, u)) for n, (u, t) in FIGURES.items()}


def _curve_fields() -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, (text, x, y) in CURVES.items():
        parts = {
            "x": (x.description, x.unit),
            "y": (y.description, y.unit),
            "low": ("low edge of the 95 % band", y.unit),
            "high": ("high edge of the 95 % band", y.unit),
        }
        for part, (meaning, unit) in parts.items():
            fields[f"{name}_{part}"] = (
                list[float | None] | None,
                described(f"{text}: {meaning}", unit),
            )
    return fields


EstimatePayload: type[Verdict] = create_model(
    "Estimate", __base__=Verdict, __doc__="One method's answer.", **_estimate_fields()
)
CurvePayload: type[Result] = create_model(
    "Curve", __base__=Result, __doc__="The curves behind one method's answer.", **_curve_fields()
)
