"""Keeps the dashboard's runs in a folder, one file each, so that they survive its restart.

The files are copies of what came over MQTT. Losing them costs only the list of earlier runs, so
no fault of the disk stops the dashboard.
"""

import contextlib
import gzip
import hashlib
import logging
import threading
import zlib
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, FiniteFloat

from onboard.config.service import Storage
from onboard.dashboard.reading import read_payload
from onboard.dashboard.runs import DAY_S, DashboardRun
from onboard.dashboard.state import DashboardState
from onboard.messages.estimates import StretchPayload
from onboard.outputs.store.directory import Directory

SAVE_EVERY_S = 5.0
"""Interval between saves of the runs that have changed. The value is a judgement."""
ENDING = ".run.gz"
"""The ending of a run's file, which is gzipped JSON. No other file in the folder is touched."""

log = logging.getLogger(__name__)


class _RunFile(BaseModel):
    """The contents of a run's file. The fields are those of `DashboardRun`."""

    version: Literal[1] = 1
    number: int
    vessel: str
    start_s: FiniteFloat
    end_s: FiniteFloat
    closed: bool
    parts: dict[Literal["estimate", "curve"], dict[str, str]]


class SavedRuns:
    """Loads the saved runs into `state`, and then saves its changes from a thread of its own."""

    def __init__(self, storage: Storage, state: DashboardState) -> None:
        directory = Directory(storage)
        self._folder, self._max_bytes = directory.dashboard, directory.dashboard_bytes
        self._state = state
        self._saved: dict[DashboardRun, tuple[int, Path]] = {}
        """For each run, the revision that was last written, and its file."""
        self._failing = False
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._load()

    def start(self) -> None:
        """Start saving the changed runs every `SAVE_EVERY_S`."""
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="dashboard-runs", daemon=True)
        self._thread.start()

    def stop(self, timeout_s: float) -> None:
        """Save the changed runs a last time, waiting up to `timeout_s` for the disk."""
        self._stopping.set()
        if self._thread:
            self._thread.join(timeout_s)

    def save(self) -> None:
        """Write the runs that have changed, and delete old files. A disk error is logged once."""
        try:
            if self._write_changed():
                self._prune()
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning(
                    "The dashboard's runs cannot be saved in %s: %s. They will not survive its "
                    "restart. Check that the disk has room and is writable.",
                    self._folder,
                    error.strerror,
                )
            self._failing = True

    def _run(self) -> None:
        """Save at intervals until stopped, and then once more."""
        while not self._stopping.wait(SAVE_EVERY_S):
            self.save()
        self.save()

    def _load(self) -> None:
        """Restore the runs of the vessels that are shown, skipping files that cannot be read."""
        paths: list[Path] = []
        with contextlib.suppress(OSError):
            paths = sorted(self._folder.glob(f"*{ENDING}"))
        for path in paths:
            try:
                run = _read_run(path)
            except (OSError, EOFError, zlib.error, ValueError):
                log.warning("The dashboard leaves out %s, which it cannot read as a run", path)
                continue
            if self._state.vessel_id in (None, run.vessel):
                self._state.runs.restore(run)
                self._saved[run] = (run.revision, path)

    def _write_changed(self) -> bool:
        """Write each run that has changed since it was saved; return whether there was one."""
        with self._state.lock:
            self._saved = {run: self._saved[run] for run in self._state.runs if run in self._saved}
            changed = [
                (run, run.revision, _RunFile.model_validate(run, from_attributes=True))
                for run in self._state.runs
                if run.summaries and (run not in self._saved or self._saved[run][0] != run.revision)
            ]
        for run, revision, contents in changed:
            path = self._saved[run][1] if run in self._saved else self._folder / _name(run)
            self._folder.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_name("unfinished.tmp")
            unfinished.write_bytes(gzip.compress(contents.model_dump_json().encode()))
            unfinished.replace(path)
            self._saved[run] = (revision, path)
        return bool(changed)

    def _prune(self) -> None:
        """Delete the files that are a day older than the newest, and the oldest over the cap."""
        files = [(path.stat(), path) for path in self._folder.glob(f"*{ENDING}")]
        files.sort(key=lambda file: (file[0].st_mtime, file[1]), reverse=True)
        used_bytes = 0
        for status, path in files:
            used_bytes += status.st_size
            if used_bytes > self._max_bytes or status.st_mtime < files[0][0].st_mtime - DAY_S:
                path.unlink(missing_ok=True)


def _name(run: DashboardRun) -> str:
    """Return a name for a new run's file, which sorts by time and holds no sender's text."""
    digest = hashlib.sha256(f"{run.vessel} {run.regime} {run.start_s}".encode()).hexdigest()
    return f"{run.utc_s:014.3f}-{digest[:12]}{ENDING}"


def _read_run(path: Path) -> DashboardRun:
    """Return the run in a file, with its payloads validated as if they came from the broker.

    Raises:
        ValueError: The JSON is not a run of this format.
    """
    saved = _RunFile.model_validate_json(gzip.decompress(path.read_bytes()))
    run = DashboardRun(saved.number, saved.vessel, "", saved.start_s, saved.end_s)
    run.closed = saved.closed
    for kind, texts in saved.parts.items():
        for text in texts.values():
            result = read_payload(kind, text.encode())
            assert isinstance(result, StretchPayload)
            run.regime = result.regime
            run.take(kind, result, text)
    if not run.summaries:
        raise ValueError("no estimate")
    return run
