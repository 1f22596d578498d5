"""Split a long run of plain lines into columns at once, without an object for each row.

Nearly all of a large text table is such lines. `formats.delimited` takes any others one by one.
"""

import csv
from collections.abc import Sequence
from itertools import repeat
from operator import itemgetter

from onboard.files.side_tables import NUMBER_STARTS


class PlainRows(list[str]):
    """The cells of the last of many plain rows, which stands for them all in `series_rows`.

    Args:
        cells: The cells of all the rows, one row after another.
        width: The number of cells in each row.
    """

    def __init__(self, cells: list[str], width: int) -> None:
        super().__init__(cells[-width:])
        self._cells = cells
        self.row_count = len(cells) // width

    def column(self, index: int) -> list[str]:
        """Return the cell at `index` of every row."""
        return self._cells[index :: len(self)]


def plain_cells(lines: Sequence[str], separator: str, width: int) -> list[str] | None:
    """Return the cells of all the `lines` in order, or None unless every one of them is plain.

    A plain line starts as a number does, has `width` cells, and needs no more than a split.

    >>> plain_cells(["0.1, 2", "-3, x"], ",", 2), plain_cells(["1,2", "3"], ",", 2)
    (['0.1', '2', '-3', 'x'], None)
    """
    if separator == " ":
        lines = list(map(str.lstrip, lines, repeat(" \t")))
    if not (lines and all(lines) and NUMBER_STARTS.issuperset(map(itemgetter(0), lines))):
        return None
    text = separator.join(lines)
    if '"' in text or len(text) > csv.field_size_limit():
        return None
    if separator == " ":
        even = set(map(len, map(str.split, lines))) == {width}
        return text.split() if even and text.isascii() and ":" not in text else None
    text = text.replace(separator + " ", separator)
    even = set(map(str.count, lines, repeat(separator))) == {width - 1}
    return text.split(separator) if even and separator + " " not in text else None
