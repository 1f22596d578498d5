"""Finding the names, the units and the first row of data among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from statistics import mode
from typing import NamedTuple

from onboard.files.dates import is_date, is_stamp
from onboard.files.names import factor, is_unit, meaning
from onboard.files.numbers import decimal_mark, is_missing, unit_after
from onboard.files.sheet import ColumnHeader
from onboard.record import AUXILIARY

Row = Sequence[str]

HEAD_ROWS = 2000
"""The data must start within this many rows."""
NO_NAMES = "it has no row of column names"
_SAMPLE_CELLS = 4000
_LABVIEW_UNITS = "Y_Unit_Label"


class TableLayout(NamedTuple):
    """Where things are in a table."""

    headers: list[ColumnHeader]
    first_row: int
    """Index of the first row of data."""
    decimal: str | None
    doubt: str | None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time."""
    unit = unit_after(cell)
    return (unit is not None and (not unit or is_unit(unit))) or is_date(cell) or is_stamp(cell)


def last_rows(rows: Sequence[Row]) -> list[Row]:
    """A sample from the end of the first rows, which is past any title."""
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    width = max(map(len, filled), default=1)
    return filled[len(filled) // 2 :][-max(3, min(40, _SAMPLE_CELLS // width)) :]


def _trimmed(row: Row) -> list[str]:
    cells = [" ".join(cell.split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    cells = [_cell(row, index) for index in numeric]
    return any(map(is_value, cells)) and all(is_value(c) or is_missing(c) for c in cells)


def _first_data_row(rows: Sequence[Row], numeric: Sequence[int]) -> int | None:
    """The first row that holds data, as do most of the next, and that no row of names follows."""
    filled = [index for index, row in enumerate(rows) if any(cell.strip() for cell in row)]
    for position, index in enumerate(filled):
        if _is_data(rows[index], numeric):
            following = [rows[i] for i in filled[position + 1 : position + 9]]
            others = [row for row in following if not _is_data(row, numeric)]
            named = any(_is_names(row, numeric) and _known(row) for row in others)
            if len(others) <= len(following) / 2 and not named:
                return index
    return None


def _is_units(row: Row) -> bool:
    cells = [cell for cell in _trimmed(row) if cell]
    units = [cell for cell in cells if is_unit(cell) or re.fullmatch(r"-|[\[(].*[\])]", cell)]
    return bool(cells) and len(units) >= len(cells) / 2 and not any(map(is_value, cells))


def _suits(names: Row, row: Row) -> bool:
    """Whether a row gives some named channel a unit of its own, whatever else it holds."""
    pairs = ((meaning(ColumnHeader(name)), cell) for name, cell in zip(names, row, strict=False))
    return any(found and factor(found.channel, cell) for found, cell in pairs)


def _is_names(row: Row, numeric: Sequence[int]) -> bool:
    cells = [cell for index in numeric if (cell := _cell(row, index).strip())]
    return bool(cells) and sum(map(is_value, cells)) < len(cells) / 2


def _known(row: Row) -> int:
    """Count the cells that name a channel, except "heading" and the like, which titles use too."""
    meanings = (meaning(ColumnHeader(cell)) for cell in row)
    return sum(found is not None and found.channel not in AUXILIARY for found in meanings)


def find_layout(rows: Sequence[Row]) -> TableLayout | None:
    """The layout of a table that starts with these rows; None if they hold no numbers."""
    sample = last_rows(rows)
    counts = Counter(i for row in sample for i, cell in enumerate(row) if is_value(cell))
    numeric = sorted(i for i, count in counts.items() if count >= len(sample) / 3)[:50]
    first = _first_data_row(rows, numeric) if numeric else None
    if first is None:
        return None
    width = mode(len(_trimmed(row)) for row in sample)
    above = [_trimmed(row) for row in rows[:first]]
    for row in above:
        row[:1] = [re.sub(r"^(?:#+|%+|//) *", "", cell) for cell in row[:1]]
    candidates = [index for index, row in enumerate(above) if _is_names(row, numeric)]
    names: list[str] = []
    units: list[str] = []
    doubt = NO_NAMES
    if candidates:

        def merit(index: int) -> tuple[bool, int, bool, int]:
            row = above[index]
            return len(row) >= width - 1 and len(row) > 1, _known(row), not _is_units(row), index

        best = max(candidates, key=merit)
        names = above[best]
        beside = above[best + 1 :] + above[max(best - 1, 0) : best]
        labelled = (["", *row[1:]] for row in above if row[:1] == [_LABVIEW_UNITS])
        suited = (row for row in beside if _suits(names, row))
        units = next(chain(filter(_is_units, beside), labelled, suited), [])
        if len(names) == width - 1 and _counts_rows(rows[first : first + 3]):
            names = ["", *names]
        if len(names) <= max(numeric) and len(names) < width:
            if len(names) > 1:  # or else it is a title
                doubt = f"its header has {len(names)} names, but its rows have {width} values"
            names, units = [], []
    data = [row for row in rows[first : first + 50] if row]
    headers = [
        ColumnHeader(
            _cell(names, index),
            _cell(units, index),
            next((c.strip() for row in data if is_value(c := _cell(row, index))), ""),
        )
        for index in range(max(width, len(names), max(numeric) + 1))
    ]
    decimal = decimal_mark(_cell(row, index) for row in [*data, *sample] for index in numeric)
    return TableLayout(headers, first, decimal, None if names else doubt)


def _counts_rows(rows: Sequence[Row]) -> bool:
    """Whether the first column numbers the rows, as R writes them with no name above."""
    return [_cell(row, 0).strip() for row in rows] == ["1", "2", "3"]
