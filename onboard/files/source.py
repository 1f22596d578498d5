"""Any file, as a record for `identify` or as events for `replay`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.events import Event, Tick
from onboard.files.choice import names_motion
from onboard.files.delimited import head_lines, open_delimited, open_openfoam
from onboard.files.layout import HEAD_ROWS, NO_NAMES
from onboard.files.logs import Log, find_sensor
from onboard.files.options import Options
from onboard.files.pacing import Timed, paced
from onboard.files.sheet import Sheet
from onboard.files.table import Channels, Table, joined
from onboard.files.text import encoding_of, read_head
from onboard.outputs import recording
from onboard.record import Record
from onboard.signal.auxiliary import complete_auxiliary, with_heading_unwrapped
from onboard.signal.grid import even_record
from onboard.stream.sampler import sample_events

_SENTENCE = re.compile(r"[$!][A-Z]{4,6},")
"""NMEA has commas, numbers and words such as HEEL, yet is no table."""
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"%PDF": "a PDF document; give the table that it was made from",
}


class Loaded(NamedTuple):
    """A whole file in memory."""

    record: Record
    description: str
    """How the file was read."""
    utc_s: float | None = None
    """Unix seconds at time zero, where the file says."""


class Playback(NamedTuple):
    """A file as a stream."""

    sensors: Sequence[SensorSettings]
    """Those that speak in it."""
    runs: Iterator[Iterator[Event]]
    """Each needs an engine of its own: a recording holds one for each start of the daemon."""


def load_record(path: Path, options: Options) -> Loaded:
    """Read a table, a sensor log or a recording."""
    if recording.is_recording(path):
        events = recording.read_events(path)
        first = next(events)
        record = sample_events(chain([first], events), options.sensors)
        return Loaded(record, "A recording", first.utc_s if isinstance(first, Tick) else None)
    source = _open(path, options)
    if isinstance(source, Log):
        record = sample_events(source.events(), [source.sensor])
        return Loaded(record, f"A sensor log, read as {source.sensor.protocol}", source.utc_s)
    columns = joined(source.blocks())
    if source.is_raw_imu:
        sensor = _table_sensor(options)
        record = sample_events(paced(sensor.name, _rows(columns)), [sensor])
        record = replace(record, start_s=record.start_s + float(columns["time"][0]))
    else:
        time = columns.pop("time")
        record = complete_auxiliary(even_record(time, with_heading_unwrapped(columns)))
    parts = [f"{c} from “{p.label}”{p.unit and ' in '}{p.unit}" for c, p in source.picks.items()]
    parts += [f"rows counted at {source.rate_hz:g} Hz"] if source.rate_hz else []
    timebase = source.timebase
    return Loaded(record, f"A table: {', '.join(parts)}", timebase.utc_s or None)


def play(path: Path, options: Options) -> Playback:
    """Open a file for the engine. Its events come in flat memory."""
    if recording.is_recording(path):
        return Playback(options.sensors, recording.read_runs(path))
    source = _open(path, options)
    if isinstance(source, Log):
        return Playback([source.sensor], iter([source.events()]))
    sensor, blocks = _table_sensor(options), source.blocks()
    first = next(blocks)  # which settles the timebase
    rows = chain.from_iterable(map(_rows, chain([first], blocks)))
    return Playback([sensor], iter([paced(sensor.name, rows, source.timebase.utc_s)]))


def _table_sensor(options: Options) -> SensorSettings:
    """A table's columns are already aligned, so it keeps no sensor's delay."""
    name = options.sensors[0].name if options.sensors else "table"
    height_m = next((sensor.height_m for sensor in options.sensors if sensor.height_m), 0.0)
    return SensorSettings(name=name, port="", height_m=height_m)


def _rows(block: Channels) -> Iterator[Timed]:
    names = [name for name in block if name != "time"]
    for first in range(0, len(block["time"]), 4096):
        values = np.column_stack([block[name][first : first + 4096] for name in names])
        complete = bool(np.isfinite(values).all())
        for time, row in zip(
            block["time"][first : first + 4096].tolist(), values.tolist(), strict=True
        ):
            named = dict(zip(names, row, strict=False))
            if complete or (named := {n: v for n, v in named.items() if not math.isnan(v)}):
                yield time, Reading(named, time)


def _open(path: Path, options: Options) -> Table | Log:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("it is a pipe or a device; save its output to a file first")
    head = read_head(path)
    if not head.strip():
        raise InputError("it is empty")
    sheet = _binary_sheet(path, head, options)
    if sheet:
        return Table(sheet, options)
    configured = not options.columns and any(s.protocol == "ascii" for s in options.sensors)
    as_log = options.protocol is not None and (options.protocol != "ascii" or configured)
    if not as_log and encoding_of(head):
        lines = head_lines(path)
        if sum(bool(_SENTENCE.search(line[:200])) for line in lines) <= len(lines) / 4:
            sheet = open_openfoam(path, lines) or open_delimited(path, lines)
    if sheet and (names_motion(sheet) or (options.columns and not _by_label(sheet, options))):
        return Table(sheet, options)
    if sensor := find_sensor(path, options, bool(sheet and sheet.doubt != NO_NAMES)):
        return Log(path, sensor, options.sample_rate_hz)
    if sheet:
        return Table(sheet, options)  # which says what it lacks
    fault = (
        f"has no data rows in its first {HEAD_ROWS:,} lines" if encoding_of(head) else "is not text"
    )
    raise InputError(
        f"it {fault}, and is no sensor log of a known format; export it again as a table "
        "with one sample on each row, or add --protocol"
    )


def _by_label(sheet: Sheet, options: Options) -> bool:
    """Whether the columns are asked for by words that stand in the rows, as in `roll: 1.5`."""
    if sheet.doubt != NO_NAMES:
        return False
    block = next(sheet.read(range(len(sheet.headers))), None)
    cells = [str(cell) for column in (block.columns if block else ()) for cell in column[:20]]
    words = set(re.findall(r"[^\W\d]\w*", " ".join(cells).lower()))
    return any(column.text.partition(":")[0].lower() in words for column in options.columns)


def _binary_sheet(path: Path, head: bytes, options: Options) -> Sheet | None:
    if head.startswith(b"PK\x03\x04"):
        from onboard.files.workbook import open_workbook

        return open_workbook(path, options)
    if head.startswith((b"MATLAB 5", b"MATLAB 7")) or (path.suffix == ".mat" and b"\0" in head[:4]):
        from onboard.files.matlab import open_matlab

        return open_matlab(path, head)
    if head.startswith(b"TDSm"):
        from onboard.files.tdms import open_tdms

        return open_tdms(path, options)
    for mark, kind in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"it is {kind}")
    return None
