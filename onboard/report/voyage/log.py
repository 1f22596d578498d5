"""Reads the store once, and gathers all that the voyage report says about a range of time."""

import contextlib
import math
import sqlite3
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from drivers.errors import InputError
from onboard.messages.command import Command
from onboard.messages.loading import GyradiusPayload
from onboard.messages.state import Alert, Stability
from onboard.outputs.store.database import Entry, read_state
from onboard.outputs.store.export import as_input_error, open_store, stored_entries, time_bounds
from onboard.report.voyage.alerts import AlertHistory
from onboard.report.voyage.conditions import ConditionHistory
from onboard.report.voyage.coverage import MAX_SILENCE_S, Coverage
from onboard.report.voyage.samples import LogSample

_WANTED = (
    "topic GLOB 'alert/*' OR topic IN ('command', 'gyradius') "
    "OR topic = 'stability' AND time >= ? AND time < ?"
)
"""Selects the range's `stability`, and all alerts, commands and gyradii, which may predate it."""


@dataclass
class VoyageLog:
    """What the store holds from `start_s` up to `end_s`. All its times are Unix seconds."""

    start_s: float
    end_s: float
    vessel_id: str | None
    coverage: Coverage = field(default_factory=Coverage)
    alerts: AlertHistory = field(default_factory=AlertHistory)
    conditions: ConditionHistory = field(default_factory=ConditionHistory)
    samples: list[LogSample] = field(default_factory=list)
    """The stored `stability` messages of the range, in the order in which they were made."""
    commands: list[tuple[float, Command]] = field(default_factory=list)
    gyradii: list[tuple[float, GyradiusPayload]] = field(default_factory=list)
    """The gyradius in use at the start, and each change of it."""
    from_earlier_release: bool = False
    """Whether some of the range was stored by a release that knew no declared GM."""
    unreadable: int = 0
    """The number of stored messages that could not be parsed."""

    def add(self, entry: Entry) -> None:
        """Take the next stored message; raise `ValueError` if it cannot be parsed."""
        time_s = datetime.fromisoformat(entry.time).timestamp()
        daemon_run = _daemon_run(entry.id)
        if entry.topic == "stability":
            self._add_stability(time_s, daemon_run, Stability.model_validate_json(entry.payload))
            return
        self.coverage.add(time_s, daemon_run, None)
        if entry.topic == "command":
            command = Command.model_validate_json(entry.payload)
            if time_s < self.end_s:
                self.conditions.add_command(time_s, command)
            if self.start_s <= time_s < self.end_s:
                self.commands.append((time_s, command))
        elif entry.topic == "gyradius":
            self._add_gyradius(time_s, GyradiusPayload.model_validate_json(entry.payload))
        else:
            self.alerts.add(time_s, Alert.model_validate_json(entry.payload))

    def _add_stability(self, time_s: float, daemon_run: str, stability: Stability) -> None:
        """Take a `stability` message that is in the range, or close to one of its ends."""
        sample = LogSample.of(time_s, daemon_run, stability, self.coverage.latest)
        self.coverage.add(time_s, daemon_run, sample)
        in_range = self.start_s <= time_s < self.end_s
        self.conditions.add_sample(sample, in_range)
        if in_range:
            self.samples.append(sample)
            self.from_earlier_release |= "declared_gm_m" not in stability.model_fields_set

    def _add_gyradius(self, time_s: float, gyradius: GyradiusPayload) -> None:
        """Take a `gyradius` message, unless it is after the range or repeats the one before."""
        if time_s <= self.start_s:
            self.gyradii.clear()
        in_use = {"gyradius_m", "gyradius_m_low", "source"}
        last = self.gyradii[-1][1].model_dump(include=in_use) if self.gyradii else None
        if time_s < self.end_s and last != gyradius.model_dump(include=in_use):
            self.gyradii.append((time_s, gyradius))


def read_log(directory: Path, start_s: float, end_s: float, now_s: float) -> VoyageLog:
    """Return the log of the store in `directory`, for a range in Unix seconds.

    An infinite end of the range stands for the first or the last stored message. The range stops
    at `now_s`, the present, or at the last message if the daemon may still be running.

    Raises:
        InputError: The store cannot be read, or the range lies wholly before or after it.
    """
    with contextlib.closing(open_store(directory)) as connection, as_input_error(directory):
        (first,) = connection.execute("SELECT min(time) FROM messages").fetchone()
        last, last_id = connection.execute("SELECT max(time), id FROM messages").fetchone()
        if first is None:
            raise InputError(f"the store in {directory} is empty; the daemon has stored nothing")
        first_s, last_s = (datetime.fromisoformat(time).timestamp() for time in (first, last))
        if end_s <= first_s or start_s > last_s:
            raise InputError(
                f"the store holds nothing in that time: it runs from {first} to {last}. "
                "Change --start and --end"
            )
        after_last_s = last_s + 0.001  # times are stored to the millisecond
        has_stopped = math.isfinite(end_s) and now_s - last_s > MAX_SILENCE_S
        end_s = min(end_s, now_s if has_stopped else after_last_s)
        start_s = start_s if math.isfinite(start_s) else first_s
        log = VoyageLog(start_s, end_s, read_state(connection).get("vessel"))
        log.coverage.stored_from_s = _first_stability_s(connection)
        bounds = time_bounds(start_s - MAX_SILENCE_S, end_s + MAX_SILENCE_S)
        for entry in stored_entries(connection, _WANTED, *bounds):
            try:
                log.add(entry)
            except ValueError:
                log.unreadable += 1
        log.coverage.add(after_last_s, _daemon_run(last_id), None)
        return log


def _daemon_run(message_id: str) -> str:
    """Return the id of the daemon's run, with which the id of each of its messages begins."""
    return message_id.rpartition("-")[0]


def _first_stability_s(connection: sqlite3.Connection) -> float:
    """Return the Unix time of the oldest stored `stability`; infinity if there is none."""
    (time,) = connection.execute(
        "SELECT min(time) FROM messages WHERE topic = 'stability'"
    ).fetchone()
    return datetime.fromisoformat(time).timestamp() if time else math.inf
