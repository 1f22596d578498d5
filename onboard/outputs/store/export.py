"""Reads stored messages and recorded readings for a range of time, for `rollwatch export`."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from drivers.channels import CHANNELS, display_unit, si_factor
from drivers.errors import InputError
from onboard.events import Batch, Tick
from onboard.messages.base import iso_time
from onboard.messages.topics import PAYLOADS
from onboard.outputs.recording import read_runs
from onboard.outputs.store.database import Entry, open_to_read
from onboard.outputs.store.directory import DATABASE

TOPICS = {
    "estimates": "estimate",
    "alerts": "alert",
    "stability": "stability",
    "commands": "command",
}
"""The kind of topic behind each table that `--what` can name."""
LAST_TIME_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
"""A Unix time near the last that ISO 8601 can write. A range that ends later has no end."""
Table = tuple[list[str], Iterator[list[object]]]
"""A header and an iterator over rows."""


def parse_time(text: str, option: str) -> float:
    """Convert ISO 8601 text to Unix seconds, taking it as UTC unless it names a zone.

    Raises:
        InputError: The text is not a time. The message names the flag `option`.
    """
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} {text!r} is not a time; write it as 2026-03-01 or 2026-03-01T14:30:00Z"
        ) from None


def stored_table(directory: Path, what: str, start_s: float, end_s: float) -> Table:
    """Return the stored messages of the table `what`, in the order in which they were made.

    The range is in Unix seconds, includes `start_s` and excludes `end_s`; either may be infinite.
    """
    kind = TOPICS[what]
    fields = PAYLOADS[kind].model_fields
    names = list(dict.fromkeys(["time", "id", *(name for name in fields if name != "schema_")]))
    connection = open_store(directory)

    def rows() -> Iterator[list[object]]:
        """Yield a row for each message in the range, and then close the store."""
        with as_input_error(directory), contextlib.closing(connection):
            for entry in stored_entries(
                connection,
                "topic GLOB ? AND time >= ? AND time < ?",
                f"{kind}*",
                *time_bounds(start_s, end_s),
            ):
                yield list(map(json.loads(entry.payload).get, names))

    return names, rows()


def open_store(directory: Path) -> sqlite3.Connection:
    """Open the store in `directory` for reading; raise `InputError` if that cannot be done."""
    if not (directory / DATABASE).is_file():
        raise InputError(
            f"there is no store in {directory}; `rollwatch run` makes one in the storage.directory "
            "of its configuration, so give that of a daemon that has run"
        )
    with as_input_error(directory):
        return open_to_read(directory / DATABASE)


def time_bounds(start_s: float, end_s: float) -> tuple[str, str]:
    """Return two Unix times, which may be infinite, as text to compare with the column `time`."""
    return (
        iso_time(start_s) if start_s > 0 else "",
        iso_time(max(end_s, 0.0)) if end_s < LAST_TIME_S else "~",
    )


def stored_entries(connection: sqlite3.Connection, condition: str, *values: str) -> Iterator[Entry]:
    """Yield the messages that meet an SQL `condition` with these `values`, in order of making."""
    seq = 0
    # A page at a time: a long read would keep the daemon's log from being emptied.
    while page := connection.execute(
        f"SELECT seq, id, time, topic, payload FROM messages WHERE seq > ? AND ({condition}) "
        "ORDER BY seq LIMIT 1000",
        (seq, *values),
    ).fetchall():
        seq = page[-1][0]
        yield from (Entry(*row[1:]) for row in page)


@contextlib.contextmanager
def as_input_error(directory: Path) -> Iterator[None]:
    """Turn errors from reading the store in `directory` into an `InputError` with a remedy."""
    try:
        yield
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(
            f"cannot read the store {directory / DATABASE}: {error}. Check its permissions; if it "
            "is damaged, sqlite3's `.recover` saves what is left"
        ) from None


def readings_table(directory: Path, start_s: float, end_s: float) -> Table:
    """Return the recorded readings that arrived from `start_s` to `end_s` (Unix seconds).

    Values are in display units. The column `received` is UTC, and `time` is the device's own clock.
    """
    units = {channel: display_unit(channel) for channel in CHANNELS}
    factors = {name: si_factor(name, unit) for name, unit in units.items() if name != "time"}
    runs = read_runs(directory, start_s, end_s)

    def rows() -> Iterator[list[object]]:
        """Yield a row for each reading, dated by the last tick before its batch."""
        for run in runs:
            offset_s = 0.0
            for event in run:
                if isinstance(event, Tick):
                    offset_s = event.utc_s - event.host_s
                elif isinstance(event, Batch) and start_s <= event.host_s + offset_s < end_s:
                    received = iso_time(event.host_s + offset_s)
                    for values, time, *_ in event.readings:
                        shown = {c: float(f"{v / factors[c]:.12g}") for c, v in values.items()}
                        yield [received, event.sensor, time, *map(shown.get, factors)]

    return ["received", "sensor", *(f"{name} [{unit}]" for name, unit in units.items())], rows()
