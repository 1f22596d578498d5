"""Read any supported file: as one record for `identify`, or as events for `replay`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.events import Batch, Event, Tick
from onboard.files.detect import open_file
from onboard.files.logs import Log
from onboard.files.options import ReadOptions
from onboard.files.pacing import TimedReading, paced
from onboard.files.sheet import Channels
from onboard.files.table import join_blocks
from onboard.motions import MOTIONS, OTHER_MOTIONS
from onboard.notices import log
from onboard.outputs import recording
from onboard.record import Array, Record
from onboard.signal.auxiliary import complete_auxiliary, with_heading_unwrapped
from onboard.signal.grid import even_record
from onboard.stream.sampler import sample_events

_STILL_RANGE = 1e-9
"""A motion within this range, in radians or metres, is a solver's rounding. A judgement."""
_CONVERTED_ROWS = 4096
"""The number of rows that are turned into Python objects at a time.

A judgement, to bound memory.
"""


class LoadedRecord(NamedTuple):
    """A whole file in memory, as one evenly sampled record."""

    record: Record
    description: str
    """A phrase that says how the file was read, for the report."""
    utc_s: float | None = None
    """The Unix time of the record's time zero, if the file gives one."""


class Playback(NamedTuple):
    """A file that is open as a stream of events for the engine."""

    sensors: Sequence[SensorSettings]
    """The settings of the sensors whose readings the events hold."""
    runs: Iterator[Iterator[Event]]
    """The runs of events, each for a fresh engine. A recording has one for each daemon start."""


def load_record(path: Path, options: ReadOptions) -> LoadedRecord:
    """Read a whole table, sensor log or recording into one record, or raise `InputError`."""
    if recording.is_recording(path):
        events = recording.read_events(path)
        first = next(events)
        record = sample_events(chain([first], events), options.sensors)
        return LoadedRecord(record, "A recording", first.utc_s if isinstance(first, Tick) else None)
    source = open_file(path, options)
    if isinstance(source, Log):
        record = sample_events(source.events(), [source.sensor])
        return LoadedRecord(record, f"A sensor log, read as {source.sensor.protocol}", source.utc_s)
    columns = join_blocks(source.blocks())
    if source.advice_if_still and _is_still(columns):
        log.warning("%s", source.advice_if_still)
    if source.is_raw_imu:
        sensor = _table_sensor(options)
        record = sample_events(paced(sensor.name, _as_readings(columns)), [sensor])
        record = replace(record, start_s=record.start_s + float(columns["time"][0]))
    elif source.has_roll:
        time = columns.pop("time")
        record = complete_auxiliary(even_record(time, with_heading_unwrapped(columns)))
    else:
        record = record_without_roll(columns)
    parts = [f"{c} from “{p.label}”{p.unit and ' in '}{p.unit}" for c, p in source.picks.items()]
    parts += [f"rows counted at {source.rate_hz:g} Hz"] if source.rate_hz else []
    timebase = source.timebase
    return LoadedRecord(record, f"A table: {', '.join(parts)}", timebase.utc_s or None)


def record_without_roll(columns: Channels) -> Record:
    """Return the record of `columns` that hold pitch or heave, and a time. Its roll is NaN."""
    columns = dict(columns)
    time = columns.pop("time")
    motions = [name for name in OTHER_MOTIONS if name in columns]
    lead = max(motions, key=lambda name: np.count_nonzero(np.diff(_known(columns[name]))))
    # The grid is fitted to the signal that is given as the roll.
    record = even_record(time, with_heading_unwrapped(columns) | {"roll": columns[lead]})
    changes: dict[str, Any] = {lead: record.roll, "roll": np.full(len(record), np.nan)}
    return replace(record, **changes)


def _is_still(columns: Channels) -> bool:
    """Return whether those of roll, pitch and heave that are among `columns` are all constant."""
    motions = (_known(columns[name]) for name in MOTIONS if name in columns)
    return not any(len(values) and np.ptp(values) > _STILL_RANGE for values in motions)


def _known(values: Array) -> Array:
    """Return the values that are not missing."""
    return values[np.isfinite(values)]


def play(path: Path, options: ReadOptions, quiet_rad: float = 0.0) -> Playback:
    """Open a table, a sensor log or a recording as events for the engine, in bounded memory.

    A table's rows are handed over in longer batches while the roll is under `quiet_rad` radians.
    """
    if recording.is_recording(path):
        return Playback(options.sensors, recording.read_runs(path))
    source = open_file(path, options)
    if isinstance(source, Log):
        return Playback([source.sensor], iter([source.events()]))
    if not source.has_roll:
        raise InputError("it has no column of roll; `rollwatch identify` reads pitch and heave")
    sensor, blocks = _table_sensor(options), source.blocks()
    first = next(blocks)  # which settles the timebase
    rows = chain.from_iterable(map(_as_readings, chain([first], blocks)))
    return Playback([sensor], iter([paced(sensor.name, rows, source.timebase.utc_s, quiet_rad)]))


def play_in_bulk(
    path: Path, options: ReadOptions, rows: int
) -> tuple[SensorSettings, Iterator[Batch]] | None:
    """Return a table's sensor, and batches of this many `rows`; None if the file is no table."""
    if recording.is_recording(path) or isinstance(source := open_file(path, options), Log):
        return None
    sensor, timed = _table_sensor(options), chain.from_iterable(map(_as_readings, source.blocks()))

    def batches() -> Iterator[Batch]:
        """Yield the rows in batches, each of which arrives at the time of its last row."""
        while part := list(islice(timed, rows)):
            yield Batch(sensor.name, part[-1][0], [reading for _, reading in part])

    return sensor, batches()


def _table_sensor(options: ReadOptions) -> SensorSettings:
    """Return the settings of the sensor that a table's rows are said to come from.

    It takes a configured sensor's name, height and `mounting_checked`, but no delay, since a table
    is already aligned.
    """
    name = options.sensors[0].name if options.sensors else "table"
    height_m = next((sensor.height_m for sensor in options.sensors if sensor.height_m), 0.0)
    checked = any(sensor.mounting_checked for sensor in options.sensors)
    return SensorSettings(name=name, port="", height_m=height_m, mounting_checked=checked)


def _as_readings(block: Channels) -> Iterator[TimedReading]:
    """Yield each row of a block as its time and a reading of the values that are not missing."""
    names = [name for name in block if name != "time"]
    for first in range(0, len(block["time"]), _CONVERTED_ROWS):
        rows = slice(first, first + _CONVERTED_ROWS)
        times, columns = block["time"][rows].tolist(), [block[name][rows] for name in names]
        cells = zip(*(column.tolist() for column in columns), strict=True)
        frames = map(dict, map(zip, repeat(names), cells))
        # This is `map(Reading, frames, times)`, without a call of Python code for each row.
        fields = zip(frames, times, *map(repeat, Reading({})[2:]), strict=False)
        timed = zip(times, map(tuple.__new__, repeat(Reading), fields), strict=True)
        if np.isfinite(columns).all():
            yield from timed
            continue
        for time, reading in timed:
            if known := {n: v for n, v in reading.values.items() if not math.isnan(v)}:
                yield time, Reading(known, time)
