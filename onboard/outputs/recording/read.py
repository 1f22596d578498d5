"""Reading a recording: one file, a folder of them, or a storage directory."""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from drivers.errors import InputError
from onboard.events import Batch, Event, Tick
from onboard.outputs.recording.format import (
    FOLDER,
    SUFFIX,
    RecordingHeader,
    raw_header,
    read_header,
    unpack_events,
)

RESTART_S = 60.0
"""The least time left between two runs that are joined, so that the join shows as a gap."""

log = logging.getLogger(__name__)


def recording_files(path: Path) -> list[Path]:
    """The files that `path` stands for, the oldest first."""
    if not path.is_dir():
        return [path]
    return sorted((path / FOLDER if (path / FOLDER).is_dir() else path).glob(f"*{SUFFIX}"))


def is_recording(path: Path) -> bool:
    """Whether `path` is a recording, of whatever version, or a folder with one in it."""
    return any(file.is_file() and raw_header(file) for file in recording_files(Path(path)))


def read_runs(
    path: Path, start_s: float = -math.inf, end_s: float = math.inf
) -> Iterator[Iterator[Event]]:
    """The events of each run of the daemon in turn. Each run starts with a `Tick`.

    A fresh engine for each run gives the estimates that were published. Files that lie wholly
    outside `start_s` to `end_s` (Unix seconds) may be left out.
    """
    headed = []
    for file in recording_files(Path(path)):
        if header := read_header(file):
            headed.append((header, file))
        elif file.exists():
            log.warning("%s: left out, because it has no header", file)
    if not headed:
        raise InputError(f"{path} holds no recording; look in the storage directory's {FOLDER}/")
    starts = [header.tick.utc_s for header, _ in headed]
    wanted = [
        pair
        for pair, first_s, next_s in zip(headed, starts, [*starts[1:], math.inf], strict=True)
        if next_s < first_s or (first_s < end_s and next_s + RESTART_S > start_s)
    ]
    runs = itertools.groupby(wanted, key=lambda pair: pair[0].run)
    return (_run(list(files)) for _, files in runs)


def _run(files: list[tuple[RecordingHeader, Path]]) -> Iterator[Event]:
    yield files[0][0].tick
    if command := files[0][0].stabiliser:
        yield command
    for _, file in files:
        try:
            yield from unpack_events(file)
        except FileNotFoundError:
            log.warning("%s: left out, because it was deleted meanwhile", file)


def read_events(path: Path) -> Iterator[Event]:
    """All events in order. Several runs are put on one clock, as far apart as they were."""
    last: Tick | None = None
    for run in read_runs(path):
        first = next(run)
        assert isinstance(first, Tick)
        shift_s = 0.0
        if last:
            shift_s = last.host_s + max(first.utc_s - last.utc_s, RESTART_S) - first.host_s
        for event in _shifted(itertools.chain([first], run), shift_s):
            if isinstance(event, Tick):
                last = event
            yield event


def _shifted(events: Iterable[Event], shift_s: float) -> Iterator[Event]:
    for event in events:
        if shift_s and isinstance(event, Batch | Tick):
            yield event._replace(host_s=event.host_s + shift_s)
        else:
            yield event
