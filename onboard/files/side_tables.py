"""Tell the rows of a time series from other tables above it or below it.

Exports often add tables of peaks, statistics or spectra. Text between two runs of numbers may as
well be a logger's message or a repeated header, so a run is judged by its heading, by its width and
by its first column, which counts time.
"""

import math
import string
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from onboard.files.dates import DateReader, is_stamp
from onboard.files.names import meaning
from onboard.files.numbers import is_missing
from onboard.files.rows import Row, cell_at, is_blank, is_heading, is_value, uncommented
from onboard.files.sheet import ColumnHeader
from onboard.notices import log

NumberedRow = tuple[int, Row]
"""A row after its line number, which counts from 1."""

_CANDIDATE_ONE_IN = 5
"""A run of numbers may be the series if it holds one row in this many. A judgement."""
_DIGITS_PER_LETTER = 2
"""A row of numbers has more than this many digits for each letter. A judgement."""
JUDGED_ROWS = 6
"""The number of rows at the near end of a run by which it is judged. A judgement."""
_MIN_PACED_ROWS = 3
"""The fewest rows that show the step of a run's clock."""
_COARSER_STEPS = 3.5
"""A run whose clock steps by this many of the series' steps is another table.

Peaks are half a period apart, which is four steps even at only eight samples a period.
"""
_HELD_TEXT_ROWS = 50
"""The most rows of text that are held back until the run below them is judged. A judgement."""
NUMBER_STARTS = frozenset("0123456789+-")
"""The first characters that show a cell to be no text. Testing them first only saves time."""
_NOT_DIGITS = bytes(set(range(256)) - set(string.digits.encode()))
_NOT_LETTERS = bytes(set(range(256)) - set(string.ascii_letters.encode()))


class SeriesShape(NamedTuple):
    """What the rows of a time series look like."""

    numeric: Sequence[int]
    """The indices of the columns that hold values."""
    widths: frozenset[int]
    """The numbers of cells that its rows have, up to their last value."""
    labels: frozenset[str]
    """The first cells of a few of its rows."""
    step: float
    """The step of the first numeric column in its own unit, or NaN if that is no clock."""


def numeric_runs(rows: Sequence[Row]) -> list[range]:
    """Return the runs of `rows` that may be the series, the one with the most digits first.

    A run is unbroken by text or a blank row. If none is long, as in a table of words and numbers,
    all the rows are returned as one.
    """
    digits = []
    for row in rows:
        text = "".join(row).encode(errors="replace")
        count, letters = (len(text.translate(None, out)) for out in (_NOT_DIGITS, _NOT_LETTERS))
        digits.append(count if count > _DIGITS_PER_LETTER * letters else 0)
    filled = len(rows) - sum(map(is_blank, rows))
    groups = groupby(range(len(rows)), lambda index: digits[index] > 0)
    runs = [list(indices) for is_numeric, indices in groups if is_numeric]
    long = [run for run in runs if len(run) > filled / _CANDIDATE_ONE_IN]
    long.sort(key=lambda run: -sum(digits[index] for index in run))
    return [range(run[0], run[-1] + 1) for run in long] or [range(len(rows))]


def series_shape(
    sample: Sequence[Row], numeric: Sequence[int], above: Iterable[Row]
) -> SeriesShape:
    """Return the shape of the series from which `sample` holds consecutive rows.

    Its first `numeric` column is a clock if it only rises or only falls, unless it is alone or a
    heading in the rows `above` calls it a signal.
    """
    texts = (row for row in above if len(row) > 1 and _is_text(row, numeric))
    headings = map(uncommented, filter(is_heading, texts))
    named = (meaning(ColumnHeader(cell_at(row, numeric[0]))) for row in headings)
    is_signal = len(numeric) == 1 or any(found and found.channel != "time" for found in named)
    step = math.nan if is_signal else _step(_times(sample, numeric[0]))
    return SeriesShape(
        numeric,
        frozenset(map(_width, sample)),
        frozenset(cell_at(row, 0) for row in sample),
        step or math.nan,
    )


def series_start(rows: Sequence[Row], first: int, inside: int, shape: SeriesShape) -> range:
    """Return the rows between the series and the last other table above it.

    The series starts at the range's end. The range starts at 0 if there is no other table.

    Args:
        rows: The first rows of the file.
        first: The index of the first row of numbers in any table.
        inside: The index of a row of the series.
        shape: The shape of the series.
    """
    groups = groupby(
        range(first, inside + 1), lambda i: is_blank(rows[i]) or _is_text(rows[i], shape.numeric)
    )
    runs = [list(indices) for is_break, indices in groups if not is_break]
    seen = {tuple(uncommented(row)) for row in rows[:first]}
    start = range(first)
    for earlier, later in pairwise(runs):
        between = rows[earlier[-1] + 1 : later[0]]
        own = [rows[index] for index in earlier[-JUDGED_ROWS:]]
        meeting = (own[-1], rows[later[0]])
        if _has_new_heading(between, seen) or _is_other_table(own, meeting, between, shape):
            start = range(earlier[-1] + 1, later[0])
        seen.update(tuple(uncommented(row)) for row in between)
    return start


def series_rows(
    rows: Iterator[NumberedRow], shape: SeriesShape, above: Sequence[Row]
) -> Iterator[NumberedRow]:
    """Yield the `rows` from the series' first on, leaving out other tables with a warning.

    `above` are the rows above the series, which may be repeated before each segment of it.
    """
    seen = {tuple(uncommented(row)) for row in above}
    key = shape.numeric[0]
    # A setting such as "Samples 600" passes for a sample where the first column is not numeric.
    settings = {row[0] for row in above if key and row and not is_value(row[0])}
    settings -= {"", *shape.labels}
    last: Row = []
    text: list[NumberedRow] = []
    run: list[NumberedRow] = []
    in_series, has_warned, last_blank = True, False, 0

    def settle() -> list[NumberedRow]:
        """Judge the held `run` below the held `text`, and return those rows that are kept."""
        nonlocal in_series, has_warned, last
        between, own = [row for _, row in text], [row for _, row in run]
        is_other = _is_other_table(own, (last, own[0]), between, shape)
        in_series = not (is_other or _has_new_heading(between, seen))
        if not (in_series or has_warned):
            has_warned = True
            log.warning("the table from line %d is not the time series, and is left out", run[0][0])
        kept = [held for held in (*text, *run) if in_series and not is_blank(held[1])]
        last = own[-1] if in_series else last
        text.clear()
        run.clear()
        return kept

    for numbered in rows:
        row = numbered[1]
        if settings and row and row[0] in settings and not is_heading(row):
            continue
        is_number = key < len(row) and row[key][:1] in NUMBER_STARTS
        if not is_number and _is_text(row, shape.numeric):
            yield from settle() if run else ()
            text.append(numbered)
            if len(text) > _HELD_TEXT_ROWS:
                oldest = text.pop(0)
                yield from [oldest] if in_series and not is_blank(oldest[1]) else ()
        elif not is_number and is_blank(row):
            # Blank rows that come after every few rows part no tables.
            if not text and numbered[0] - last_blank > JUDGED_ROWS:
                text.append(numbered)
            last_blank = numbered[0]
        elif text:
            run.append(numbered)
            yield from settle() if len(run) == JUDGED_ROWS else ()
        elif in_series:
            last = row
            yield numbered
    yield from settle() if run else ()
    yield from (held for held in text if in_series and not is_blank(held[1]))


def _is_text(row: Row, numeric: Sequence[int]) -> bool:
    """Return whether a row has text in its first `numeric` column, or nothing but text."""
    cell = cell_at(row, numeric[0]).strip()
    if is_value(cell):
        return False
    if not is_missing(cell):
        return True
    return not (all(map(is_missing, row)) or any(map(is_value, row)))


def _width(row: Row) -> int:
    """Count a row's cells up to its last value."""
    return next((count for count in range(len(row), 0, -1) if is_value(row[count - 1])), 0)


def _times(rows: Iterable[Row], column: int) -> list[float]:
    """Return the plain numbers or date-times in one column of these rows, skipping other cells."""
    times = []
    for cell in (cell_at(row, column).strip() for row in rows):
        try:
            is_date = is_stamp(cell)
            times.append(DateReader().read([cell])[0] if is_date else float(cell.replace(",", ".")))
        except ValueError:
            continue
    return [float(time) for time in times if math.isfinite(time)]


def _step(times: Sequence[float]) -> float:
    """Return the mean step of these times, or NaN if they are too few, or both rise and fall."""
    if len(times) < _MIN_PACED_ROWS or list(times) not in (sorted(times), sorted(times)[::-1]):
        return math.nan
    return (times[-1] - times[0]) / (len(times) - 1)


def _has_new_heading(text: Iterable[Row], seen: set[tuple[str, ...]]) -> bool:
    """Return whether the rows of `text` hold a heading that is not among the rows `seen`."""
    return any(tuple(uncommented(row)) not in seen and is_heading(row) for row in text)


def _is_other_table(
    run: Sequence[Row], meeting: tuple[Row, Row], between: Sequence[Row], shape: SeriesShape
) -> bool:
    """Return whether a run of numbers is another table, by its width and its clock.

    Args:
        run: A few rows of the run, from the end that is nearer the series.
        meeting: The rows just above and just below the break that parts the run from the series.
        between: The rows of that break, which are text or blank.
        shape: The shape of the series.
    """
    times = _times(run, shape.numeric[0])
    pace = _step(times) / shape.step
    ends = _times(meeting, shape.numeric[0])
    jump = (ends[1] - ends[0]) / shape.step if len(ends) == 2 else math.nan
    if 0 <= jump <= _COARSER_STEPS * np.fmax(pace, 1):
        return False
    if math.isnan(pace) and all(map(is_blank, between)):
        return False
    if shape.widths.isdisjoint(map(_width, run)):
        return True
    if math.isnan(shape.step):
        return False
    if len(times) < _MIN_PACED_ROWS:
        return jump < -_COARSER_STEPS and any(len(uncommented(row)) > 1 for row in between)
    return not 0 <= pace <= _COARSER_STEPS
