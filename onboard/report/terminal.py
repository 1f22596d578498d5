"""Formats the results of `identify` and `verify` as plain text for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from onboard.identification import Identification
from onboard.report import values

_MAX_ROWS = 16
"""Most valid answers, and most refusals, that are listed for a file. The value is a judgement."""
_STUDY_COLUMNS = {
    "R": "convergence_ratio",
    "P": "order",
    "C": "correction_factor",
    "U [%]": "uncertainty_percent",
    "Error [%]": "error_percent",
    "U corrected [%]": "corrected_uncertainty_percent",
}
"""Column headings of the convergence table, and the result key of each."""
_VALIDATION_COLUMNS = {
    "E [%]": "mean_error_percent",
    "|E| [%]": "error_percent",
    "U_V [%]": "validation_uncertainty_percent",
    "U_D [%]": "data_uncertainty_percent",
    "U_SN [%]": "numerical_uncertainty_percent",
    "Validated": "validated",
}
"""Column headings of the validation table, and the result key of each."""


def aligned(rows: Sequence[Sequence[str]], indent: str = "  ") -> Iterator[str]:
    """Yield each row of cells as a line, padded so that the columns line up."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell + " " * (w - cell_len(cell)) for cell, w in zip(row, widths, strict=True))
        yield (indent + "  ".join(cells)).rstrip()


def identification_lines(identification: Identification, has_gyradius: bool) -> Iterator[str]:
    """Yield a file's results: the best answer in full, a comparison, then refusals."""
    valid: list[values.Payload] = [a.payload for a in identification.answers if a.payload["valid"]]
    invalid = [a.payload for a in identification.answers if not a.payload["valid"]]
    if valid:
        best = valid[0]
        regime = values.REGIMES[best["regime"]]
        yield f"{identification.source}: {regime}, {values.span(best)} s, by {best['method']}"
        rows: list[Sequence[str]] = []
        for title, lines in values.groups(best).items():
            headings = ("", "", "") if rows else ("Value", "Unit", "95 % interval")
            rows += [("",) * 4, (title, *headings)]
            rows += [(f"  {line.label}", line.value, line.unit, line.interval) for line in lines]
        yield from aligned(rows, "")
        if best["note"]:
            yield from ("", best["note"])
        if not has_gyradius:
            yield "For GM, give her roll gyradius in a configuration: --config vessel.toml."
        yield ""
        yield from aligned(values.comparison(valid[:_MAX_ROWS]), "")
    else:
        yield f"{identification.source}: nothing could be identified"
    if invalid:
        yield ""
    refusals: dict[tuple[str, str], list[str]] = {}
    for payload in invalid[:_MAX_ROWS]:
        refusals.setdefault((values.span(payload), payload["reason"]), []).append(payload["method"])
    for (span, reason), methods in refusals.items():
        yield f"No answer from {', '.join(methods)}, {span} s: {reason}"
    if max(len(valid), len(invalid)) > _MAX_ROWS:
        count = len(identification.answers)
        yield f"There are {count} estimates in all: --json and --csv list every one."


def verification_lines(result: Mapping[str, Any]) -> Iterator[str]:
    """Yield the convergence and validation tables of a result of `verify_files`."""

    def table(title: str, keys: Mapping[str, str], parts: Mapping[str, Any]) -> Iterator[str]:
        """Yield a blank line and a table with a row for each of `parts`."""
        rows = [[name, *(cell(part[key]) for key in keys.values())] for name, part in parts.items()]
        yield ""
        yield from aligned([[title, *keys], *rows], "")

    def cell(value: float | None) -> str:
        """Format a number to three decimals, a boolean as yes or no, and None as a dash."""
        if isinstance(value, bool):
            return "yes" if value else "no"
        return values.NONE if value is None else f"{value:.3f}"

    yield (
        f"{result['points']} points from {values.span(result)} s. Percentages are averages, "
        f"of twice the initial angle of {math.degrees(result['initial_angle_rad']):.3g} deg."
    )
    yield from table("Study", _STUDY_COLUMNS, result["studies"])
    for name, study in result["studies"].items():
        if study["reason"]:
            yield f"No uncertainty from the {name} study: {study['reason']}."
    if result["valid"]:
        yield f"Numerical uncertainty U_SN: {result['numerical_uncertainty_percent']:.3f} %"
    if result["validation"]:
        yield from table("Validation", _VALIDATION_COLUMNS, result["validation"])
