"""Reads recordings from one file, a folder of files or a storage directory."""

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
"""Least time put between two joined runs, so that the join shows as a gap.

It is also the margin by which files are chosen for a range of time. The value is a judgement.
"""

log = logging.getLogger(__name__)


def recording_files(path: Path) -> list[Path]:
    """Return the recording files in a folder, oldest first, or `path` if it is a file."""
    if not path.is_dir():
        return [path]
    return sorted((path / FOLDER if (path / FOLDER).is_dir() else path).glob(f"*{SUFFIX}"))


def is_recording(path: Path) -> bool:
    """Return whether `path` is a recording of any version, or a folder that holds one."""
    return any(file.is_file() and raw_header(file) for file in recording_files(Path(path)))


def read_runs(
    path: Path, start_s: float = -math.inf, end_s: float = math.inf
) -> Iterator[Iterator[Event]]:
    """Return an iterator of events for each run of the daemon. Each starts with a `Tick`.

    A fresh engine for each run reproduces the estimates that were published. Files wholly outside
    `start_s` to `end_s` (Unix seconds) may be left out.

    Raises:
        InputError: `path` holds no recording.
    """
    with_headers = []
    for file in recording_files(Path(path)):
        if header := read_header(file):
            with_headers.append((header, file))
        elif file.exists():
            log.warning("%s: left out, because it has no header", file)
    if not with_headers:
        raise InputError(f"{path} holds no recording; look in the storage directory's {FOLDER}/")
    starts = [header.tick.utc_s for header, _ in with_headers]
    wanted = [
        pair
        for pair, first_s, next_s in zip(with_headers, starts, [*starts[1:], math.inf], strict=True)
        if next_s < first_s or (first_s < end_s and next_s + RESTART_S > start_s)
    ]
    runs = itertools.groupby(wanted, key=lambda pair: pair[0].run)
    return (_run_events(list(files)) for _, files in runs)


def _run_events(files: list[tuple[RecordingHeader, Path]]) -> Iterator[Event]:
    """Yield one run's events, after its first header's tick and standing commands."""
    header = files[0][0]
    yield header.tick
    yield from filter(None, (header.stabiliser, header.waves, header.declared, header.gyradius))
    for _, file in files:
        try:
            yield from unpack_events(file)
        except FileNotFoundError:
            log.warning("%s: left out, because it was deleted meanwhile", file)


def read_events(path: Path) -> Iterator[Event]:
    """Yield the events of all runs on one host clock, with the runs as far apart as in UTC."""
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
    """Yield the events with `shift_s` added to the host time of each batch and tick."""
    for event in events:
        if shift_s and isinstance(event, Batch | Tick):
            yield event._replace(host_s=event.host_s + shift_s)
        else:
            yield event
