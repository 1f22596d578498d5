"""Readings from all sensors in; blocks on one sample clock out."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from drivers.errors import InputError
from drivers.settings import SensorSettings
from onboard.events import Batch, Event, Tick
from onboard.record import SIGNALS, Record
from onboard.stream.clock import Clock
from onboard.stream.fusion import Block, Fusion
from onboard.stream.sensor import MOTION, Sensor
from onboard.stream.track import Track

PATIENCE_S = 4.0
"""How long, on the host's clock, the grid waits for a sensor that is behind the others."""
MOST_SAMPLES = 50_000_000


class Sampler:
    """Aligns the sensors and cuts their signals into blocks of a fixed size.

    The sample clock is the clock of the first roll sensor, counted from its first sample. The
    blocks depend on the readings alone, not on how they were batched, if that sensor stamps them.
    """

    def __init__(self, settings: Sequence[SensorSettings], max_rate_hz: float = math.inf) -> None:
        self.sensors: dict[str, Sensor] = {}
        self.fusion = Fusion()
        self.step_s: float | None = None
        self.index = 0
        """Of the next sample."""
        self._settings = {sensor.name: sensor for sensor in settings}
        self._max_rate_hz = max_rate_hz
        self._host = Clock()
        self._master = self._host
        self._origin_s = 0.0
        self._size = 1
        self._fresh = 0
        self._waiting_since: float | None = None
        self._shared: set[Clock] = set()

    def sensor(self, name: str, host_s: float) -> Sensor:
        """The sensor of this name. The configured ones come first, in their order."""
        if name not in self.sensors:
            for key in (*self._settings, name):
                if key not in self.sensors:
                    self.sensors[key] = Sensor(key, self._settings.get(key), host_s)
        return self.sensors[name]

    def feed(self, batch: Batch) -> list[Block]:
        """Take readings, and give the blocks that they complete."""
        self.sensor(batch.sensor, batch.host_s).add(batch.readings, batch.host_s)
        self._fresh += len(batch.readings)
        return self.pump(batch.host_s) if self._fresh >= 4 * self._size else []

    @property
    def heard_s(self) -> float:
        """Host time of the newest reading of motion."""
        return max(
            (t.heard_s for s in self.sensors.values() for t in _motion(s)), default=-math.inf
        )

    def newest_s(self, host_s: float) -> float:
        """About where the newest readings lie on the sample clock."""
        if self.step_s is None:
            return 0.0
        newest = host_s if self._master is self._host else self._master.latest
        return max(newest - self._origin_s, (self.index - 1) * self.step_s)

    def silent(self, host_s: float) -> bool:
        """Whether no sensor is giving any motion."""
        return all(t.silent(host_s) for s in self.sensors.values() for t in _motion(s))

    def pump(self, host_s: float, final: bool = False) -> list[Block]:
        """The blocks that are ready. When `final`, or all is silent, nothing is held back."""
        tracks = [(s, t) for s in self.sensors.values() for t in s.tracks.values()]
        final = final or self.silent(host_s)
        for _, track in tracks:
            stopped = final or track.silent(host_s)
            if stopped or (self._fresh and track.arrivals):
                track.advance(stopped)
        self._fresh = 0
        if self.step_s is None and not self._start(host_s, final):
            return []
        for sensor, track in tracks:
            if track.first_s is not None and (convert := self._converter(sensor, track, final)):
                track.place(convert)
        blocks = []
        while block := self._next_block(host_s, final):
            blocks.append(block)
        return blocks

    def _start(self, host_s: float, final: bool) -> bool:
        ready = [(s, t) for s in self.sensors.values() for t in _motion(s) if t.first_s is not None]
        if not ready:
            return False
        starting = any(
            not sensor.readings or any(t.timing is None for t in sensor.tracks.values())
            for sensor in self.sensors.values()
        )
        if starting and not final and self._be_patient(host_s):
            return False
        self._waiting_since = None
        sensor, track = max(ready, key=lambda pair: pair[0].gives_roll)
        assert track.timing is not None
        assert track.first_s is not None
        self._master = track.timing.clock or self._host
        self._origin_s = track.first_s - sensor.delay_s
        factor = max(math.ceil(0.99 / (track.step_s * self._max_rate_hz)), 1)
        self.step_s = track.step_s * factor
        rate = 1 / self.step_s
        live = self._max_rate_hz < math.inf
        self._size = max(round(max(rate / 4, min(rate, 20))), 1) if live else 64
        return True

    def _converter(
        self, sensor: Sensor, track: Track, final: bool
    ) -> Callable[[float], float] | None:
        """From a track's own clock to the sample clock; None until the two can be related."""
        assert track.timing is not None
        clock, master = track.timing.clock or self._host, self._master
        shift = self._origin_s + sensor.delay_s
        if clock is not master and self._host not in (clock, master):
            if master.real_time is None and not final:
                return None
            # Faster than real time, arrivals say little, and a rig stamps all from one clock.
            if master.real_time:
                self._shared.discard(clock)
            elif abs(clock.latest - master.latest) < max(30, 5 * master.pace):
                self._shared.add(clock)
        if clock is master or clock in self._shared:
            return lambda time: time - shift
        return lambda time: master.from_host(clock.to_host(time)) - shift

    def _next_block(self, host_s: float, final: bool) -> Block | None:
        step = self.step_s
        assert step is not None
        sensors = list(self.sensors.values())
        motion = [track for sensor in sensors for track in _motion(sensor)]
        coming = [t for m in motion if (t := m.next_after((self.index - 0.05) * step)) is not None]
        if not coming:
            return None
        first = max(self.index, math.floor(min(coming) / step) // self._size * self._size)
        stop = (first // self._size + 1) * self._size
        end_s = (stop - 1) * step
        if final:
            last = max(track.times[-1] for track in motion if track.times)
            stop = min(stop, math.floor(last / step + 0.05) + 1)
            if stop <= first:
                return None
        elif not self._ready(motion, end_s, step, host_s):
            return None
        self._waiting_since = None
        self.index = stop
        grid = np.arange(first, stop, dtype=np.float64) * step
        return self.fusion.block(sensors, first, grid, step, host_s)

    def _ready(self, motion: list[Track], end_s: float, step_s: float, host_s: float) -> bool:
        if not any(track.covers(end_s, step_s) for track in motion):
            return False
        behind = []
        for sensor in self.sensors.values():
            for track in sensor.tracks.values():
                if track.covers(end_s, step_s):
                    track.late = False
                elif not (track.late or track.silent(host_s)):
                    behind.append(track)
        if behind and self._be_patient(host_s, 8 * max(track.step_s for track in behind)):
            return False
        for track in behind:
            track.late = True
        return True

    def _be_patient(self, host_s: float, longer_s: float = 0.0) -> bool:
        if self._waiting_since is None:
            self._waiting_since = host_s
        return host_s - self._waiting_since < PATIENCE_S + longer_s


def _motion(sensor: Sensor) -> list[Track]:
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
    step = sampler.step_s or 1.0
    names = {"roll"}.union(*(block.record.signals for block in blocks))
    signals = {name: np.full(sampler.index, np.nan) for name in SIGNALS if name in names}
    for index, record, void_from_s, new_source in blocks:
        for name, values in record.signals.items():
            signals[name][index : index + len(values)] = values
        for values in signals.values():
            if void_from_s is not None:
                values[max(round(void_from_s / step), 0) : index] = np.nan
            if new_source:
                values[index : index + len(record)] = np.nan
    return Record(0.0, step, integrated=False, **signals)
