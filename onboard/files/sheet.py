"""Define `Sheet`, the form in which every table format is opened, and the limits on its size."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from drivers.errors import InputError
from onboard.record import Array

MAX_COLUMNS = 16_384
"""The most columns in a table, which is also the limit of an xlsx sheet."""
MAX_UNPACKED_BYTES = 1_000_000_000
"""The largest unpacked size of a workbook or a MATLAB file. A judgement, to bound memory."""
BLOCK_ROWS = 8192
"""The number of rows that are read at a time from a binary format. A judgement."""


class ColumnHeader(NamedTuple):
    """What a file says about one column: its heading and any metadata."""

    name: str
    unit: str = ""
    """The unit from a row of units or from metadata. A unit in the name stays in the name."""
    example: str = ""
    """The first cell that holds a value, in a table of text; otherwise empty."""
    rate_hz: float | None = None
    """The sample rate, if the file's metadata gives one."""
    length: int | None = None
    """The number of values, in formats whose columns may differ in length."""


class RowBlock(NamedTuple):
    """Consecutive rows of the columns that were asked for."""

    lines: Sequence[int]
    """The number of each row in the file, from 1, for messages."""
    columns: Sequence[Sequence[str] | Array]


class Sheet(NamedTuple):
    """A table that has been opened but not yet read."""

    headers: list[ColumnHeader]
    read: Callable[[Sequence[int]], Iterator[RowBlock]]
    """Takes the indices of the wanted columns, and yields their rows from the start in blocks."""
    decimal: str | None = None
    """The decimal mark, where the format or the first rows settle it."""
    why_unnamed: str | None = None
    """A clause that says why the columns have no names; None if they have."""


class Sliceable(Protocol):
    """A column of numbers, in memory or on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Within this context, report any error of another library's reader as a damaged file.

    `kind` names the format in the `InputError`, as in "a MATLAB file".
    """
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
    """Raise `InputError` if a table has more than `MAX_COLUMNS` columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has more than the limit of {MAX_COLUMNS:,} columns; "
            "a table has one sample on each row"
        )


def check_unpacked(size_bytes: float) -> None:
    """Raise `InputError` if a packed file would unpack to more than `MAX_UNPACKED_BYTES`."""
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes; "
            "export the columns that you need as CSV"
        )


def sheet_of_arrays(headers: list[ColumnHeader], arrays: Sequence[Sliceable]) -> Sheet:
    """Return a sheet whose columns are these arrays, one for each header."""
    check_width(len(headers))

    def read(wanted: Sequence[int]) -> Iterator[RowBlock]:
        """Yield the `wanted` columns in blocks. Unequal lengths raise `InputError`."""
        lengths = [len(arrays[index]) for index in wanted]
        if len(set(lengths)) > 1:
            sizes = ", ".join(f"{headers[i].name} has {len(arrays[i]):,}" for i in wanted)
            raise InputError(f"its columns differ in length ({sizes}); export them on one clock")
        for first in range(0, lengths[0], BLOCK_ROWS):
            stop = min(first + BLOCK_ROWS, lengths[0])
            yield RowBlock(range(first + 1, stop + 1), [arrays[i][first:stop] for i in wanted])

    return Sheet(headers, read)
