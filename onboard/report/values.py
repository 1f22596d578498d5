"""The rows of the result tables, and how their numbers are rounded."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from onboard.messages.vocabulary import FIGURES, VALUES
from onboard.model import TERMS

Payload = Mapping[str, Any]

GROUPS = {
    "Period, GM and normalised terms": {
        "natural_period_s": "Natural period",
        "gm_m": "GM",
        "equivalent_damping": "Equivalent damping",
        "damping_ratio": "Damping ratio",
        "b1": "Linear damping b1",
        "b2": "Quadratic damping b2",
        "b3": "Cubic damping b3",
        "c1": "Linear restoring c1",
        "c3": "Cubic restoring c3",
        "c5": "Quintic restoring c5",
        "excitation_amplitude": "Excitation amplitude",
        "excitation_frequency": "Excitation frequency",
        "heel_rad": "Mean heel or offset",
        "noise_rad": "Noise",
        "extinction_a": "Extinction a",
        "extinction_b": "Extinction b",
        "extinction_c": "Extinction c",
    },
    "Dimensional": {
        "total_inertia_kg_m2": "Inertia, with added inertia",
        "damping_n_m_s": "Equivalent damping B44",
        "b1_n_m_s": "Linear damping B1",
        "b2_n_m_s2": "Quadratic damping B2",
        "b3_n_m_s3": "Cubic damping B3",
        "c1_n_m": "Linear restoring C1",
        "c3_n_m": "Cubic restoring C3",
        "c5_n_m": "Quintic restoring C5",
    },
    "Non-dimensional": {
        "damping_hat": "ITTC damping B44/(ρ∇B²) √(B/2g)",
        "frequency_hat": "ITTC frequency ω √(B/2g)",
        "period_star": "Period T √(g/B)",
        "inertia_star": "Inertia I/(m B²)",
    },
    "Full size, by Froude scaling": {
        "full_natural_period_s": "Natural period",
        "full_gm_m": "GM",
        "full_equivalent_damping": "Equivalent damping",
        "full_b1": "Linear damping b1",
        "full_b2": "Quadratic damping b2",
        "full_b3": "Cubic damping b3",
        "full_c1": "Linear restoring c1",
        "full_c3": "Cubic restoring c3",
        "full_c5": "Quintic restoring c5",
        "full_inertia_kg_m2": "Inertia, with added inertia",
        "full_damping_n_m_s": "Equivalent damping B44",
    },
}
REGIMES = {
    "calm": "calm",
    "decay": "free decay",
    "regular": "regular waves",
    "irregular": "irregular sea",
    "forced": "forced roll",
}
NONE = "-"
_AT_AMPLITUDE = ("equivalent_damping", "damping_ratio", "damping_n_m_s", "damping_hat")
_SHOWN_ELSEWHERE = ("amplitude_rad", "max_roll_rad", "rms_error_rad", "observed_period_s")


class Line(NamedTuple):
    """One quantity, ready to print."""

    label: str
    value: str
    interval: str
    unit: str


def rounded(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """A value and its interval, to the second digit of the interval's half-width.

    >>> rounded(2.55271, 2.55131, 2.55411)
    ('2.5527', '2.5513 to 2.5541')
    """
    if low is None or high is None:
        return f"{value:.4g}", "unbounded"
    if high <= low:
        return f"{value:.6g}", "given"
    size = math.floor(math.log10(max(abs(low), abs(high))))
    last = max(min(math.floor(math.log10((high - low) / 2)) - 1, size - 1), size - 6)
    spec = f".{max(-last, 0)}f" if -5 < size < 7 else f".{size - last}e"
    middle, low_end, high_end = (f"{round(x, -last) + 0.0:{spec}}" for x in (value, low, high))
    return middle, f"{low_end} to {high_end}"


def _in_usual_unit(key: str) -> tuple[float, str]:
    unit = (VALUES | FIGURES)[key].unit
    if key == "damping_ratio":
        return 100.0, "%"
    return (180 / math.pi, "deg") if unit == "rad" else (1.0, unit)


def line(payload: Payload, key: str, label: str = "") -> Line:
    """One estimated value of a payload."""
    scale, unit = _in_usual_unit(key)
    value, low, high = (payload[key + end] for end in ("", "_low", "_high"))
    if value is None:
        return Line(label, NONE, "", unit)
    low, high = (None if end is None else end * scale for end in (low, high))
    if key.removeprefix("full_") in _AT_AMPLITUDE and payload["amplitude_rad"]:
        label += f" at {math.degrees(payload['amplitude_rad']):.3g}°"
    return Line(label, *rounded(value * scale, low, high), unit)


def plus_minus(payload: Payload, key: str) -> str:
    """A value with its interval, for a narrow column. ± is the longer side."""
    shown = line(payload, key)
    if " to " not in shown.interval:
        return shown.value
    scale, decimals = _in_usual_unit(key)[0], len(shown.value.partition(".")[2])
    sides = [scale * abs(payload[f"{key}_{end}"] - payload[key]) for end in ("high", "low")]
    above, below, longer = (
        f"{side:.1e}" if "e" in shown.value else f"{max(side, 10.0**-decimals):.{decimals}f}"
        for side in (*sides, max(sides))
    )
    lopsided = max(sides) > max(1.5 * min(sides), 0.05 * scale * abs(payload[key]))
    return shown.value + (f" +{above} -{below}" if lopsided else f" ± {longer}")


def figure(payload: Payload, key: str) -> str:
    """A figure with no interval, without its unit."""
    if payload[key] is None:
        return NONE
    value = payload[key] * _in_usual_unit(key)[0]
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.{4 if key == 'r_hat' else 3}g}"


def diagnostics(payload: Payload) -> str:
    """The facts about a computation that no table shows, as a sentence."""
    return " ".join(
        f"{quantity.description}: {figure(payload, key)} {_in_usual_unit(key)[1]}".strip() + "."
        for key, quantity in FIGURES.items()
        if payload[key] and key not in _SHOWN_ELSEWHERE
    )


def groups(payload: Payload) -> dict[str, list[Line]]:
    """Every value that a payload holds, under its heading."""
    every = {
        title: [
            line(payload, key, label) for key, label in keys.items() if payload[key] is not None
        ]
        for title, keys in GROUPS.items()
    }
    return {title: lines for title, lines in every.items() if lines}


def span(payload: Payload) -> str:
    """A payload's stretch, in seconds."""
    decimals = 2 if payload["end_s"] - payload["start_s"] < 300 else 0
    return f"{payload['start_s']:.{decimals}f} to {payload['end_s']:.{decimals}f}"


def comparison(payloads: list[Payload]) -> list[list[str]]:
    """The valid answers side by side, under a row of headings. Empty columns are left out."""
    columns = {
        "Method": [p["method"] for p in payloads],
        "Regime": [p["regime"] for p in payloads],
        "Stretch [s]": [span(p) for p in payloads],
        "Period [s]": [plus_minus(p, "natural_period_s") for p in payloads],
        "Damping ratio [%]": [plus_minus(p, "damping_ratio") for p in payloads],
        "at [deg]": [figure(p, "amplitude_rad") for p in payloads],
        "GM [m]": [plus_minus(p, "gm_m") for p in payloads],
        "RMS error [deg]": [figure(p, "rms_error_rad") for p in payloads],
    }
    return filled_rows(columns)


def terms_by_method(payloads: list[Payload]) -> list[list[str]]:
    """Each method's terms, under a row of headings."""
    terms = {f"{t} [{VALUES[t].unit}]": [plus_minus(p, t) for p in payloads] for t in TERMS}
    return filled_rows({"Method": [p["method"] for p in payloads], **terms})


def filled_rows(columns: Mapping[str, list[str]]) -> list[list[str]]:
    """Columns as a row of headings and rows of cells, without the columns that are empty."""
    filled = [[title, *cells] for title, cells in columns.items() if set(cells) - {NONE}]
    return [list(row) for row in zip(*filled, strict=True)]
