"""The daemon's fault-tolerant writer to the store.

When the disk fails, the failure is reported and changes are held in memory until it recovers.
"""

import contextlib
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from drivers.errors import InputError
from onboard.outputs.store.database import (
    Database,
    Entry,
    check_version,
    open_to_read,
    read_state,
)
from onboard.outputs.store.directory import Directory

MAX_UNSAVED = 5000
"""Most messages held in memory while the disk fails. The value is a judgement."""
RETRY_S = 2.0
"""Wait after a disk error before the next attempt to write. The value is a judgement."""
_DAMAGED = ("SQLITE_CORRUPT", "SQLITE_NOTADB")
"""SQLite error names which mean that the file is corrupt and must be replaced."""


class Journal:
    """Buffers changes to the store and commits them, surviving disk errors.

    After construction, no method raises for a disk error. `report` is called with the problem, and
    with None when it has passed. Only one thread at a time may use a journal.
    """

    def __init__(self, directory: Directory, report: Callable[[str | None], None]) -> None:
        self.dropped = 0
        """The number of messages never saved, because the disk failed for too long."""
        self.state: dict[str, str] = {}
        """Named values for the next run: those that the last run saved, updated by `put`."""
        self._directory = directory
        self._report = report
        self._database: Database | None = None
        self._unsaved: dict[str, Entry] = {}
        self._waiting: set[str] = set()
        self._delivered: set[str] = set()
        self._changed: dict[str, str] = {}
        self._inherited: list[tuple[str, str]] = []
        self._unsynced = False
        self._retry_at_s = 0.0

        check_version(directory.database)
        with contextlib.suppress(OSError):
            directory.claim()
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(open_to_read(directory.database)) as reading,
        ):
            self.state = read_state(reading)
        self.commit()

    def add(self, entry: Entry, to_deliver: bool) -> None:
        """Commit a message with all pending changes; `to_deliver` also puts it in the outbox."""
        if len(self._unsaved) >= MAX_UNSAVED:
            self._drop_oldest_unsaved()
        self._unsaved[entry.id] = entry
        if to_deliver:
            self._waiting.add(entry.id)
        self.commit()

    def delivered(self, id: str) -> None:
        """Remove the message with this id from the stored outbox, at the next commit."""
        if id in self._unsaved:
            self._waiting.discard(id)
        elif self._database:
            self._delivered.add(id)

    def put(self, name: str, value: str) -> None:
        """Set a named value for the daemon's next run, to be saved at the next commit."""
        if self.state.get(name) != value:
            self.state[name] = self._changed[name] = value

    def payload(self, id: str) -> str | None:
        """Return the JSON of the message with this id, or None if it is pruned or unreadable."""
        if id in self._unsaved:
            return self._unsaved[id].payload
        with self._catching_disk_errors():
            return self._database.payload(id) if self._database else None
        return None

    def take_inherited(self) -> list[tuple[str, str]]:
        """Return, once, the ids and topics that were in the outbox when the store opened."""
        inherited, self._inherited = self._inherited, []
        return inherited

    def commit(self) -> None:
        """Write pending changes, opening the store if need be; do nothing just after a failure."""
        if time.monotonic() < self._retry_at_s:
            return
        with self._catching_disk_errors():
            if not self._database:
                self._directory.claim()
                self._database = Database(self._directory.database, self._directory.database_bytes)
                self._inherited = self._database.outbox()
                self._changed = dict(self.state)
            if self._unsaved or self._delivered or self._changed:
                self._database.save(
                    self._unsaved.values(), self._waiting, self._delivered, self._changed
                )
                self._unsaved, self._changed = {}, {}
                self._waiting, self._delivered = set(), set()
                self._unsynced = True
                self._report(None)

    def maintain(self) -> None:
        """Commit, prune to the size cap and start a flush. Call this about once a second."""
        if self._database and not self._directory.database.exists():
            self._close_database()
        self.commit()
        if self._database and self._unsynced:
            self._unsynced = False
            with self._catching_disk_errors():
                self._database.prune()
                self._unsynced = not self._database.sync()

    def close(self) -> None:
        """Make a last attempt to save pending changes, and close the store."""
        self._retry_at_s = 0.0
        self.maintain()
        self._close_database()

    def _close_database(self) -> None:
        """Close the SQLite file, ignoring errors. The next commit reopens it."""
        database, self._database = self._database, None
        if database:
            with contextlib.suppress(sqlite3.Error):
                database.close()

    def _drop_oldest_unsaved(self) -> None:
        """Drop the oldest unsaved message, choosing an alert only if all are alerts."""
        ids = (id for id, entry in self._unsaved.items() if not entry.topic.startswith("alert/"))
        id = next(ids, next(iter(self._unsaved)))
        del self._unsaved[id]
        self._waiting.discard(id)
        self.dropped += 1

    @contextlib.contextmanager
    def _catching_disk_errors(self) -> Iterator[None]:
        """Catch and report storage errors, pause writing, and set a corrupt file aside."""
        try:
            yield
        except (OSError, sqlite3.Error, InputError) as error:
            self._retry_at_s = time.monotonic() + RETRY_S
            if getattr(error, "sqlite_errorname", "").startswith(_DAMAGED):
                self._set_aside()
            else:
                self._report(storage_problem("Estimates and alerts", self._directory.path, error))

    def _set_aside(self) -> None:
        """Rename a corrupt store to `damaged-*.sqlite`, so that a new one can be created."""
        self._close_database()
        path = self._directory.database
        aside = path.with_name(f"damaged-{time.time_ns()}.sqlite")
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(OSError):
                Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
        self._report(f"The store was damaged and is kept as {aside}. Check the disk.")


def storage_problem(what: str, path: Path, error: Exception) -> str:
    """Return the message for the crew when `what` cannot be written to `path`."""
    cause = getattr(error, "strerror", None) or error
    return (
        f"{what} cannot be saved in {path}: {cause}. Check that the disk has room and is writable."
    )
