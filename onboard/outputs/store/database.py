"""The SQLite file."""

import contextlib
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from onboard.outputs.flush import Flusher

VERSION = 1
PAGE_BYTES = 4096
BUSY_S = 0.05
"""How long an alarm may wait for another program that has locked the file."""

_SCHEMA = f"""
BEGIN;
CREATE TABLE messages (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    time TEXT NOT NULL,
    topic TEXT NOT NULL,
    payload TEXT NOT NULL
);
CREATE TABLE outbox (id TEXT PRIMARY KEY REFERENCES messages (id) ON DELETE CASCADE) WITHOUT ROWID;
CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Entry(NamedTuple):
    """One stored message. `topic` is without `rollwatch/<vessel id>/`, and `payload` is JSON."""

    id: str
    time: str
    topic: str
    payload: str


class NewerStoreError(InputError):
    """The store was written by a later rollwatch."""


def _check(path: Path, version: int) -> None:
    if version > VERSION:
        raise NewerStoreError(
            f"{path} is a store of version {version}, and this rollwatch knows version {VERSION}; "
            "upgrade rollwatch, or choose another storage.directory"
        )


def check_version(path: Path) -> None:
    """Refuse a newer store from its header alone: merely to open one leaves files beside it."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        header = file.read(64)
        if header.startswith(b"SQLite format 3\0"):
            _check(path, int.from_bytes(header[60:]))


def open_to_read(path: Path) -> sqlite3.Connection:
    """A connection that changes nothing, and works on a full or read-only disk too."""
    check_version(path)
    uri = path.resolve().as_uri()
    try:
        return _open_to_read(path, f"{uri}?mode=ro")
    except sqlite3.OperationalError:
        return _open_to_read(path, f"{uri}?mode=ro&immutable=1")


def _open_to_read(path: Path, uri: str) -> sqlite3.Connection:
    with contextlib.ExitStack() as on_failure:
        connection = sqlite3.connect(uri, uri=True)
        on_failure.callback(connection.close)
        _check(path, connection.execute("PRAGMA user_version").fetchone()[0])
        on_failure.pop_all()
        return connection


def read_state(connection: sqlite3.Connection) -> dict[str, str]:
    """What the last run left for the next, by name."""
    return dict(connection.execute("SELECT name, value FROM state"))


class Database:
    """The store, open for writing. A commit survives `kill -9`, and after `sync` a power cut."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        if path.exists():
            open_to_read(path).close()
        self._log = Path(f"{path}-wal")
        self._flusher = Flusher()
        log_pages = min(1000, max_bytes // PAGE_BYTES // 8)
        self._max_pages = max_bytes // PAGE_BYTES - 3 * log_pages
        self._db = sqlite3.connect(path, timeout=BUSY_S, check_same_thread=False)
        try:
            self._db.executescript(f"""
                PRAGMA page_size = {PAGE_BYTES};
                PRAGMA auto_vacuum = INCREMENTAL;
                PRAGMA journal_mode = WAL;
                PRAGMA synchronous = NORMAL;
                PRAGMA foreign_keys = ON;
                PRAGMA cache_size = 64;
                PRAGMA wal_autocheckpoint = {log_pages};
                PRAGMA journal_size_limit = {log_pages * PAGE_BYTES};
            """)
            if not self._pragma("user_version"):
                self._db.executescript(_SCHEMA)
        except sqlite3.Error:
            self._db.close()
            raise

    def save(
        self,
        entries: Iterable[Entry],
        waiting: Iterable[str],
        delivered: Iterable[str],
        state: dict[str, str],
    ) -> None:
        """In one transaction: new entries, ids into and out of the outbox, and state."""
        with self._db:
            self._db.executemany(
                "INSERT OR IGNORE INTO messages (id, time, topic, payload) VALUES (?, ?, ?, ?)",
                entries,
            )
            self._db.executemany("INSERT OR IGNORE INTO outbox VALUES (?)", zip(waiting))
            self._db.executemany("DELETE FROM outbox WHERE id = ?", zip(delivered))
            self._db.executemany("REPLACE INTO state VALUES (?, ?)", state.items())

    def outbox(self) -> list[tuple[str, str]]:
        """The id and topic of what is not yet delivered, the oldest first."""
        return self._db.execute(
            "SELECT id, topic FROM outbox CROSS JOIN messages USING (id) ORDER BY seq"
        ).fetchall()

    def payload(self, id: str) -> str | None:
        """None if it has made way for newer data."""
        row = self._db.execute("SELECT payload FROM messages WHERE id = ?", (id,)).fetchone()
        return str(row[0]) if row else None

    def prune(self) -> None:
        """Delete a little of the oldest while over the cap: undelivered alerts last of all."""
        for which in (
            "id NOT IN (SELECT id FROM outbox)",
            "topic NOT LIKE 'alert/%'",
            "TRUE",
        ):
            excess = self._pragma("page_count") - self._pragma("freelist_count") - self._max_pages
            if excess <= 0:
                break
            count = min(4 * excess + 8, 2000)
            with self._db:
                deleted = self._db.execute(
                    "DELETE FROM messages WHERE seq IN "
                    f"(SELECT seq FROM messages WHERE {which} ORDER BY seq LIMIT {count})"
                ).rowcount
            if deleted == count:
                break
        if self._pragma("page_count") > self._max_pages:
            self._db.executescript("PRAGMA incremental_vacuum(1000)")

    def sync(self) -> bool:
        """Start to flush the log, if the disk is free. A full commit would hold up an alarm."""
        return self._flusher.flush(self._log)

    def close(self) -> None:
        """Close it."""
        self._db.close()

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])
