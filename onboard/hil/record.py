"""Turn a table, a sensor log or a recording into a programme that a rig can play.

The readings go out as the file holds them, with their gaps, spikes and jumps of the clock.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

import numpy as np

from drivers.channels import CHANNELS
from drivers.errors import InputError
from drivers.protocols.registry import make_decoder, make_encoder
from drivers.reading import Reading
from drivers.simulated.catalogue import reader_settings, with_protocol
from drivers.simulated.pieces import Piece
from drivers.simulated.sensors import Errors, Samples, Sensor
from onboard.events import Batch
from onboard.files.options import ReadOptions
from onboard.files.pacing import BATCH_S
from onboard.files.source import play
from onboard.notices import log

_PIECE_READINGS = 20_000
"""About the most readings in a piece. A judgement, for memory."""
_STEPS_KEPT = 2000
"""The number of a sensor's first intervals from which its rate is found. A judgement."""
_PAUSE_S = 1.0
"""The pause between two runs of the daemon in one recording. A judgement."""
_LONGEST_BATCH_S = 2.0
"""Stamps in one batch that span more than this hold a jump, and so time nothing. A judgement."""
_FRAMES_TRIED = 20
"""The frames that are encoded and decoded to see what a protocol carries. A judgement."""
_MAIN_CHANNELS = ("roll", "roll_rate", "gyro_x", "moment", "force")
"""The channels that a sensor is there for. The first that it has must survive its protocol."""

_Frame = tuple[float, Reading]
"""A reading, and the time in seconds from the start at which it is sent."""


@dataclass
class _Survey:
    """What one pass through the file shows of a sensor."""

    channels: set[str] = field(default_factory=set)
    steps_s: list[float] = field(default_factory=list)
    last_s: float | None = None

    def add(self, due_s: float, reading: Reading) -> None:
        """Take in one more frame."""
        self.channels.update(reading.values)
        if self.last_s is not None and due_s > self.last_s and len(self.steps_s) < _STEPS_KEPT:
            self.steps_s.append(due_s - self.last_s)
        self.last_s = due_s

    def sensor(self, name: str) -> Sensor:
        """Return a sensor with these channels and this usual rate, which adds no errors."""
        channels = {channel: Errors() for channel in CHANNELS if channel in self.channels}
        rate_hz = float(f"{1 / median(self.steps_s or [1.0]):.6g}")
        return Sensor(name, channels, rate_hz)


class RecordedProgramme:
    """The file at `path`, which is read once to find its sensors and again as it plays.

    At most `duration_s` seconds are played. Raises InputError if the file cannot be read.
    """

    def __init__(self, path: Path, options: ReadOptions, duration_s: float | None = None) -> None:
        if duration_s is not None and not duration_s > 0:
            raise InputError(f"the duration is {duration_s:g} s; give a positive number")
        self._path, self._options = path, options
        self._limit_s = duration_s or math.inf
        surveys: dict[str, _Survey] = defaultdict(_Survey)
        for name, frames in self._batches():
            for due_s, reading in frames:
                surveys[name].add(due_s, reading)
        self.duration_s = max((survey.last_s or 0.0 for survey in surveys.values()), default=0.0)
        if not self.duration_s:
            raise InputError("it holds no readings that span any time")
        found = [survey.sensor(name) for name, survey in surveys.items() if survey.channels]
        self.sensors = sorted(found, key=lambda sensor: "roll" not in sensor.channels)
        """The file's sensors, which speak `ascii`. Those that measure roll come first."""

    def pieces(self, sensors: Sequence[Sensor], seed: int) -> Iterator[Piece]:
        """Yield the frames of `sensors`, piece by piece. A record has no use for the `seed`."""
        held: dict[str, list[_Frame]] = defaultdict(list)
        for name, frames in self._batches():
            held[name] += frames
            if sum(map(len, held.values())) >= _PIECE_READINGS:
                # Another sensor's next batch may begin before this one's end.
                until_s = max(frames[-1][0] - _LONGEST_BATCH_S, 0.0)
                yield Piece(until_s, {s.name: _samples(s, held[s.name]) for s in sensors})
                held.clear()
        yield Piece(self.duration_s, {s.name: _samples(s, held[s.name]) for s in sensors})

    def _batches(self) -> Iterator[tuple[str, list[_Frame]]]:
        """Yield each batch of the file as its sensor's name and its frames, up to the limit."""
        last_s: dict[str, float] = {}
        for events in play(self._path, self._options).runs:
            start_s, shift_s = max(last_s.values(), default=-_PAUSE_S) + _PAUSE_S, None
            for batch in events:
                if not isinstance(batch, Batch) or not batch.readings:
                    continue
                before_s = last_s.get(batch.sensor, -math.inf)
                since_s = math.inf if shift_s is None else batch.host_s + shift_s - before_s
                due_s = batch.host_s - _ages_s(batch.readings, min(since_s, BATCH_S))
                shift_s = start_s - due_s[0] if shift_s is None else shift_s
                due_s = np.maximum.accumulate(np.maximum(due_s + shift_s, max(before_s, 0.0)))
                last_s[batch.sensor] = float(due_s[-1])
                frames = zip(due_s.tolist(), batch.readings, strict=True)
                if kept := [frame for frame in frames if frame[0] <= self._limit_s]:
                    yield batch.sensor, kept
                elif due_s[0] > self._limit_s + _LONGEST_BATCH_S:
                    return


def _ages_s(readings: Sequence[Reading], span_s: float) -> np.ndarray:
    """Return how long before the last of a batch each reading was made.

    Their own stamps tell, if they have steady ones. Otherwise they are spread over `span_s`.
    """
    for stamps in ([r.time for r in readings], [r.stamp for r in readings]):
        known = [index for index, stamp in enumerate(stamps) if stamp is not None]
        if len(known) > 1:
            times = np.interp(range(len(stamps)), known, [stamps[index] or 0.0 for index in known])
            if np.all(np.diff(times) >= 0) and 0 < np.ptp(times) <= _LONGEST_BATCH_S:
                return np.asarray(times[-1] - times)
    return span_s * np.arange(len(readings))[::-1] / len(readings)


def _samples(sensor: Sensor, frames: Sequence[_Frame]) -> Samples:
    """Return those `frames` that hold a channel of `sensor`, with the file's own time stamps.

    A frame with no stamp gets the last one, moved on by the time since, or else its due time.
    """
    frames = [frame for frame in frames if frame[1].values.keys() & sensor.channels.keys()]
    due_s = np.array([due_s for due_s, _ in frames])
    time = np.array([math.nan if r.time is None else r.time for _, r in frames])
    stamped = np.flatnonzero(np.isfinite(time))
    if len(stamped):
        latest = stamped[np.maximum(stamped.searchsorted(np.arange(len(time)), "right") - 1, 0)]
        time = time[latest] + (due_s - due_s[latest])
    values = {
        name: np.array([r.values.get(name, math.nan) for _, r in frames])
        for name in sensor.channels
    }
    saturated = np.array([r.saturated for _, r in frames], dtype=np.bool_)
    stamps = np.round(time if len(stamped) else due_s, 6)  # more digits would only fill the line
    return Samples(due_s, stamps, values, saturated)


def speaking(sensors: Sequence[Sensor], protocol: str) -> list[Sensor]:
    """Return the file's `sensors` with the first one, or for `mtsics` the load cell, on `protocol`.

    The log names any channel that the protocol does not carry. Raises InputError if that is the
    sensor's main channel.
    """
    changed = with_protocol(sensors, protocol)
    return [
        old if new is old else _as_carried(old, new)
        for old, new in zip(sensors, changed, strict=True)
    ]


def _as_carried(recorded: Sensor, typical: Sensor) -> Sensor:
    """Return the `typical` device of a protocol, with those `recorded` channels that it carries."""
    sensor = replace(typical, channels=recorded.channels)
    if isinstance(scale := sensor.settings.get("scale"), dict | float):  # a polled device's counts
        step = next(iter(scale.values())) if isinstance(scale, dict) else scale
        sensor = replace(sensor, settings={"scale": dict.fromkeys(sensor.channels, step)})
    settings = reader_settings(sensor, "")
    encoder, decoder = make_encoder(settings), make_decoder(settings)
    if encoder.polled:
        return sensor
    values = dict.fromkeys(sensor.channels, 0.1)
    frames = (encoder.encode(Reading(values, n / sensor.rate_hz)) for n in range(_FRAMES_TRIED))
    heard = {name for r in [*decoder.feed(b"".join(frames)), *decoder.flush()] for name in r.values}
    main = next((name for name in _MAIN_CHANNELS if name in sensor.channels), None)
    if main and main not in heard:
        raise InputError(f"{sensor.protocol} cannot carry its {main}; use --protocol ascii")
    if lost := [name for name in sensor.channels if name not in heard]:
        log.warning("%s does not carry its %s", sensor.protocol, ", ".join(lost))
    return replace(sensor, channels={n: e for n, e in sensor.channels.items() if n in heard})
