"""Open a text table as a sheet, finding which of the usual separators it has."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path
from statistics import median, mode

from drivers.errors import InputError
from onboard.files.layout import HEAD_ROWS, Row, TableLayout, find_layout, is_value, last_rows
from onboard.files.names import is_unit
from onboard.files.sheet import RowBlock, Sheet, check_width
from onboard.files.text import MAX_LINE_CHARACTERS, read_lines

SEPARATORS = ("\t", ";", "|", ",", " ")
"""The separators that are tried. Of two that score alike, the earlier is taken."""
_LONGEST_CELL_LINES = 20
"""A quoted cell that spans more lines than this has an unclosed quotation mark. A judgement."""
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:\d+[-/.]\w+[-/.]\d+ +(?=\d+:))?\S+(?: [AP]M\b)?)')
"""Matches one cell between spaces: quoted text, a date with its time, or a word."""
_SPACED_NAME = re.compile(r'"([^"]*)"|((?:[^\s\[(]+ ?)?(?:\[[^\]]{0,30}\]|\([^)]{0,30}\))|\S+)')
"""Matches one heading between spaces: quoted text, a name with a unit in brackets, or a word."""
_TEXT_CELL_PENALTY = 0.01
"""What a cell that is no value costs a separator's score. It is small, so it only breaks ties."""
_ABSENT_SEPARATOR_SCORE = 0.5
"""The highest score of a separator that occurs in no line: less than one value a row."""
_SAMPLE_CHARACTERS = 20_000
"""About how much text the separators are scored on. A judgement, for speed."""
_CHECKED_CELLS = 50
"""The number of cells in which a row of the wrong width must show a value. A judgement."""
_CHECKED_SURPLUS_CELLS = 3
"""The number of cells past the usual width in which a value shows a shifted row. A judgement."""


def head_lines(path: Path) -> list[str]:
    """Return the first lines of a text file, in which the table's layout is looked for."""
    lines: list[str] = []
    for block in read_lines(path):
        lines += block
        if len(lines) >= HEAD_ROWS or sum(map(len, lines)) > 2 * MAX_LINE_CHARACTERS:
            break
    return lines[:HEAD_ROWS]


def _split_on_spaces(line: str) -> list[str]:
    """Split a line at spaces and tabs, keeping quoted text and date-times whole."""
    if ":" in line or '"' in line:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    return line.replace("\t", " ").split() if line.isascii() else re.findall(r"[^ \t]+", line)


def _split_names(line: str, width: int) -> list[str]:
    """Split a line of headings above `width` space-separated columns.

    Headings may hold spaces too, so several ways are tried. If none gives `width` names, the whole
    line is returned as one cell.
    """
    line = line.strip().lstrip("#%/ ")
    bracketed = [quoted or bare for quoted, bare in _SPACED_NAME.findall(line)]
    joined: list[str] = []
    for word in bracketed:
        if joined and (is_unit(word) or re.match(r"rate|angle|velocity", word, re.IGNORECASE)):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    ways = (bracketed, re.split(r"\s{2,}|\t", line), _split_on_spaces(line), joined)
    return next((names for names in ways if len(names) == width), [line])


def _split_rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Split lines into rows, and yield each with the number of the line on which it ends."""
    if separator == " ":
        yield from enumerate(map(_split_on_spaces, lines), 1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            if reader.line_num - last > _LONGEST_CELL_LINES:
                raise csv.Error
            last = reader.line_num
            yield last, row
    except csv.Error:
        raise InputError(
            f"line {last + 1} has a quotation mark that is never closed, or a cell of over "
            f"{csv.field_size_limit():,} characters; a table has one short value in each cell"
        ) from None


def _split_each_line(lines: Sequence[str], separator: str) -> list[Row]:
    """Split each line into its own row, so that a stray quotation mark cannot join lines."""
    return [row for line in lines for _, row in _split_rows([line], separator)]


def _separator_score(lines: Sequence[str], separator: str) -> float:
    """Score a separator by the median number of values into which it splits a line."""
    rows = _split_each_line(lines, separator)
    check_width(max(map(len, rows)))
    values = [sum(map(is_value, row)) for row in rows]
    score = median(
        n - _TEXT_CELL_PENALTY * (len(row) - n) for n, row in zip(values, rows, strict=True)
    )
    occurs = any(separator in line for line in lines)
    return score if occurs else min(score, _ABSENT_SEPARATOR_SCORE)


def _layout_and_width(lines: Sequence[str], separator: str) -> tuple[TableLayout | None, int]:
    """Return the layout of lines under a separator, or None, and the usual cells in a row."""
    rows = _split_each_line(lines, separator)
    width = mode(map(len, last_rows(rows)))
    layout = find_layout(rows)
    if layout and separator == " ":
        rows[: layout.first_row] = [_split_names(line, width) for line in lines[: layout.first_row]]
        layout = find_layout(rows)
    return layout, width


def open_delimited(path: Path, lines: Sequence[str]) -> Sheet | None:
    """Open the table in a text file whose first lines are `lines`. Return None if it has none."""
    sample = [row[0] for row in last_rows([[line] for line in lines if line.strip(",;\t |")])]
    sample = sample[-max(3, _SAMPLE_CHARACTERS // max(map(len, sample), default=1)) :]
    if not sample:
        return None
    separator = max(SEPARATORS, key=lambda candidate: _separator_score(sample, candidate))
    layout, width = _layout_and_width(lines, separator)
    if layout and separator == "," and layout.why_unnamed and layout.first_row:
        layout, width, separator = _check_decimal_commas(lines, sample, layout, width)
    if not layout:
        return None
    skipped = layout.first_row

    def read(wanted: Sequence[int]) -> Iterator[RowBlock]:
        """Yield the columns at the indices `wanted`, a block of rows at a time."""
        return _read_blocks(path, separator, skipped, width, wanted)

    return Sheet(layout.headers, read, decimal=layout.decimal, why_unnamed=layout.why_unnamed)


def _check_decimal_commas(
    lines: Sequence[str], sample: Sequence[str], layout: TableLayout, width: int
) -> tuple[TableLayout | None, int, str]:
    """Decide whether commas are decimal marks, in a table with more commas than its header.

    The layout, width and separator to use are returned. `InputError` is raised if commas serve as
    both separator and decimal mark.
    """
    if not all(re.fullmatch(r"[-+\d, ]+", line) for line in sample):
        return layout, width, ","
    if width == 2:
        return (*_layout_and_width(lines, "\t"), "\t")
    if "," in lines[layout.first_row - 1]:
        raise InputError(
            f"line {layout.first_row + 1} has more values than the header has names: the comma "
            "seems to be both separator and decimal mark; save it with semicolons"
        )
    return layout, width, ","


def _read_blocks(
    path: Path, separator: str, skipped: int, width: int, wanted: Sequence[int]
) -> Iterator[RowBlock]:
    """Yield the `wanted` columns of the rows after the first `skipped` lines, in bounded memory.

    `width` is the usual number of cells in a row. Blank rows and comments are left out.
    """
    piece = 0

    def lines() -> Iterator[str]:
        """Yield the file's lines, counting in `piece` the reads that they come from."""
        nonlocal piece
        for block in read_lines(path):
            piece += 1
            yield from block

    needed = max(wanted) + 1
    rows = _split_rows(islice(lines(), skipped, None), separator)
    for _, group in groupby(rows, lambda _: piece):
        numbers: list[int] = []
        kept: list[Row] = []
        for number, row in group:
            if len(row) != width or len(row) < needed:
                row = _fit_to_width(row, separator, width, needed)
            if any(row):
                numbers.append(number + skipped)
                kept.append(row)
        if kept:
            yield RowBlock(numbers, [[row[index] for row in kept] for index in wanted])


def _fit_to_width(row: Row, separator: str, width: int, needed: int) -> Row:
    """Return `needed` cells for a row that does not have the usual `width`.

    A comment or a line of text gives no cells. A row whose values may have shifted columns gives
    cells that read as unreadable numbers, so that none is trusted.
    """
    if not any(map(is_value, row[:_CHECKED_CELLS])) or re.match(r"#(?![A-Z])|%|//", row[0]):
        return []
    surplus = row[width : width + _CHECKED_SURPLUS_CELLS]
    shifted = any(map(is_value, surplus)) or (separator == " " and len(row) < width)
    if shifted:
        return [f"{separator.join(row)[:40]} ({len(row)} values, not {width})"] * needed
    return [*(cell.strip() for cell in row[:needed]), *[""] * (needed - len(row))]
