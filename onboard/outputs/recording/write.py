"""Appends events to recording files, rotates the files and keeps them under their size cap."""

import contextlib
import os
import time
from collections.abc import Sequence
from io import FileIO
from pathlib import Path

from onboard.events import Event, Tick
from onboard.messages.command import Command
from onboard.outputs.flush import Flusher
from onboard.outputs.recording.format import SUFFIX, RecordingHeader, pack_events, pack_header
from onboard.outputs.recording.read import recording_files

MAX_FILE_BYTES = 32 << 20
"""Size at which a new file is started, if the cap allows so much. The value is a judgement."""
FILES_UNDER_CAP = 16
"""Fewest files into which the cap is divided, so that deleting one loses little.

The value is a judgement.
"""
MAX_FILE_S = 6 * 3600.0
"""Age at which a new file is started. The value is a judgement."""


class RecordingWriter:
    """Writes one run's recording files, keeping `folder` under `max_bytes`.

    After an `OSError`, the next `append` tries again.
    """

    def __init__(self, folder: Path, header: RecordingHeader, max_bytes: int) -> None:
        self._folder = folder
        self._header = header
        self._max_bytes = max_bytes
        self._file_bytes = min(MAX_FILE_BYTES, max_bytes // FILES_UNDER_CAP)
        self._file: FileIO | None = None
        self._flusher = Flusher()
        self._opened_s = 0.0

    def append(self, events: Sequence[Event]) -> None:
        """Write the events as one gzip member, unbuffered, so that they survive a killed daemon."""
        try:
            member = pack_events(events)
            if self._file and self._needs_rotation(self._file, len(member)):
                self.close()
            self._file = self._file or self._open()
            _write_whole(self._file, member)
        finally:
            self._header = _header_after(self._header, events)

    def sync(self) -> None:
        """Start a background flush, after which the appended events survive a power cut."""
        if self._file:
            self._flusher.flush(Path(str(self._file.name)))

    def close(self) -> None:
        """Flush and close the current file. The next `append` starts a new one."""
        file, self._file = self._file, None
        if file:
            with file:
                os.fsync(file.fileno())

    def _needs_rotation(self, file: FileIO, coming_bytes: int) -> bool:
        """Return whether to start a new file, because `file` is full, old or deleted."""
        return (
            file.tell() + coming_bytes > self._file_bytes
            or self._header.tick.host_s - self._opened_s > MAX_FILE_S
            or not Path(str(file.name)).exists()
        )

    def _open(self) -> FileIO:
        """Make room under the cap, create the next numbered file and write its header."""
        self._folder.mkdir(parents=True, exist_ok=True)
        # Files are numbered, because the wall clock may step back.
        numbered = [file for file in recording_files(self._folder) if file.name[:8].isdecimal()]
        number = int(numbered[-1].name[:8]) + 1 if numbered else 1
        self._make_room(numbered)
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(self._header.tick.utc_s))
        path = self._folder / f"{number:08d}-{stamp}{SUFFIX}"
        file = FileIO(path, "xb")
        try:
            _write_whole(file, pack_header(self._header))
        except OSError:
            file.close()
            path.unlink()
            raise
        self._opened_s = self._header.tick.host_s
        return file

    def _make_room(self, files: list[Path]) -> None:
        """Delete the oldest of `files` until one more full file fits under the cap."""
        room = self._max_bytes - self._file_bytes
        for file in reversed(files):
            room -= file.stat().st_size
            if room < 0:
                with contextlib.suppress(PermissionError):  # open in another program, on Windows
                    file.unlink()


def _header_after(header: RecordingHeader, events: Sequence[Event]) -> RecordingHeader:
    """Return the header of a file that follows these events: their last tick, and what stands."""
    tick, stabiliser, waves = header.tick, header.stabiliser, header.waves
    declared, gyradius = header.declared, header.gyradius
    for event in events:
        if isinstance(event, Tick):
            if waves:
                passed_s = event.host_s - tick.host_s + event.asleep_s - tick.asleep_s
                waves = waves.model_copy(update={"age_s": (waves.age_s or 0.0) + max(passed_s, 0)})
            tick = event
        elif isinstance(event, Command):
            stabiliser = event if event.command == "stabiliser" else stabiliser
            waves = event if event.command == "waves" else waves
            gyradius = event if event.command in ("save_gyradius", "forget_gyradius") else gyradius
            if event.command in ("new_condition", "declare_gm"):
                declared = Command(command="declare_gm", gm_m=event.gm_m) if event.gm_m else None
    standing = {"stabiliser": stabiliser, "waves": waves, "declared": declared}
    return header.model_copy(update={"tick": tick, "gyradius": gyradius, **standing})


def _write_whole(file: FileIO, data: bytes) -> None:
    """Write all of `data`; on an error such as a full disk, undo the write and raise."""
    start, done = file.tell(), 0
    try:
        while done < len(data):
            done += file.write(data[done:])
    except OSError:
        file.truncate(file.seek(start))
        raise
