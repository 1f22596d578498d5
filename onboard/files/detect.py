"""Tell what kind of table or sensor log a file is from its content, and open it."""

import re
from pathlib import Path

from drivers.errors import InputError
from onboard.files.choice import names_motion
from onboard.files.delimited import head_lines, open_delimited
from onboard.files.layout import HEAD_ROWS, NO_NAMES
from onboard.files.logs import Log, find_sensor
from onboard.files.openfoam import open_openfoam
from onboard.files.options import ReadOptions
from onboard.files.sheet import Sheet
from onboard.files.table import Table
from onboard.files.text import encoding_of, read_head

_NMEA_SENTENCE = re.compile(r"[$!][A-Z]{4,6},")
"""Matches the start of an NMEA sentence. A log of them has commas and numbers, yet is no table."""
_UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"%PDF": "a PDF document; give the table that it was made from",
}
"""The first bytes of formats that are not read, with what to tell the user about each."""
_NMEA_ONE_IN = 4
"""A file is not a table if more than one line in this many is an NMEA sentence. A judgement."""
_NMEA_SEARCH_CHARACTERS = 200
"""How far into a line a sentence may start, after a logger's prefix. A judgement."""
_LABEL_ROWS = 20
"""The number of first rows in which labels are looked for. A judgement."""


def open_file(path: Path, options: ReadOptions) -> Table | Log:
    """Tell from its content whether a file is a table or a sensor log, and open it as that.

    `InputError` says why a file is neither.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("it is a pipe or a device; save its output to a file first")
    head = read_head(path)
    if not head.strip():
        raise InputError("it is empty")
    sheet = _open_binary_sheet(path, head, options)
    if sheet:
        return Table(sheet, options)
    configured = not options.columns and any(s.protocol == "ascii" for s in options.sensors)
    as_log = options.protocol is not None and (options.protocol != "ascii" or configured)
    if not as_log and encoding_of(head):
        lines = head_lines(path)
        starts = (line[:_NMEA_SEARCH_CHARACTERS] for line in lines)
        if sum(bool(_NMEA_SENTENCE.search(s)) for s in starts) <= len(lines) / _NMEA_ONE_IN:
            sheet = open_openfoam(path, lines) or open_delimited(path, lines)
    if sheet and (names_motion(sheet) or (options.columns and not _asks_by_label(sheet, options))):
        return Table(sheet, options)
    if sensor := find_sensor(path, options, bool(sheet and sheet.why_unnamed != NO_NAMES)):
        return Log(path, sensor, options.sample_rate_hz)
    if sheet:
        return Table(sheet, options)  # raises an error that says which columns are missing
    fault = (
        f"has no data rows in its first {HEAD_ROWS:,} lines" if encoding_of(head) else "is not text"
    )
    raise InputError(
        f"it {fault}, and is no sensor log of a known format; export it again as a table "
        "with one sample on each row, or add --protocol"
    )


def _asks_by_label(sheet: Sheet, options: ReadOptions) -> bool:
    """Return whether `--column` names a word that stands in the rows, as in `roll: 1.5`."""
    if sheet.why_unnamed != NO_NAMES:
        return False
    block = next(sheet.read(range(len(sheet.headers))), None)
    cells = [
        str(cell) for column in (block.columns if block else ()) for cell in column[:_LABEL_ROWS]
    ]
    words = set(re.findall(r"[^\W\d]\w*", " ".join(cells).lower()))
    return any(column.text.partition(":")[0].lower() in words for column in options.columns)


def _open_binary_sheet(path: Path, head: bytes, options: ReadOptions) -> Sheet | None:
    """Open an xlsx, MATLAB or TDMS file, which is told by its first bytes, `head`.

    A known format that is not supported raises `InputError`, and any other file gives None.
    """
    if head.startswith(b"PK\x03\x04"):
        from onboard.files.workbook import open_workbook

        return open_workbook(path, options)
    if head.startswith((b"MATLAB 5", b"MATLAB 7")) or (path.suffix == ".mat" and b"\0" in head[:4]):
        from onboard.files.matlab import open_matlab

        return open_matlab(path, head)
    if head.startswith(b"TDSm"):
        from onboard.files.tdms import open_tdms

        return open_tdms(path, options)
    for mark, kind in _UNSUPPORTED_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"it is {kind}")
    return None
