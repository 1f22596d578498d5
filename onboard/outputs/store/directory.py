"""The storage directory, and the lock that keeps a second daemon out of it."""

import threading
from pathlib import Path

import filelock

from drivers.errors import InputError
from onboard.config.service import Storage
from onboard.outputs.recording.format import FOLDER

DATABASE = "rollwatch.sqlite"
DATABASE_SHARE = 0.3
"""Of the size cap. Recordings have the rest."""


class Directory:
    """Where things are kept, and how much room each kind has."""

    def __init__(self, settings: Storage) -> None:
        self.path = settings.directory
        self.database = self.path / DATABASE
        self.recordings = self.path / FOLDER
        cap_bytes = int(settings.max_size_mb * 1e6)
        self.database_bytes = int(cap_bytes * DATABASE_SHARE)
        self.recordings_bytes = cap_bytes - self.database_bytes
        self._lock = filelock.FileLock(self.path / "lock", thread_local=False)
        self._claiming = threading.Lock()

    def claim(self) -> None:
        """Make sure that it exists and is this daemon's. Call it before writing there.

        Raises `OSError` for a disk that may recover, and `InputError` for what will not.
        """
        with self._claiming:
            if self._lock.is_locked and Path(self._lock.lock_file).exists():
                return
            self.release()
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                self._lock.acquire(timeout=0)
            except filelock.Timeout:
                raise InputError(
                    f"another rollwatch is already running with the store in {self.path}; "
                    "stop it, or give this one its own storage.directory"
                ) from None
            except (FileExistsError, NotADirectoryError):
                raise InputError(
                    f"{self.path} is not a folder; set storage.directory to one"
                ) from None

    def release(self) -> None:
        """Let another daemon have it."""
        self._lock.release(force=True)
