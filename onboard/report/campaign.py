"""Formats a campaign's table of runs and its speed laws for the terminal, JSON and the report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from onboard.engine.publish import interval
from onboard.report import values
from onboard.report.terminal import aligned
from onboard.tank.campaign import Campaign, Row, SpeedSeries


def _number(value: float | None, spec: str) -> str:
    """Format a number by the format `spec`, or return the placeholder for None."""
    return values.NONE if value is None else format(value, f"z{spec}")


def _short_names(rows: list[Row]) -> list[str]:
    """Return each row's file path without the leading folders that all rows share."""
    paths = [Path(row["source"]).parts for row in rows]
    shared = 0
    while all(len(p) > shared + 1 and p[shared] == paths[0][shared] for p in paths):
        shared += 1
    return [str(Path(*parts[shared:])) for parts in paths]


def table(campaign: Campaign) -> list[list[str]]:
    """Return a row of headings and a row for each valid run; empty if no run is valid."""
    rows = [row for row in campaign.rows if row["valid"]]
    if not rows:
        return []
    estimated = {
        "Period [s]": "natural_period_s",
        "b1 [1/s]": "b1",
        "b2 [1/rad]": "b2",
        "b3 [s/rad²]": "b3",
        "Equivalent damping [1/s]": "equivalent_damping",
        "ITTC damping": "damping_hat",
        "Inertia [kg m²]": "inertia_kg_m2",
    }
    return values.filled_rows(
        {
            "Run": _short_names(rows),
            "Speed [m/s]": [_number(row["speed_m_s"], ".3f") for row in rows],
            "Fr": [_number(row["froude_number"], ".3f") for row in rows],
            "Amplitude [deg]": [values.figure(row, "amplitude_rad") for row in rows],
            "Frequency [rad/s]": [_number(row["frequency_rad_s"], "#.4g") for row in rows],
            "Method": [f"{row['method']}, {row['regime']}" for row in rows],
            **{
                title: [values.plus_minus(r, key) for r in rows] for title, key in estimated.items()
            },
        }
    )


def law_lines(series: SpeedSeries) -> list[values.ResultLine]:
    """Return the printable B0, κ and B0 κ of a series' law B1 = B0 (1 + κ Fr²)."""
    b0, slope, kappa, _ = series.law
    unknown = (values.NONE, "B0 cannot be told from 0")
    return [
        values.ResultLine("B0", *values.rounded(*b0), "1/s"),
        values.ResultLine("κ", *(values.rounded(*kappa) if kappa else unknown), ""),
        values.ResultLine("B0 κ", *values.rounded(*slope), "1/s"),
    ]


def unanswered(campaign: Campaign) -> list[str]:
    """Return "file: reason" for each run that was read but gave no valid estimate."""
    return [f"{row['source']}: {row['reason']}" for row in campaign.rows if not row["valid"]]


def campaign_lines(campaign: Campaign) -> Iterator[str]:
    """Yield the campaign's table, speed laws and remarks as lines of plain text."""
    yield from aligned(table(campaign), "")
    for series in campaign.series:
        yield from ("", f"B1 = B0 (1 + κ Fr²), from {len(series.rows)} {series.name}")
        rows = [(line.label, line.value, line.unit, line.interval) for line in law_lines(series)]
        yield from aligned([("", "Value", "Unit", "95 % interval"), *rows])
    if remarks := [*campaign.notes, *unanswered(campaign)]:
        yield from ("", *remarks)


def campaign_json(campaign: Campaign) -> dict[str, Any]:
    """Return the campaign as the object that `rollwatch campaign --json` prints."""
    laws: list[dict[str, Any]] = [
        {
            "series": name,
            "sources": [row["source"] for row in rows],
            **interval("b0", law.b0),
            **interval("kappa", law.kappa),
            **interval("slope", law.slope),
        }
        for name, rows, law in campaign.series
    ]
    return {
        "runs": campaign.rows,
        "speed_laws": laws,
        "failures": campaign.failures,
        "notes": campaign.notes,
    }
