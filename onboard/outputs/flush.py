"""Flushes a file to the disk in the background, for the store and the recordings."""

import os
import threading
from pathlib import Path


class Flusher:
    """Runs `fsync` on a thread, one call at a time.

    A flash card can take seconds over a flush, and neither readings nor alarms may wait for it.
    """

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._error: OSError | None = None

    def flush(self, path: Path) -> bool:
        """Start flushing `path` and return True, or return False if a flush is still running.

        Raises:
            OSError: The previous flush failed. No new one is started.
        """
        if self._thread and self._thread.is_alive():
            return False
        error, self._error = self._error, None
        if error:
            raise error
        self._thread = threading.Thread(target=self._run, args=[path], daemon=True)
        self._thread.start()
        return True

    def _run(self, path: Path) -> None:
        """Flush the file, and keep any error for the next `flush`. A deleted file is no error."""
        try:
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        except FileNotFoundError:
            pass
        except OSError as error:
            self._error = error
