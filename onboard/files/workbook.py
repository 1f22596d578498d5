"""Open a table in an xlsx workbook as a sheet."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from drivers.errors import InputError
from onboard.files.choice import choose_sheet
from onboard.files.layout import HEAD_ROWS, find_layout
from onboard.files.options import ReadOptions
from onboard.files.sheet import BLOCK_ROWS, RowBlock, Sheet, check_unpacked, damage_reported

_HEAD_CELLS = 500_000
"""The most cells of a worksheet in which its layout is looked for. A judgement, to bound memory."""


@contextmanager
def _open_book(path: Path) -> Iterator[Any]:
    """Open a workbook to read its saved values. Damage or excess size raises `InputError`."""
    with damage_reported("an xlsx workbook"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("it is an archive, not an xlsx workbook; unpack it or save as CSV")
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            yield book


def _cell_text(value: object) -> str:
    """Return a cell's value as text that the readers of numbers and dates cannot mistake."""
    if isinstance(value, datetime.timedelta):
        value = datetime.datetime(1970, 1, 1) + value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    if isinstance(value, float):
        return f"{value:.17e}"  # in which the point cannot pass for a thousands separator
    return "" if value is None else str(value)


def _rows(worksheet: Any) -> Iterator[Sequence[object]]:
    """Yield the values of each row of a worksheet, whatever size the file states for it."""
    worksheet.reset_dimensions()  # many programs state them wrongly
    yield from worksheet.iter_rows(values_only=True)


def open_workbook(path: Path, options: ReadOptions) -> Sheet:
    """Open the table on the sheet that `--sheet` names, or else on the first that holds roll."""
    with _open_book(path) as book:
        sheets = {
            worksheet.title: _open_worksheet(path, worksheet) for worksheet in book.worksheets
        }
    return choose_sheet({name: sheet for name, sheet in sheets.items() if sheet}, options)


def _open_worksheet(path: Path, worksheet: Any) -> Sheet | None:
    """Return the table on a worksheet of the workbook at `path`, or None if it has no numbers."""
    head, cells, title = [], 0, worksheet.title
    for row in islice(_rows(worksheet), HEAD_ROWS):
        head.append([_cell_text(value) for value in row])
        if (cells := cells + len(row)) > _HEAD_CELLS:
            break
    layout = find_layout(head)
    if not layout:
        return None

    def read(wanted: Sequence[int]) -> Iterator[RowBlock]:
        """Open the workbook again, and yield the `wanted` columns in blocks."""
        with _open_book(path) as book:
            numbered = islice(enumerate(_rows(book[title]), 1), layout.first_row, None)
            filled = (
                (number, [_cell_text(row[i]) if i < len(row) else "" for i in wanted])
                for number, row in numbered
                if any(value is not None for value in row)
            )
            while rows := dict(islice(filled, BLOCK_ROWS)):
                yield RowBlock(list(rows), list(zip(*rows.values(), strict=True)))

    return Sheet(layout.headers, read, decimal=layout.decimal, why_unnamed=layout.why_unnamed)
