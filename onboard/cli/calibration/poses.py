"""Measures calibration poses, in which a sensor is held still, from its port or from captures."""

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

_MIN_READINGS = 3
"""Fewest readings of a channel that give a level. The value is a judgement."""
_DRIFT_BLOCKS = 8
"""Number of blocks into which a pose is cut to measure its drift. The value is a judgement."""
_DISCARD_S = 0.5
"""Time spent discarding the readings that piled up while the user was prompted.

The value is a judgement.
"""
_MAX_SATURATED_FRACTION = 0.25
"""Fraction of saturated readings above which a pose is refused. The value is a judgement."""
_TAIL_DIVISOR = 8
"""The central range of a pose omits one in this many readings at each end.

The value is a judgement.
"""
_OUTLIER_RANGES = 3
"""Widths of the central range beyond it at which a reading is an outlier.

The value is a judgement.
"""


class ChannelLevel(NamedTuple):
    """The mean and the steadiness of one channel during a pose, in SI units."""

    mean: float
    drift_sd: float
    """The standard deviation of the block means, which shows motion but little of the noise."""


Pose = dict[str, ChannelLevel]


def take_poses(
    settings: SensorSettings, instructions: Sequence[str], captures: Sequence[Path], seconds: float
) -> list[Pose]:
    """Measure one pose for each instruction, from `captures` in turn or else live.

    Live, the user is prompted with each instruction and the sensor is read for `seconds`.
    """
    if captures:
        if len(captures) != len(instructions):
            raise InputError(f"give --from {len(instructions)} time(s): " + "; ".join(instructions))
        return [_pose(_read_capture(settings, path), str(path)) for path in captures]
    poses = []
    # The port stays open throughout: many load-cell sketches zero themselves when it is opened.
    with closing(SensorReader(settings)) as reader:
        _await_readings(reader)
        for instruction in instructions:
            _prompt(instruction, needed=len(instructions) > 1)
            list(_batches(reader, settings.name, _DISCARD_S))
            readings = [r for b in _batches(reader, settings.name, seconds) for r in b.readings]
            poses.append(_pose(readings, settings.name))
    return poses


def listen(settings: SensorSettings, seconds: float) -> Iterator[Batch]:
    """Yield the sensor's batches of readings for `seconds`, counted from its first reading."""
    with closing(SensorReader(settings)) as reader:
        _await_readings(reader)
        yield from _batches(reader, settings.name, seconds)


def _prompt(instruction: str, needed: bool) -> None:
    """Show an instruction and wait for a line on standard input.

    When the input is not a terminal, this happens only if `needed`: a script sends a line for each
    of several poses, and none for a single one.
    """
    if needed or sys.stdin.isatty():
        print(f"{instruction[0].upper()}{instruction[1:]}, and press Enter.", file=sys.stderr)
        if not sys.stdin.readline():
            raise InputError("the input ended; send a line when each pose is ready, or use --from")


def _await_readings(reader: SensorReader) -> None:
    """Wait for the sensor's first reading; raise `InputError` if it reports a problem."""
    while not reader.read():
        _raise_if_failed(reader)


def _batches(reader: SensorReader, name: str, seconds: float) -> Iterator[Batch]:
    """Yield batches of readings for `seconds`, stamped with the host's time."""
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        if readings := reader.read():
            yield Batch(name, time.monotonic(), readings)
        _raise_if_failed(reader)


def _raise_if_failed(reader: SensorReader) -> None:
    """Raise the reader's present problem, if it has one, as an `InputError`."""
    if reader.problem:
        raise InputError(reader.problem)


def _read_capture(settings: SensorSettings, path: Path) -> list[Reading]:
    """Decode a file of the sensor's raw bytes; raise `InputError` if it has no readings."""
    decoder = make_decoder(settings)
    readings = [reading for piece in read_bytes(path) for reading in decoder.feed(piece)]
    readings += decoder.flush()
    if not readings:
        remedy = decoder.hint or "give the bytes that the sensor sent, as they came"
        raise InputError(f"{path} holds no {settings.protocol} readings: {remedy}")
    return readings


def _pose(readings: list[Reading], origin: str) -> Pose:
    """Reduce readings to a level for each channel. `origin` names their source in errors."""
    if sum(reading.saturated for reading in readings) > _MAX_SATURATED_FRACTION * len(readings):
        raise InputError(f"{origin}: the sensor is at the end of its range; use a smaller load")
    series: dict[str, list[float]] = {}
    for reading in readings:
        for channel, value in () if reading.saturated else reading.values.items():
            series.setdefault(channel, []).append(value)
    pose = {c: _level(values) for c, values in series.items() if len(values) >= _MIN_READINGS}
    if not pose:
        raise InputError(f"{origin}: too few readings; measure for longer, with --seconds")
    return pose


def _level(values: list[float]) -> ChannelLevel:
    """Return the mean and drift of one channel, without outliers such as converter glitches."""
    ordered = sorted(values)
    low, high = ordered[len(values) // _TAIL_DIVISOR], ordered[-1 - len(values) // _TAIL_DIVISOR]
    margin = _OUTLIER_RANGES * (high - low)
    kept = [value for value in values if low - margin <= value <= high + margin]
    size = -(-len(kept) // _DRIFT_BLOCKS)
    block_means = [statistics.fmean(kept[at : at + size]) for at in range(0, len(kept), size)]
    return ChannelLevel(statistics.fmean(kept), statistics.pstdev(block_means))
