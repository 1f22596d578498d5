"""Measuring a sensor while it is held still, from its port or from captures."""

import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.protocols.registry import make_decoder
from drivers.reader import SensorReader
from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.events import Batch
from onboard.files.text import read_bytes

_FEWEST_READINGS = 3
_PARTS = 8
_STALE_S = 0.5
"""So long is spent on throwing away what arrived while the user was being waited for."""


class Level(NamedTuple):
    """What one channel read during a pose, in SI units."""

    mean: float
    wander: float
    """The standard deviation of its mean over parts of the pose: motion counts, noise hardly."""


Pose = dict[str, Level]


def take_poses(
    settings: SensorSettings, instructions: Sequence[str], captures: Sequence[Path], seconds: float
) -> list[Pose]:
    """A pose for each instruction: from the captures in turn, or else live."""
    if captures:
        if len(captures) != len(instructions):
            raise InputError(f"give --from {len(instructions)} time(s): " + "; ".join(instructions))
        return [_pose(_captured(settings, path), str(path)) for path in captures]
    poses = []
    # The port stays open throughout: many load-cell sketches zero themselves when it is opened.
    with closing(SensorReader(settings)) as reader:
        _await_readings(reader)
        for instruction in instructions:
            _prompt(instruction, needed=len(instructions) > 1)
            list(_batches(reader, settings.name, _STALE_S))
            readings = [r for b in _batches(reader, settings.name, seconds) for r in b.readings]
            poses.append(_pose(readings, settings.name))
    return poses


def listen(settings: SensorSettings, seconds: float) -> Iterator[Batch]:
    """What the sensor sends in that time."""
    with closing(SensorReader(settings)) as reader:
        _await_readings(reader)
        yield from _batches(reader, settings.name, seconds)


def _prompt(instruction: str, needed: bool) -> None:
    """A script is waited for only between poses: it sends a line when each is ready."""
    if needed or sys.stdin.isatty():
        print(f"{instruction[0].upper()}{instruction[1:]}, and press Enter.", file=sys.stderr)
        if not sys.stdin.readline():
            raise InputError("the input ended; send a line when each pose is ready, or use --from")


def _await_readings(reader: SensorReader) -> None:
    while not reader.read():
        _check(reader)


def _batches(reader: SensorReader, name: str, seconds: float) -> Iterator[Batch]:
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        if readings := reader.read():
            yield Batch(name, time.monotonic(), readings)
        _check(reader)


def _check(reader: SensorReader) -> None:
    if reader.problem:
        raise InputError(reader.problem)


def _captured(settings: SensorSettings, path: Path) -> list[Reading]:
    decoder = make_decoder(settings)
    readings = [reading for piece in read_bytes(path) for reading in decoder.feed(piece)]
    readings += decoder.flush()
    if not readings:
        remedy = decoder.hint or "give the bytes that the sensor sent, as they came"
        raise InputError(f"{path} holds no {settings.protocol} readings: {remedy}")
    return readings


def _pose(readings: list[Reading], origin: str) -> Pose:
    if sum(reading.saturated for reading in readings) > len(readings) / 4:
        raise InputError(f"{origin}: the sensor is at the end of its range; use a smaller load")
    series: dict[str, list[float]] = {}
    for reading in readings:
        for channel, value in () if reading.saturated else reading.values.items():
            series.setdefault(channel, []).append(value)
    pose = {c: _level(values) for c, values in series.items() if len(values) >= _FEWEST_READINGS}
    if not pose:
        raise InputError(f"{origin}: too few readings; measure for longer, with --seconds")
    return pose


def _level(values: list[float]) -> Level:
    """A converter's glitches are left out: whatever lies far outside the bulk of the values."""
    ordered = sorted(values)
    low, high = ordered[len(values) // 8], ordered[-1 - len(values) // 8]
    kept = [value for value in values if low - 3 * (high - low) <= value <= high + 3 * (high - low)]
    size = -(-len(kept) // _PARTS)
    parts = [statistics.fmean(kept[at : at + size]) for at in range(0, len(kept), size)]
    return Level(statistics.fmean(kept), statistics.pstdev(parts))
