"""What every kind of table is reduced to, and the limits on its size."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from drivers.errors import InputError
from onboard.record import Array

MAX_COLUMNS = 16_384
"""Rows that `identify` holds in memory, gaps included. `replay` streams, and has no limit."""
MAX_UNPACKED_BYTES = 1_000_000_000
"""Of a workbook or a MATLAB file."""
BLOCK_ROWS = 8192


class ColumnHeader(NamedTuple):
    """The top of a column."""

    name: str
    unit: str = ""
    """From a row of units or the file's own metadata; a unit in the name stays in the name."""
    example: str = ""
    """The first cell, in a table of text."""
    rate_hz: float | None = None
    """From the file's own metadata."""
    length: int | None = None
    """The number of values, in formats whose columns may differ in length."""


class RowBlock(NamedTuple):
    """Consecutive rows of the columns that were asked for."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str] | Array]


class Sheet(NamedTuple):
    """A table that has been opened but not yet read."""

    headers: list[ColumnHeader]
    read: Callable[[Sequence[int]], Iterator[RowBlock]]
    decimal: str | None = None
    """The decimal mark, where the format or the first rows settle it."""
    doubt: str | None = None
    """Why the columns have no names, if so."""


class Sliceable(Protocol):
    """A column of numbers, in memory or on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Around another library's reader, which meets a damaged file with any kind of error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"it cannot be read as {kind} ({str(error)[:200] or type(error).__name__}); "
            "it may be damaged or cut short, so save it again"
        ) from None


def check_width(columns: int) -> None:
    """Refuse a table that is too wide."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has more than the limit of {MAX_COLUMNS:,} columns; "
            "a table has one sample on each row"
        )


def check_unpacked(size_bytes: float) -> None:
    """Refuse a packed file that would not fit in memory."""
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes; "
            "export the columns that you need as CSV"
        )


def sheet_of_arrays(headers: list[ColumnHeader], arrays: Sequence[Sliceable]) -> Sheet:
    """A sheet over columns that can be sliced."""
    check_width(len(headers))

    def read(wanted: Sequence[int]) -> Iterator[RowBlock]:
        lengths = [len(arrays[index]) for index in wanted]
        if len(set(lengths)) > 1:
            sizes = ", ".join(f"{headers[i].name} has {len(arrays[i]):,}" for i in wanted)
            raise InputError(f"its columns differ in length ({sizes}); export them on one clock")
        for first in range(0, lengths[0], BLOCK_ROWS):
            stop = min(first + BLOCK_ROWS, lengths[0])
            yield RowBlock(range(first + 1, stop + 1), [arrays[i][first:stop] for i in wanted])

    return Sheet(headers, read)
