"""Writes CSV that is safe to open in a spreadsheet: no cell can run as a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
"""Characters, with their full-width forms, that start a spreadsheet formula."""


def _cell(value: object) -> object:
    """Convert a value to a CSV cell: empty if unknown, and escaped if it looks like a formula."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return value
    text = str(value)
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if risky else text


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table row by row. Text that looks like a formula gets a leading `'`.

    None and NaN are empty cells. Open `file` with `newline=""`.
    """
    plain = csv.writer(file, lineterminator="\n")
    # A spreadsheet set to semicolons or tabs would split an unquoted cell at them.
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)

    def write(row: Iterable[object]) -> None:
        """Write one row, quoting its text if any cell holds a semicolon, tab or return."""
        cells = [_cell(value) for value in row]
        splits = any(isinstance(cell, str) and not set(";\t\r").isdisjoint(cell) for cell in cells)
        (quoted if splits else plain).writerow(cells)

    write(header)
    for row in rows:
        write(row)


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a table as CSV text, escaped as by `write_csv`.

    >>> csv_text(["name", "heel"], [["=1+1", -2.5]])
    "name,heel\\n'=1+1,-2.5\\n"
    """
    text = io.StringIO()
    write_csv(text, header, rows)
    return text.getvalue()
