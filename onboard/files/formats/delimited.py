"""Open a text table as a sheet, finding which of the usual separators it has."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, takewhile
from pathlib import Path
from statistics import median

from drivers.errors import InputError
from onboard.files.layout import HEAD_ROWS, TableLayout, find_layout, sample_indices
from onboard.files.names import is_unit
from onboard.files.plain_rows import PlainRows, plain_cells
from onboard.files.rows import Row, is_heading, is_units, is_value, trimmed
from onboard.files.sheet import RowBlock, Sheet, check_width
from onboard.files.side_tables import JUDGED_ROWS, NumberedRow, numeric_runs, series_rows
from onboard.files.text import MAX_LINE_CHARACTERS, read_lines

SEPARATORS = ("\t", ";", "|", ",", " ")
"""The separators that are tried. Of two that score alike, the earlier is taken."""
_LONGEST_CELL_LINES = 20
"""A quoted cell that spans more lines than this has an unclosed quotation mark. A judgement."""
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:\d+[-/.]\w+[-/.]\d+ +(?=\d+:))?\S+(?: [AP]M\b)?)')
"""Matches one cell between spaces: quoted text, a date with its time, or a word."""
_SPACED_NAME = re.compile(r'"([^"]*)"|((?:[^\s\[(]+ ?)?(?:\[[^\]]{0,30}\]|\([^)]{0,30}\))|\S+)')
"""Matches one heading between spaces: quoted text, a name with a unit in brackets, or a word."""
_HEADING_PREFIX = re.compile(r"^[#%/ \t]*(?:(?i:variables) *= *)?")
"""Matches what may stand before headings: the mark of a comment, or Tecplot's keyword."""
_TEXT_CELL_PENALTY = 0.01
"""What a cell that is no value costs a separator's score. It is small, so it only breaks ties."""
_ABSENT_SEPARATOR_SCORE = 0.5
"""The highest score of a separator that occurs in no line: less than one value a row."""
_SAMPLE_CHARACTERS = 20_000
"""About how much text the separators are scored on. A judgement, for speed."""
_CHECKED_CELLS = 50
"""The number of cells in which a row of the wrong width must show a value. A judgement."""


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


def _spaced_names(line: str) -> Iterator[list[str]]:
    """Yield the ways to split a line of headings at spaces, which the headings may hold too."""
    bracketed = [quoted or bare for quoted, bare in _SPACED_NAME.findall(line)]
    joined: list[str] = []
    for word in bracketed:
        if joined and (is_unit(word) or re.match(r"rate|angle|velocity", word, re.IGNORECASE)):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    yield from (bracketed, re.split(r"\s{2,}|\t", line), _split_on_spaces(line), joined)


def _split_heading(line: str, separator: str, widths: Sequence[int]) -> Row:
    """Split a line above rows that have this `separator` and one of these numbers of cells.

    Headings are often written apart from the rows, with another separator. Another is taken if it
    gives as many cells as the rows have, and they are surely headings or units. Otherwise the line
    is split as the rows are; between spaces it stays whole unless that gives as many cells.
    """
    (own,) = _split_each_line([line], separator)
    if separator != " " and len(trimmed(own)) >= min(widths, default=0):
        return own
    bare = _HEADING_PREFIX.sub("", line).strip()
    others = (other for other in SEPARATORS if other in bare and other not in (separator, " "))
    ways = [trimmed(_split_each_line([bare], other)[0]) for other in others]
    spaced = [names for names in _spaced_names(bare) if len(names) in widths]
    if separator != " " and len(trimmed(own)) > 1:
        # A space may then be part of a name, unless each part ends in its own unit.
        spaced = [names for names in spaced if all(name.endswith(("]", ")")) for name in names)]
    for names in [*(names for names in ways if len(names) in widths), *spaced]:
        if is_heading(names) or all(is_units([name]) for name in names):
            return names
    return own if separator != " " else next(iter(spaced), [bare])


def _split_rows(lines: Iterable[str], separator: str, skipped: int = 0) -> Iterator[NumberedRow]:
    """Split lines into rows, and yield each with the number of the line on which it ends.

    `skipped` lines stand above the first of `lines`.
    """
    if separator == " ":
        yield from enumerate(map(_split_on_spaces, lines), skipped + 1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            if reader.line_num - last > _LONGEST_CELL_LINES:
                raise csv.Error
            last = reader.line_num
            yield skipped + last, row
    except csv.Error:
        raise InputError(
            f"line {skipped + last + 1} has a quotation mark that is never closed, or a cell of "
            f"over {csv.field_size_limit():,} characters; a table has one short value in each cell"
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


def _layout_under(lines: Sequence[str], separator: str) -> TableLayout | None:
    """Return the layout of lines whose rows have this separator, or None if they have none."""
    rows = _split_each_line(lines, separator)
    return find_layout(rows, lambda index, widths: _split_heading(lines[index], separator, widths))


def open_delimited(path: Path, lines: Sequence[str]) -> Sheet | None:
    """Open the table in a text file whose first lines are `lines`. Return None if it has none."""
    whole = [[line] for line in lines if line.strip(",;\t |")]
    sample = [whole[index][0] for index in sample_indices(whole, numeric_runs(whole)[0])]
    sample = sample[-max(3, _SAMPLE_CHARACTERS // max(map(len, sample), default=1)) :]
    if not sample:
        return None
    separator = max(SEPARATORS, key=lambda candidate: _separator_score(sample, candidate))
    if all("\t" in line and all(map(is_value, filter(None, line.split("\t")))) for line in sample):
        separator = "\t"  # even if decimal commas would split its few columns into more
    layout = _layout_under(lines, separator)
    if layout and separator == "," and _has_decimal_commas(lines, sample, layout):
        separator = "\t"
        layout = _layout_under(lines, separator)
    return layout.sheet(partial(_read_blocks, path, separator, layout)) if layout else None


def _has_decimal_commas(lines: Sequence[str], sample: Sequence[str], layout: TableLayout) -> bool:
    """Return whether a table that seems to be split by commas is one column with decimal commas.

    It is so if the `sample` of its `lines` has more commas than its header. `InputError` is raised
    if commas serve as both separator and decimal mark.
    """
    first = len(layout.above)
    if not (layout.why_unnamed and first and all(re.fullmatch(r"[-+\d, ]+", s) for s in sample)):
        return False
    if layout.width != 2 and "," in lines[first - 1]:
        raise InputError(
            f"line {first + 1} has more values than the header has names: the comma "
            "seems to be both separator and decimal mark; save it with semicolons"
        )
    return layout.width == 2


def _read_blocks(
    path: Path, separator: str, layout: TableLayout, wanted: Sequence[int]
) -> Iterator[RowBlock]:
    """Yield the `wanted` columns of the time series in a text file, in bounded memory.

    Blank rows, comments and other tables are left out.
    """
    piece = 0

    def pieces() -> Iterator[list[str]]:
        """Yield the file's lines a read at a time, and count those reads in `piece`."""
        nonlocal piece
        for lines in read_lines(path):
            piece += 1
            yield lines

    needed, width = max(wanted) + 1, layout.width
    rows = _rows_below_heading(pieces(), separator, layout, needed <= width)
    for _, group in groupby(series_rows(rows, layout.shape, layout.above), lambda _: piece):
        numbers: list[int] = []
        kept: list[Row] = []
        plain = None
        for number, row in group:
            if isinstance(row, PlainRows):  # which come last in their read
                numbers += range(number + 1 - row.row_count, number + 1)
                plain = row
                continue
            if len(row) != width or len(row) < needed:
                row = _fit_to_width(row, separator, width, len(layout.headers), needed)
            if any(row):
                numbers.append(number)
                kept.append(row)
        if numbers:
            columns = [
                [row[i] for row in kept] + (plain.column(i) if plain else []) for i in wanted
            ]
            yield RowBlock(numbers, columns)


def _rows_below_heading(
    pieces: Iterator[list[str]], separator: str, layout: TableLayout, may_join: bool
) -> Iterator[NumberedRow]:
    """Yield the numbered rows of the lines in `pieces`, from the first row of the series on.

    If `may_join` is set, a piece of plain lines comes as the few rows by which `series_rows` judges
    a run, and then one `PlainRows` for the rest.
    """
    count, width = 0, layout.width
    for piece in pieces:
        lines = piece[max(len(layout.above) - count, 0) :]
        count += len(piece)
        skipped = count - len(lines)
        joins = may_join and layout.shape.numeric[0] == 0 and len(lines) > JUDGED_ROWS
        if joins and (cells := plain_cells(lines, separator, width)):
            yield from _split_rows(lines[:JUDGED_ROWS], separator, skipped)
            yield count, PlainRows(cells[JUDGED_ROWS * width :], width)
        elif '"' in "".join(lines):  # a quoted cell may run on into the next piece
            yield from _split_rows(chain(lines, chain.from_iterable(pieces)), separator, skipped)
        else:
            yield from _split_rows(lines, separator, skipped)


def _fit_to_width(row: Row, separator: str, width: int, headed: int, needed: int) -> Row:
    """Return `needed` cells for a row that does not have the usual `width`.

    A comment or a line of text gives no cells. A row whose values may have shifted columns gives
    cells that read as unreadable numbers, so that none is trusted. Values past the usual width are
    no sign of that in the `headed` columns or after an empty cell, where another table may stand.
    """
    if not any(map(is_value, row[:_CHECKED_CELLS])) or re.match(r"#(?![A-Z])|%|//", row[0]):
        return []
    surplus = takewhile(str.strip, row[max(width, headed) :][:_CHECKED_CELLS])
    shifted = any(map(is_value, surplus)) or (separator == " " and len(row) < width)
    if shifted:
        return [f"{separator.join(row)[:40]} ({len(row)} values, not {width})"] * needed
    return [*(cell.strip() for cell in row[:needed]), *[""] * (needed - len(row))]
