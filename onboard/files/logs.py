"""What a logger kept of a sensor's bytes."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from drivers.detect import detect_protocol
from drivers.errors import InputError
from drivers.protocols.registry import make_decoder
from drivers.reading import Reading
from drivers.settings import SensorSettings, settings_for
from onboard.events import Event, LinkState, Tick
from onboard.files.choice import MOTION
from onboard.files.options import Options
from onboard.files.pacing import Timed, paced
from onboard.files.text import SNIFF_BYTES, read_bytes
from onboard.files.timebase import check_step
from onboard.notices import log

_HEAD_BYTES = 4 * SNIFF_BYTES
_HEAD_READINGS = 5000
_FIRST_DATE_S = 1e8
"""Earlier stamps are times of day, or times since a logger started."""


def find_sensor(path: Path, options: Options, has_header: bool) -> SensorSettings | None:
    """The sensor that wrote a log: by `--protocol`, from the configuration, or by its look."""
    head = b"".join(islice(read_bytes(path), _HEAD_BYTES // SNIFF_BYTES))
    protocol = options.protocol
    configured = [s for s in options.sensors if protocol in (None, s.protocol)]
    columns = [f"{channel}={text}" for channel, text in options.columns]
    if protocol and (columns or not configured) and not (protocol == "ascii" and has_header):
        sensor = settings_for(protocol, columns=columns or None)
        if configured:
            sensor = configured[0].model_copy(update={"columns": sensor.columns})
        return sensor
    detected = protocol or detect_protocol(head)
    if detected not in (None, "ascii"):  # a line of any kind may pass for a line of numbers
        configured = [sensor for sensor in configured if sensor.protocol != "ascii"]
    counts = [_count_motion(sensor, head) for sensor in configured]
    if configured and (protocol or max(counts)):
        return configured[counts.index(max(counts))]
    if detected != "ascii":
        return settings_for(detected) if detected else None
    if has_header:
        return None
    sensor = settings_for(detected, columns=columns or None)
    return sensor if columns or _count_motion(sensor, head) else None


def _count_motion(sensor: SensorSettings, head: bytes) -> int:
    decoder = make_decoder(sensor)
    return sum(_lead(reading) is not None for reading in decoder.feed(head) + decoder.flush())


def _lead(reading: Reading) -> str | None:
    return next((channel for channel in MOTION if channel in reading.values), None)


class Log:
    """One pass over a log."""

    def __init__(self, path: Path, sensor: SensorSettings, sample_rate_hz: float | None) -> None:
        self.sensor = sensor.model_copy(
            update={"sample_rate_hz": sample_rate_hz or sensor.sample_rate_hz}
        )
        self._decoder = make_decoder(sensor)
        readings = self._readings(path)
        head = list(islice(readings, _HEAD_READINGS))
        moving = [reading for reading in head if _lead(reading)]
        if not moving:
            raise InputError(self._no_roll(bool(head)))
        stamps = {reading.stamp for reading in head} - {None}
        first = next((r.stamp for r in moving + head if r.stamp is not None), 0.0)
        self.utc_s = first if first > _FIRST_DATE_S else None
        """Of the first sample."""
        timed = sum(reading.time is not None for reading in moving) > len(moving) / 2
        rows = chain(head, readings)
        if len(stamps) > 1:
            self._rows, self._zero_utc_s = _on_clock(rows, "stamp", first), 0.0
        elif timed:
            self._rows, self._zero_utc_s = _on_clock(rows, "time", None), 0.0
        elif rate_hz := self.sensor.sample_rate_hz:
            lead = min((_lead(r) or "" for r in moving), key=MOTION.index)
            self._rows, self._zero_utc_s = _counted(rows, lead, rate_hz), first
        else:
            raise InputError(
                f"this {sensor.protocol} log has no time stamps; add --sample-rate HZ, "
                "the number of roll readings a second"
            )
        start = list(islice(self._rows, _HEAD_READINGS))
        check_step(np.array([time for time, reading in start if _lead(reading)]))
        self._rows = chain(start, self._rows)

    def events(self) -> Iterator[Event]:
        """Its readings, and with each tick how the decoder is doing."""
        decoder, name = self._decoder, self.sensor.name
        told = None
        for event in paced(name, self._rows, self._zero_utc_s):
            yield event
            if isinstance(event, Tick) and told != (counts := (decoder.frames, decoder.bad_frames)):
                told = counts
                yield LinkState(name, True, *counts)
        if decoder.bad_frames > decoder.frames / 100 + 2:
            total = decoder.bad_frames + decoder.frames
            log.warning("%d of %d frames are damaged and left out", decoder.bad_frames, total)

    def _readings(self, path: Path) -> Iterator[Reading]:
        for piece in read_bytes(path):
            yield from self._decoder.feed(piece)
        yield from self._decoder.flush()

    def _no_roll(self, other_readings: bool) -> str:
        decoder, protocol = self._decoder, self.sensor.protocol
        if decoder.hint:
            return f"read as {protocol}, it holds no roll: {decoder.hint}"
        if other_readings or decoder.frames:
            return f"its {protocol} frames hold no roll; `rollwatch decode` shows what they hold"
        return f"it holds no {protocol} frame; check --protocol, and the logger's baud rate"


def _on_clock(readings: Iterator[Reading], clock: str, latest: float | None) -> Iterator[Timed]:
    """Readings that lack the clock take the time of the last that had it."""
    for reading in readings:
        time = getattr(reading, clock)
        latest = latest if time is None else time
        if latest is not None:
            yield latest, reading


def _counted(readings: Iterator[Reading], lead: str, rate_hz: float) -> Iterator[Timed]:
    count = -1
    for reading in readings:
        count += lead in reading.values
        if count >= 0:
            yield count / rate_hz, reading._replace(time=count / rate_hz, stamp=None)
