"""Labels, units and rounding of the values in result tables, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from onboard.messages.vocabulary import FIGURES, VALUES
from onboard.model import TERMS

Payload = Mapping[str, Any]

SENSOR_GROUP = "Motion sensor"
"""The title of the section of the table of results that describes the sensor, and not the ship."""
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
    SENSOR_GROUP: {"sensor_height_m": "Height above the waterline"},
}
"""The sections of the table of results, each with the label of its payload fields."""
REGIMES = {
    "calm": "calm",
    "decay": "free decay",
    "regular": "regular waves",
    "irregular": "irregular sea",
    "forced": "forced roll",
}
"""The name under which each regime is shown."""
NONE = "-"
"""The placeholder for a missing value."""
_AT_AMPLITUDE = ("equivalent_damping", "damping_ratio", "damping_n_m_s", "damping_hat")
"""Values that depend on the roll amplitude, which is added to their label."""
_SHOWN_ELSEWHERE = ("amplitude_rad", "max_roll_rad", "rms_error_rad", "observed_period_s")
"""Figures that a table already shows, and that the diagnostics leave out."""
_INTERNAL = ("trust_rank", "recent_start_s")
"""Figures that serve to order and track the estimates, and that the diagnostics leave out."""
_ASYMMETRY_RATIO = 1.5
"""Ratio of an interval's two sides above which both may be printed. The value is a judgement."""
_ASYMMETRY_MIN_FRACTION = 0.05
"""Fraction of the value that the longer side must exceed for both sides to be printed.

The value is a judgement.
"""
_LONG_STRETCH_S = 300
"""Duration from which a stretch's times are printed in whole seconds. The value is a judgement."""


class ResultLine(NamedTuple):
    """One row of a table of results, as text: label, value, 95 % interval and unit."""

    label: str
    value: str
    interval: str
    unit: str


def rounded(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """Format a value and its interval to the second digit of the interval's half-width.

    The interval is "unbounded" if an end is None, and "given" if it has no width.

    >>> rounded(2.55271, 2.55131, 2.55411)
    ('2.5527', '2.5513 to 2.5541')
    """
    if low is None or high is None:
        return f"{value:.4g}", "unbounded"
    if high <= low:
        return f"{value:.6g}", "given"
    exponent = math.floor(math.log10(max(abs(low), abs(high))))
    last_digit = max(min(math.floor(math.log10((high - low) / 2)) - 1, exponent - 1), exponent - 6)
    spec = f".{max(-last_digit, 0)}f" if -5 < exponent < 7 else f".{exponent - last_digit}e"
    middle, lower, upper = (f"{round(x, -last_digit) + 0.0:{spec}}" for x in (value, low, high))
    return middle, f"{lower} to {upper}"


def _display_unit(key: str) -> tuple[float, str]:
    """Return the factor from SI to the displayed unit of a payload field, and that unit."""
    unit = (VALUES | FIGURES)[key].unit
    if key == "damping_ratio":
        return 100.0, "%"
    return (180 / math.pi, "deg") if unit == "rad" else (1.0, unit)


def line(payload: Payload, key: str, label: str = "") -> ResultLine:
    """Return the table row for the payload's value `key`, rounded and in display units."""
    scale, unit = _display_unit(key)
    value, low, high = (payload[key + end] for end in ("", "_low", "_high"))
    if value is None:
        return ResultLine(label, NONE, "", unit)
    low, high = (None if end is None else end * scale for end in (low, high))
    if key.removeprefix("full_") in _AT_AMPLITUDE and payload["amplitude_rad"]:
        label += f" at {math.degrees(payload['amplitude_rad']):.3g}°"
    return ResultLine(label, *rounded(value * scale, low, high), unit)


def plus_minus(payload: Payload, key: str) -> str:
    """Format the payload's value `key` as "value ± longer side of the interval". A markedly
    asymmetric interval is written as "value +above -below".
    """
    shown = line(payload, key)
    if " to " not in shown.interval:
        return shown.value
    scale, decimals = _display_unit(key)[0], len(shown.value.partition(".")[2])
    sides = [scale * abs(payload[f"{key}_{end}"] - payload[key]) for end in ("high", "low")]
    above, below, longer = (
        f"{side:.1e}" if "e" in shown.value else f"{max(side, 10.0**-decimals):.{decimals}f}"
        for side in (*sides, max(sides))
    )
    asymmetric = max(sides) > max(
        _ASYMMETRY_RATIO * min(sides), _ASYMMETRY_MIN_FRACTION * scale * abs(payload[key])
    )
    return shown.value + (f" +{above} -{below}" if asymmetric else f" ± {longer}")


def figure(payload: Payload, key: str) -> str:
    """Format a payload field that has no interval, in its display unit but without naming it."""
    if payload[key] is None:
        return NONE
    value = payload[key] * _display_unit(key)[0]
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.{4 if key == 'r_hat' else 3}g}"


def diagnostics(payload: Payload) -> str:
    """Return the payload's non-zero diagnostic figures that no table shows, as sentences."""
    return " ".join(
        f"{quantity.description}: {figure(payload, key)} {_display_unit(key)[1]}".strip() + "."
        for key, quantity in FIGURES.items()
        if payload[key] and key not in _SHOWN_ELSEWHERE + _INTERNAL
    )


def groups(payload: Payload) -> dict[str, list[ResultLine]]:
    """Return a table row for each value in the payload, by section, without empty sections."""
    every = {
        title: [
            line(payload, key, label) for key, label in keys.items() if payload[key] is not None
        ]
        for title, keys in GROUPS.items()
    }
    return {title: lines for title, lines in every.items() if lines}


def stretch_groups(payloads: list[Payload]) -> dict[str, list[ResultLine]]:
    """Return the table rows, by section, of the first and most trusted of a stretch's payloads.

    If it has no height of the sensor, that of the next method with one is added under its name.
    """
    sections = groups(payloads[0])
    finder = next((p for p in payloads if p["sensor_height_m"] is not None), None)
    if finder and SENSOR_GROUP not in sections:
        sections[f"{SENSOR_GROUP}, by {finder['method']}"] = groups(finder)[SENSOR_GROUP]
    return sections


def span(payload: Payload) -> str:
    """Format the start and end of a payload's stretch, in seconds, as "start to end"."""
    decimals = 2 if payload["end_s"] - payload["start_s"] < _LONG_STRETCH_S else 0
    return f"{payload['start_s']:.{decimals}f} to {payload['end_s']:.{decimals}f}"


def comparison(payloads: list[Payload]) -> list[list[str]]:
    """Return a table of the main values with a row for each payload, headings first.

    Empty columns are left out.
    """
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
    """Return a table of the roll equation's coefficients by method, headings first."""
    terms = {f"{t} [{VALUES[t].unit}]": [plus_minus(p, t) for p in payloads] for t in TERMS}
    return filled_rows({"Method": [p["method"] for p in payloads], **terms})


def filled_rows(columns: Mapping[str, list[str]]) -> list[list[str]]:
    """Turn named columns into a row of headings and rows of cells, dropping empty columns."""
    filled = [[title, *cells] for title, cells in columns.items() if set(cells) - {NONE}]
    return [list(row) for row in zip(*filled, strict=True)]
