"""The storage directory, and the lock that keeps a second daemon out of it."""

import threading
from pathlib import Path

import filelock

from drivers.errors import InputError
from onboard.config.service import Storage
from onboard.outputs.recording.format import FOLDER

DATABASE = "rollwatch.sqlite"
"""File name of the store inside the storage directory."""
DATABASE_SHARE = 0.3
"""Fraction of `storage.max_size_mb` for the store. The value is a judgement."""
DASHBOARD_SHARE = 0.02
"""Fraction of `storage.max_size_mb` for the dashboard's runs; recordings have the rest.

The value is a judgement.
"""


class Directory:
    """The paths and size caps of all that the storage directory holds, and its lock."""

    def __init__(self, settings: Storage) -> None:
        self.path = settings.directory
        self.database = self.path / DATABASE
        self.recordings = self.path / FOLDER
        self.dashboard = self.path / "dashboard"
        cap_bytes = int(settings.max_size_mb * 1e6)
        self.database_bytes = int(cap_bytes * DATABASE_SHARE)
        self.dashboard_bytes = int(cap_bytes * DASHBOARD_SHARE)
        self.recordings_bytes = cap_bytes - self.database_bytes - self.dashboard_bytes
        self._lock = filelock.FileLock(self.path / "lock", thread_local=False)
        self._claiming = threading.Lock()

    def claim(self) -> None:
        """Create the directory if need be, and lock it. Call this before writing there.

        Raises:
            OSError: The disk failed, and may recover.
            InputError: Another daemon holds the lock, or the path is not a folder.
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
        """Release the lock, so that another daemon can use the directory."""
        self._lock.release(force=True)
