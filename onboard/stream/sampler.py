"""Readings from all sensors in; blocks on one sample clock out."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from drivers.errors import InputError
from drivers.settings import SensorSettings
from onboard.events import Batch, Event, Tick
from onboard.record import SIGNALS, Record
from onboard.signal.auxiliary import complete_auxiliary
from onboard.stream.alignment import Alignment
from onboard.stream.fusion import Block, Fusion
from onboard.stream.sensor import MOTION, SensorStream
from onboard.stream.track import ChannelTrack

PATIENCE_S = 4.0
"""How long, on the host's clock, the grid waits for a sensor that is behind the others."""
RIG_PATIENCE_S = 8.0
"""And how much longer for one that has yet to start, since a fast rig may play them in turn."""
MOST_SAMPLES = 50_000_000


class Sampler:
    """Aligns the sensors and cuts their signals into blocks of a fixed size.

    The sample clock is the clock of the first roll sensor, counted from its first sample. The
    blocks depend on the readings alone, not on how they were batched, if that sensor stamps them.
    """

    def __init__(self, settings: Sequence[SensorSettings], max_rate_hz: float = math.inf) -> None:
        self.sensors: dict[str, SensorStream] = {}
        self.fusion = Fusion()
        self.step_s: float | None = None
        self.index = 0
        """Of the next sample."""
        self._settings = {sensor.name: sensor for sensor in settings}
        self._max_rate_hz = max_rate_hz
        self._alignment: Alignment | None = None
        self._size = 1
        self._fresh = 0
        self._waiting_since: float | None = None

    def sensor(self, name: str, host_s: float) -> SensorStream:
        """The sensor of this name. The configured ones come first, in their order."""
        if name not in self.sensors:
            for key in (*self._settings, name):
                if key not in self.sensors:
                    self.sensors[key] = SensorStream(key, self._settings.get(key), host_s)
        return self.sensors[name]

    def feed(self, batch: Batch) -> list[Block]:
        """Take readings, and give the blocks that they complete."""
        self.sensor(batch.sensor, batch.host_s).add(batch.readings, batch.host_s)
        self._fresh += len(batch.readings)
        return self.pump(batch.host_s) if self._fresh >= 4 * self._size else []

    @property
    def moved_s(self) -> float:
        """Host time of the newest usable reading of motion."""
        return max(
            (t.moved_s for s in self.sensors.values() for t in _motion(s)), default=-math.inf
        )

    def newest_s(self, host_s: float) -> float:
        """About where the newest readings lie on the sample clock."""
        if self._alignment is None or self.step_s is None:
            return 0.0
        return max(self._alignment.newest_s(host_s), (self.index - 1) * self.step_s)

    def silent(self, host_s: float) -> bool:
        """Whether no sensor is giving any motion, and none is being held back for another."""
        return self._waiting_since is None and self._quiet(host_s)

    def pump(self, host_s: float, final: bool = False) -> list[Block]:
        """The blocks that are ready. When `final`, nothing is held back."""
        tracks = [(s, t) for s in self.sensors.values() for t in s.tracks.values()]
        for _, track in tracks:
            stopped = final or track.silent(host_s)
            if stopped or (self._fresh and track.arrivals):
                track.advance(stopped)
        self._fresh = 0
        alignment = self._alignment = self._alignment or self._start(host_s, final)
        if alignment is None:
            return []
        ended = final or self._quiet(host_s)
        for sensor, track in tracks:
            if track.first_s is not None and (
                convert := alignment.converter(track, sensor.delay_s, ended)
            ):
                track.place(convert)
        blocks = []
        while block := self._next_block(host_s, ended, final):
            blocks.append(block)
        return blocks

    def _quiet(self, host_s: float) -> bool:
        return all(t.silent(host_s) for s in self.sensors.values() for t in _motion(s))

    def _start(self, host_s: float, final: bool) -> Alignment | None:
        ready = [(s, t) for s in self.sensors.values() for t in _motion(s) if t.first_s is not None]
        if not ready:
            return None
        sensor, track = max(ready, key=lambda pair: pair[0].gives_roll)
        starting = any(
            not sensor.readings or any(t.timing is None for t in sensor.essential)
            for sensor in self.sensors.values()
        )
        longer_s = RIG_PATIENCE_S if track.racing else 0.0
        if starting and not final and self._be_patient(host_s, longer_s):
            return None
        self._waiting_since = None
        factor = max(math.ceil(0.99 / (track.step_s * self._max_rate_hz)), 1)
        self.step_s = track.step_s * factor
        rate = 1 / self.step_s
        live = self._max_rate_hz < math.inf
        self._size = max(round(max(rate / 4, min(rate, 20))), 1) if live else 64
        return Alignment(track, sensor.delay_s)

    def _next_block(self, host_s: float, ended: bool, final: bool) -> Block | None:
        step = self.step_s
        assert step is not None
        sensors = list(self.sensors.values())
        motion = [track for sensor in sensors for track in _motion(sensor)]
        coming = [t for m in motion if (t := m.next_after((self.index - 0.05) * step)) is not None]
        if not coming:
            return None
        first = max(self.index, math.floor(min(coming) / step) // self._size * self._size)
        stop = (first // self._size + 1) * self._size
        if ended:
            last = max(track.times[-1] for track in motion if track.times)
            stop = min(stop, math.floor(last / step + 0.05) + 1)
            if stop <= first:
                self._waiting_since = None
                return None
        elif not any(track.covers((stop - 1) * step, step) for track in motion):
            return None
        if not final and self._waits_for_others((stop - 1) * step, step, host_s):
            return None
        self._waiting_since = None
        self.index = stop
        grid = np.arange(first, stop, dtype=np.float64) * step
        return self.fusion.block(sensors, first, grid, step, host_s, ended)

    def _waits_for_others(self, end_s: float, step_s: float, host_s: float) -> bool:
        behind = []
        for sensor in self.sensors.values():
            for track in sensor.essential:
                if track.covers(end_s, step_s):
                    track.late = False
                elif not (track.late or track.silent(host_s)):
                    behind.append(track)
        if behind and self._be_patient(host_s, 8 * max(track.step_s for track in behind)):
            return True
        for track in behind:
            track.late = True
        return False

    def _be_patient(self, host_s: float, longer_s: float) -> bool:
        if self._waiting_since is None:
            self._waiting_since = host_s
        return host_s - self._waiting_since < PATIENCE_S + longer_s


def _motion(sensor: SensorStream) -> list[ChannelTrack]:
    return [sensor.tracks[name] for name in MOTION if name in sensor.tracks]


def sample_events(events: Iterable[Event], sensors: Sequence[SensorSettings] = ()) -> Record:
    """A whole run as one record at the roll sensor's own rate, with NaN in its gaps."""
    sampler, host_s = Sampler(sensors), 0.0
    blocks: list[Block] = []
    for event in events:
        if isinstance(event, Batch | Tick):
            host_s = event.host_s
            blocks += sampler.feed(event) if isinstance(event, Batch) else sampler.pump(host_s)
        if sampler.index > MOST_SAMPLES:
            raise InputError(
                f"it spans more than {MOST_SAMPLES:,} samples; cut it, or use `rollwatch replay`"
            )
    blocks += sampler.pump(host_s, final=True)
    primary = sampler.fusion.primary
    for sensor in [primary] if primary else sampler.sensors.values():
        if sensor.wrong_unit:
            raise InputError(
                f"the sensor {sensor.name!r} reads more than any ship rolls; "
                "check the unit, scale and offset of its columns"
            )
    step = sampler.step_s or 1.0
    names = {"roll"}.union(*(block.record.signals for block in blocks))
    names.update(name for block in blocks for name, _ in block.late)
    signals = {name: np.full(sampler.index, np.nan) for name in SIGNALS if name in names}
    for index, record, void_from_s, new_source, late in blocks:
        for name, (first, values) in late:
            signals[name][first : first + len(values)] = values
        for name, values in record.signals.items():
            signals[name][index : index + len(values)] = values
        for values in signals.values():
            if void_from_s is not None:
                values[max(round(void_from_s / step), 0) : index] = np.nan
            if new_source:
                values[index : index + len(record)] = np.nan
    return complete_auxiliary(Record(0.0, step, integrated=False, **signals))
