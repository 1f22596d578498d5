"""Flushing a file to the disk without waiting for it."""

import os
import threading
from pathlib import Path


class Flusher:
    """A flash card can take seconds over a flush, and neither readings nor alarms may wait."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._error: OSError | None = None

    def flush(self, path: Path) -> bool:
        """Start a flush; False if the last is still going on. It raises the error of the last."""
        if self._thread and self._thread.is_alive():
            return False
        error, self._error = self._error, None
        if error:
            raise error
        self._thread = threading.Thread(target=self._run, args=[path], daemon=True)
        self._thread.start()
        return True

    def _run(self, path: Path) -> None:
        try:
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        except FileNotFoundError:
            pass
        except OSError as error:
            self._error = error
