"""Find the headings, the units and the first row of data among the first rows of a table."""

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
"""The cells of one row, as text."""

HEAD_ROWS = 2000
"""The data must start within this many rows. A judgement, stated among the limits in the docs."""
NO_NAMES = "it has no row of column names"
"""The reason that is given for unnamed columns when a table has no headings at all."""
_SAMPLE_CELLS = 4000
"""About how many cells show which columns are numeric. A judgement, for speed."""
_LABVIEW_UNITS = "Y_Unit_Label"
"""The first cell of the row of units in a LabVIEW `.lvm` file."""
_MAX_SAMPLE_ROWS = 40
"""The most rows that show which columns are numeric. A judgement."""
_NUMERIC_ONE_IN = 3
"""A column is numeric if at least one sampled cell in this many is a value. A judgement."""
_MAX_NUMERIC_COLUMNS = 50
"""The most numeric columns by which a row is judged to be data. A judgement, for speed."""
_CONFIRMING_ROWS = 8
"""The number of following rows that confirm a first row of data. A judgement."""
_EXAMPLE_ROWS = 50
"""The number of first data rows in which each column's first value is looked for. A judgement."""


class TableLayout(NamedTuple):
    """A table's headings, the start of its data and its decimal mark."""

    headers: list[ColumnHeader]
    first_row: int
    """The index of the first row of data."""
    decimal: str | None
    """The decimal mark, or None if the first rows do not prove one."""
    why_unnamed: str | None
    """A clause that says why the columns have no names; None if they have."""


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number, with or without a known unit, or a date or a time."""
    unit = unit_after(cell)
    return (unit is not None and (not unit or is_unit(unit))) or is_date(cell) or is_stamp(cell)


def last_rows(rows: Sequence[Row]) -> list[Row]:
    """Return a few non-blank rows from the end of `rows`, which are past any title."""
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    width = max(map(len, filled), default=1)
    return filled[len(filled) // 2 :][-max(3, min(_MAX_SAMPLE_ROWS, _SAMPLE_CELLS // width)) :]


def _trimmed(row: Row) -> list[str]:
    """Return a row's cells with their whitespace tidied, less the empty cells at its end."""
    cells = [" ".join(cell.split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell(row: Row, index: int) -> str:
    """Return the cell at `index`, or an empty one if the row is shorter."""
    return row[index] if index < len(row) else ""


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    """Return whether a row's `numeric` columns hold at least one value, and no text."""
    cells = [_cell(row, index) for index in numeric]
    return any(map(is_value, cells)) and all(is_value(c) or is_missing(c) for c in cells)


def _first_data_row(rows: Sequence[Row], numeric: Sequence[int]) -> int | None:
    """Return the index of the first row of data, or None if there is none.

    Most of the next rows must hold data too, and none of them may be a row of channel names.
    """
    filled = [index for index, row in enumerate(rows) if any(cell.strip() for cell in row)]
    for position, index in enumerate(filled):
        if _is_data(rows[index], numeric):
            following = [rows[i] for i in filled[position + 1 : position + 1 + _CONFIRMING_ROWS]]
            others = [row for row in following if not _is_data(row, numeric)]
            named = any(_is_names(row, numeric) and _count_channel_names(row) for row in others)
            if len(others) <= len(following) / 2 and not named:
                return index
    return None


def _is_units(row: Row) -> bool:
    """Return whether a row holds no value, and at least half of its filled cells are units."""
    cells = [cell for cell in _trimmed(row) if cell]
    units = [cell for cell in cells if is_unit(cell) or re.fullmatch(r"-|[\[(].*[\])]", cell)]
    return bool(cells) and len(units) >= len(cells) / 2 and not any(map(is_value, cells))


def _gives_units(names: Row, row: Row) -> bool:
    """Return whether `row` holds a fitting unit under any heading in `names` that is a channel."""
    pairs = ((meaning(ColumnHeader(name)), cell) for name, cell in zip(names, row, strict=False))
    return any(found and factor(found.channel, cell) for found, cell in pairs)


def _is_names(row: Row, numeric: Sequence[int]) -> bool:
    """Return whether a row could be headings: its `numeric` columns hold mostly text."""
    cells = [cell for index in numeric if (cell := _cell(row, index).strip())]
    return bool(cells) and sum(map(is_value, cells)) < len(cells) / 2


def _count_channel_names(row: Row) -> int:
    """Count the cells that name a channel, except "heading" and the like, which titles use too."""
    meanings = (meaning(ColumnHeader(cell)) for cell in row)
    return sum(found is not None and found.channel not in AUXILIARY for found in meanings)


def find_layout(rows: Sequence[Row]) -> TableLayout | None:
    """Return the layout of a table that starts with these rows, or None if they hold no numbers."""
    sample = last_rows(rows)
    counts = Counter(i for row in sample for i, cell in enumerate(row) if is_value(cell))
    fewest = len(sample) / _NUMERIC_ONE_IN
    numeric = sorted(i for i, count in counts.items() if count >= fewest)[:_MAX_NUMERIC_COLUMNS]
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
    why_unnamed = NO_NAMES
    if candidates:

        def rank(index: int) -> tuple[bool, int, bool, int]:
            """Return the sort key of a candidate row of headings. The greatest is taken.

            In order: it is full, it names most channels, it is not units, and it is nearest the
            data.
            """
            row = above[index]
            return (
                len(row) >= width - 1 and len(row) > 1,
                _count_channel_names(row),
                not _is_units(row),
                index,
            )

        best = max(candidates, key=rank)
        names = above[best]
        neighbours = above[best + 1 :] + above[max(best - 1, 0) : best]
        labelled = (["", *row[1:]] for row in above if row[:1] == [_LABVIEW_UNITS])
        suited = (row for row in neighbours if _gives_units(names, row))
        units = next(chain(filter(_is_units, neighbours), labelled, suited), [])
        if len(names) == width - 1 and _counts_rows(rows[first : first + 3]):
            names = ["", *names]
        if len(names) <= max(numeric) and len(names) < width:
            if len(names) > 1:  # or else it is a title
                why_unnamed = f"its header has {len(names)} names, but its rows have {width} values"
            names, units = [], []
    data = [row for row in rows[first : first + _EXAMPLE_ROWS] if row]
    headers = [
        ColumnHeader(
            _cell(names, index),
            _cell(units, index),
            next((c.strip() for row in data if is_value(c := _cell(row, index))), ""),
        )
        for index in range(max(width, len(names), max(numeric) + 1))
    ]
    decimal = decimal_mark(_cell(row, index) for row in [*data, *sample] for index in numeric)
    return TableLayout(headers, first, decimal, None if names else why_unnamed)


def _counts_rows(rows: Sequence[Row]) -> bool:
    """Return whether the first column counts 1, 2, 3, as R writes it with no heading."""
    return [_cell(row, 0).strip() for row in rows] == ["1", "2", "3"]
