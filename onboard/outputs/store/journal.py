"""The store as the daemon uses it: a failing disk is reported, and memory stands in for it."""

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
RETRY_S = 2.0
_DAMAGED = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class Journal:
    """Once made, it never raises for the disk. One thread at a time may use it.

    `report` is told what is wrong, and None when that has passed.
    """

    def __init__(self, directory: Directory, report: Callable[[str | None], None]) -> None:
        self.dropped = 0
        """Entries that were never saved, because the disk failed for too long."""
        self.state: dict[str, str] = {}
        """What the last run left, and what has been put since."""
        self._directory = directory
        self._report = report
        self._database: Database | None = None
        self._unsaved: dict[str, Entry] = {}
        self._waiting: set[str] = set()
        self._delivered: set[str] = set()
        self._changed: dict[str, str] = {}
        self._inherited: list[tuple[str, str]] = []
        self._unsynced = False
        self._retry_s = 0.0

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
        """Save an entry now, with the state put so far."""
        if len(self._unsaved) >= MAX_UNSAVED:
            self._give_one_up()
        self._unsaved[entry.id] = entry
        if to_deliver:
            self._waiting.add(entry.id)
        self.commit()

    def delivered(self, id: str) -> None:
        """Take an entry out of the outbox, at the next commit."""
        if id in self._unsaved:
            self._waiting.discard(id)
        elif self._database:
            self._delivered.add(id)

    def put(self, name: str, value: str) -> None:
        """Leave something for the next run, at the next commit."""
        if self.state.get(name) != value:
            self.state[name] = self._changed[name] = value

    def payload(self, id: str) -> str | None:
        """None if it is no longer to be had."""
        if id in self._unsaved:
            return self._unsaved[id].payload
        with self._guarded():
            return self._database.payload(id) if self._database else None
        return None

    def take_inherited(self) -> list[tuple[str, str]]:
        """The ids and topics that were in the outbox when the store was opened. Given once."""
        inherited, self._inherited = self._inherited, []
        return inherited

    def commit(self) -> None:
        """Save what is not saved, unless the disk has just failed."""
        if time.monotonic() < self._retry_s:
            return
        with self._guarded():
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
        """Commit, keep under the cap and flush to the disk. Call it about once a second."""
        if self._database and not self._directory.database.exists():
            self._close_database()
        self.commit()
        if self._database and self._unsynced:
            self._unsynced = False
            with self._guarded():
                self._database.prune()
                self._unsynced = not self._database.sync()

    def close(self) -> None:
        """Save what can be saved, and close the file."""
        self._retry_s = 0.0
        self.maintain()
        self._close_database()

    def _close_database(self) -> None:
        database, self._database = self._database, None
        if database:
            with contextlib.suppress(sqlite3.Error):
                database.close()

    def _give_one_up(self) -> None:
        ids = (id for id, entry in self._unsaved.items() if not entry.topic.startswith("alert/"))
        id = next(ids, next(iter(self._unsaved)))
        del self._unsaved[id]
        self._waiting.discard(id)
        self.dropped += 1

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, InputError) as error:
            self._retry_s = time.monotonic() + RETRY_S
            if getattr(error, "sqlite_errorname", "").startswith(_DAMAGED):
                self._set_aside()
            else:
                self._report(storage_problem("Estimates and alerts", self._directory.path, error))

    def _set_aside(self) -> None:
        self._close_database()
        path = self._directory.database
        aside = path.with_name(f"damaged-{time.time_ns()}.sqlite")
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(OSError):
                Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
        self._report(f"The store was damaged and is kept as {aside}. Check the disk.")


def storage_problem(what: str, path: Path, error: Exception) -> str:
    """What to tell the crew when `what` cannot be written."""
    cause = getattr(error, "strerror", None) or error
    return (
        f"{what} cannot be saved in {path}: {cause}. Check that the disk has room and is writable."
    )
