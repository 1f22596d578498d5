"""The store's SQLite file: its schema, version check, transactions and size cap."""

import contextlib
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from onboard.outputs.flush import Flusher

VERSION = 1
"""Version of the schema, kept in SQLite's `user_version`. A newer store is refused."""
PAGE_BYTES = 4096
"""Size of a database page: SQLite's default."""
BUSY_TIMEOUT_S = 0.05
"""Longest wait, which an alarm shares, for another program's lock on the file.

The value is a judgement.
"""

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
"""The SQL that creates a new store: all messages, the ids not yet delivered, and state."""
MAX_LOG_PAGES = 1000
"""Most pages in the write-ahead log before a checkpoint: SQLite's default."""
LOGS_PER_CAP = 8
"""SQLite's write-ahead log is held to the store's size limit divided by this.

The value is a judgement.
"""
RESERVED_LOGS = 3
"""Room kept under the store's size limit for SQLite's write-ahead log, which can overshoot.

It is in multiples of the log's size at a checkpoint. The value is a judgement.
"""
PRUNE_ROWS_PER_PAGE = 4
"""Messages deleted for each SQLite page by which the store exceeds its size limit.

The value is a judgement.
"""
PRUNE_EXTRA_ROWS = 8
"""Further messages deleted, so that a small excess frees a page. The value is a judgement."""
MAX_PRUNE_ROWS = 2000
"""Most messages in one deletion, which keeps it short. The value is a judgement."""


class Entry(NamedTuple):
    """One stored message. `topic` is without `rollwatch/<vessel id>/`, and `payload` is JSON."""

    id: str
    time: str
    topic: str
    payload: str


class NewerStoreError(InputError):
    """Raised for a store that a later release of rollwatch wrote."""


def _refuse_newer(path: Path, version: int) -> None:
    """Raise `NewerStoreError` if the store's `version` is newer than this release knows."""
    if version > VERSION:
        raise NewerStoreError(
            f"{path} is a store of version {version}, and this rollwatch knows version {VERSION}; "
            "upgrade rollwatch, or choose another storage.directory"
        )


def check_version(path: Path) -> None:
    """Raise `NewerStoreError` if the file's header shows a newer store.

    Only the header is read, because opening a store with SQLite creates files in its folder.
    """
    with contextlib.suppress(OSError), path.open("rb") as file:
        header = file.read(64)
        if header.startswith(b"SQLite format 3\0"):
            _refuse_newer(path, int.from_bytes(header[60:]))


def open_to_read(path: Path) -> sqlite3.Connection:
    """Open the store read-only, in a way that works on a full or read-only disk too."""
    check_version(path)
    uri = path.resolve().as_uri()
    try:
        return _open_to_read(path, f"{uri}?mode=ro")
    except sqlite3.OperationalError:
        return _open_to_read(path, f"{uri}?mode=ro&immutable=1")


def _open_to_read(path: Path, uri: str) -> sqlite3.Connection:
    """Connect to the SQLite `uri` and check the version, closing again on failure."""
    with contextlib.ExitStack() as on_failure:
        connection = sqlite3.connect(uri, uri=True)
        on_failure.callback(connection.close)
        _refuse_newer(path, connection.execute("PRAGMA user_version").fetchone()[0])
        on_failure.pop_all()
        return connection


def read_state(connection: sqlite3.Connection) -> dict[str, str]:
    """Return the named values that the daemon saved for its next run."""
    return dict(connection.execute("SELECT name, value FROM state"))


class Database:
    """The store, opened for writing and created if need be, with a size cap of `max_bytes`.

    A commit survives `kill -9` at once, and a power cut after `sync`.
    """

    def __init__(self, path: Path, max_bytes: int) -> None:
        if path.exists():
            open_to_read(path).close()
        self._log_path = Path(f"{path}-wal")
        self._flusher = Flusher()
        log_pages = min(MAX_LOG_PAGES, max_bytes // PAGE_BYTES // LOGS_PER_CAP)
        self._max_pages = max_bytes // PAGE_BYTES - RESERVED_LOGS * log_pages
        self._db = sqlite3.connect(path, timeout=BUSY_TIMEOUT_S, check_same_thread=False)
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
        """Write all changes in one transaction.

        Args:
            entries: New messages. One whose id is already stored is ignored.
            waiting: Ids to add to the outbox.
            delivered: Ids to remove from the outbox.
            state: Named values to save for the next run.
        """
        with self._db:
            self._db.executemany(
                "INSERT OR IGNORE INTO messages (id, time, topic, payload) VALUES (?, ?, ?, ?)",
                entries,
            )
            self._db.executemany("INSERT OR IGNORE INTO outbox VALUES (?)", zip(waiting))
            self._db.executemany("DELETE FROM outbox WHERE id = ?", zip(delivered))
            self._db.executemany("REPLACE INTO state VALUES (?, ?)", state.items())

    def outbox(self) -> list[tuple[str, str]]:
        """Return the id and topic of each undelivered message, the oldest first."""
        return self._db.execute(
            "SELECT id, topic FROM outbox CROSS JOIN messages USING (id) ORDER BY seq"
        ).fetchall()

    def payload(self, id: str) -> str | None:
        """Return the JSON of the message with this id, or None if it has been pruned."""
        row = self._db.execute("SELECT payload FROM messages WHERE id = ?", (id,)).fetchone()
        return str(row[0]) if row else None

    def prune(self) -> None:
        """Delete a limited number of the oldest messages if the store is over its size cap.

        Delivered messages go first, then undelivered ones other than alerts, and undelivered alerts
        last.
        """
        for condition in (
            "id NOT IN (SELECT id FROM outbox)",
            "topic NOT LIKE 'alert/%'",
            "TRUE",
        ):
            excess = self._pragma("page_count") - self._pragma("freelist_count") - self._max_pages
            if excess <= 0:
                break
            count = min(PRUNE_ROWS_PER_PAGE * excess + PRUNE_EXTRA_ROWS, MAX_PRUNE_ROWS)
            with self._db:
                deleted = self._db.execute(
                    "DELETE FROM messages WHERE seq IN "
                    f"(SELECT seq FROM messages WHERE {condition} ORDER BY seq LIMIT {count})"
                ).rowcount
            if deleted == count:
                break
        if self._pragma("page_count") > self._max_pages:
            self._db.executescript("PRAGMA incremental_vacuum(1000)")

    def sync(self) -> bool:
        """Start flushing the write-ahead log; return False if the last flush is still running.

        The flush runs in the background, because a synchronous commit would delay an alarm.
        """
        return self._flusher.flush(self._log_path)

    def close(self) -> None:
        """Close the SQLite connection."""
        self._db.close()

    def _pragma(self, name: str) -> int:
        """Return the integer value of the SQLite pragma `name`."""
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])
