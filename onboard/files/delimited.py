"""Tables of text, with any usual separator."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path
from statistics import median, mode

from drivers.errors import InputError
from onboard.files.layout import HEAD_ROWS, Row, TableLayout, find_layout, is_value, last_rows
from onboard.files.names import is_unit
from onboard.files.sheet import ColumnHeader, RowBlock, Sheet, check_width
from onboard.files.text import MAX_LINE_CHARACTERS, read_lines

SEPARATORS = ("\t", ";", "|", ",", " ")
_LONGEST_CELL_LINES = 20
_WORD = re.compile(r'"([^"]*)"|((?:\d+[-/.]\w+[-/.]\d+ +(?=\d+:))?\S+(?: [AP]M\b)?)')
_NAME = re.compile(r'"([^"]*)"|((?:[^\s\[(]+ ?)?(?:\[[^\]]{0,30}\]|\([^)]{0,30}\))|\S+)')


def head_lines(path: Path) -> list[str]:
    """The lines in which the layout is looked for."""
    lines: list[str] = []
    for block in read_lines(path):
        lines += block
        if len(lines) >= HEAD_ROWS or sum(map(len, lines)) > 2 * MAX_LINE_CHARACTERS:
            break
    return lines[:HEAD_ROWS]


def _words(line: str) -> list[str]:
    if ":" in line or '"' in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.replace("\t", " ").split() if line.isascii() else re.findall(r"[^ \t]+", line)


def _names(line: str, width: int) -> list[str]:
    """The names above columns that are set apart by spaces, which names may hold as well."""
    line = line.strip().lstrip("#%/ ")
    bracketed = [quoted or bare for quoted, bare in _NAME.findall(line)]
    joined: list[str] = []
    for word in bracketed:
        if joined and (is_unit(word) or re.match(r"rate|angle|velocity", word, re.IGNORECASE)):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    ways = (bracketed, re.split(r"\s{2,}|\t", line), _words(line), joined)
    return next((names for names in ways if len(names) == width), [line])


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line on which it ends."""
    if separator == " ":
        yield from enumerate(map(_words, lines), 1)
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


def _rows_alone(lines: Sequence[str], separator: str) -> list[Row]:
    """One row for each line, so that a stray quotation mark in a title swallows nothing."""
    return [row for line in lines for _, row in _split([line], separator)]


def _merit(lines: Sequence[str], separator: str) -> float:
    rows = _rows_alone(lines, separator)
    check_width(max(map(len, rows)))
    values = [sum(map(is_value, row)) for row in rows]
    merit = median(n - 0.01 * (len(row) - n) for n, row in zip(values, rows, strict=True))
    return merit if any(separator in line for line in lines) else min(merit, 0.5)


def _layout(lines: Sequence[str], separator: str) -> tuple[TableLayout | None, int]:
    rows = _rows_alone(lines, separator)
    width = mode(map(len, last_rows(rows)))
    layout = find_layout(rows)
    if layout and separator == " ":
        rows[: layout.first_row] = [_names(line, width) for line in lines[: layout.first_row]]
        layout = find_layout(rows)
    return layout, width


def open_delimited(path: Path, lines: Sequence[str]) -> Sheet | None:
    """The table in a text file that starts with `lines`; None if there is none."""
    sample = [row[0] for row in last_rows([[line] for line in lines if line.strip(",;\t |")])]
    sample = sample[-max(3, 20_000 // max(map(len, sample), default=1)) :]
    if not sample:
        return None
    separator = max(SEPARATORS, key=lambda candidate: _merit(sample, candidate))
    layout, width = _layout(lines, separator)
    if layout and separator == "," and layout.doubt and layout.first_row:
        layout, width, separator = _mend_commas(lines, sample, layout, width)
    if not layout:
        return None
    skipped = layout.first_row

    def read(wanted: Sequence[int]) -> Iterator[RowBlock]:
        return _blocks(path, separator, skipped, width, wanted)

    return Sheet(layout.headers, read, decimal=layout.decimal, doubt=layout.doubt)


def _mend_commas(
    lines: Sequence[str], sample: Sequence[str], layout: TableLayout, width: int
) -> tuple[TableLayout | None, int, str]:
    """Rows with more commas than their header: the commas may be decimal marks."""
    if not all(re.fullmatch(r"[-+\d, ]+", line) for line in sample):
        return layout, width, ","
    if width == 2:
        return (*_layout(lines, "\t"), "\t")
    if "," in lines[layout.first_row - 1]:
        raise InputError(
            f"line {layout.first_row + 1} has more values than the header has names: the comma "
            "seems to be both separator and decimal mark; save it with semicolons"
        )
    return layout, width, ","


def _blocks(
    path: Path, separator: str, skipped: int, width: int, wanted: Sequence[int]
) -> Iterator[RowBlock]:
    piece = 0

    def lines() -> Iterator[str]:
        nonlocal piece
        for block in read_lines(path):
            piece += 1
            yield from block

    needed = max(wanted) + 1
    rows = _split(islice(lines(), skipped, None), separator)
    for _, group in groupby(rows, lambda _: piece):
        numbers: list[int] = []
        kept: list[Row] = []
        for number, row in group:
            if len(row) != width or len(row) < needed:
                row = _irregular(row, separator, width, needed)
            if any(row):
                numbers.append(number + skipped)
                kept.append(row)
        if kept:
            yield RowBlock(numbers, [[row[index] for row in kept] for index in wanted])


def _irregular(row: Row, separator: str, width: int, needed: int) -> Row:
    """A row of another width. Where its values may have changed places, none is trusted."""
    if not any(map(is_value, row[:50])) or re.match(r"#(?![A-Z])|%|//", row[0]):
        return []
    shifted = any(map(is_value, row[width : width + 3])) or (separator == " " and len(row) < width)
    if shifted:
        return [f"{separator.join(row)[:40]} ({len(row)} values, not {width})"] * needed
    return [*(cell.strip() for cell in row[:needed]), *[""] * (needed - len(row))]


def open_openfoam(path: Path, lines: Sequence[str]) -> Sheet | None:
    """The state that OpenFOAM's rigid-body function objects write; None for any other file.

    Each vector becomes three columns. `rotation.x` is taken for the roll, so x must be the
    ship's long axis; otherwise name another with `--column`.
    """
    comments = [line[1:].strip() for line in lines[:20] if line.startswith("#")]
    titles = next((line for line in reversed(comments) if line.startswith("Time")), None)
    if "Motion State" not in comments or not titles:
        return None
    stated = re.search(r"Angle Units\W+(\w+)", "\n".join(comments))
    angle = stated[1] if stated else ""
    headers = [ColumnHeader("Time", "s")]
    for title in re.split(r"\s*\t\s*|\s{2,}" if "\t" in titles else r"\s+", titles)[1:]:
        is_angle = title.lower() in ("rotation", "orientation")
        is_rate = title.lower() in ("omega", "angular velocity")
        unit = angle if is_angle else f"{angle[:3]}/s" if is_rate and angle else ""
        headers += [ColumnHeader(f"{title}.{axis}", unit) for axis in "xyz"]

    def read(wanted: Sequence[int]) -> Iterator[RowBlock]:
        count = 0
        for block in read_lines(path):
            split = (line.replace("(", " ").replace(")", " ").split() for line in block)
            rows = {
                number: row
                for number, row in enumerate(split, count + 1)
                if len(row) == len(headers) and not row[0].startswith("#")
            }
            count += len(block)
            if rows:
                yield RowBlock(list(rows), [[row[i] for row in rows.values()] for i in wanted])

    return Sheet(headers, read, decimal=".")
