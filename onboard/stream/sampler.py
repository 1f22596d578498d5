"""Turn the readings of all sensors into blocks of samples on one clock. The engine drives this."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from drivers.doubt import Doubt
from drivers.errors import InputError
from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.events import Batch, Event, Tick
from onboard.notices import log
from onboard.record import SIGNALS, Record
from onboard.signal.auxiliary import complete_auxiliary
from onboard.stream.alignment import Alignment
from onboard.stream.comparison import LONGEST_RIG_STEP_S, ClockComparison
from onboard.stream.fusion import Block, Fusion
from onboard.stream.sensor import SensorStream

MAX_WAIT_S = 4.0
"""How long, on the host's clock, the grid waits for a sensor that is behind. A judgement."""
RIG_EXTRA_WAIT_S = 8.0
"""The extra wait for a sensor that has yet to start, since a fast rig may play them in turn.

A judgement.
"""
MAX_RECORD_SAMPLES = 50_000_000
"""The most samples that `sample_events` holds: 400 MB for each signal. A judgement."""
SLOW_CHANNEL_WAIT_STEPS = 8
"""The extra wait for a channel that is behind, in its own steps. A judgement.

It covers the later samples that the spike filter and the interpolation need.
"""
BLOCKS_PER_SECOND = 4
"""The most blocks that a live run makes in a second. A judgement, between delay and overhead."""
MIN_BLOCK_SAMPLES = 20
"""The fewest samples in a live block, unless they would take over a second. A judgement."""
OFFLINE_BLOCK_SAMPLES = 64
"""The samples in a block when a file is read whole, and delay does not matter. A judgement."""
PUMP_AFTER_BLOCKS = 4
"""Between ticks, blocks are cut once this many blocks' worth of readings wait. A judgement."""
RATE_MARGIN = 0.99
"""Lets a sensor run 1 % over the highest rate before it is decimated. A judgement."""
GRID_TOLERANCE_STEPS = 0.05
"""A sample this near a grid point counts as lying on it. A judgement."""
SOURCE_GAP_S = 10.0
"""The gap left in a whole record where its source changes. It is a quarter of a period of 40 s, and
so too long to be interpolated."""
STRANDED = Doubt("clock", "It is timed by another sensor's clock, which is wrong. Mend that one.")
"""The doubt about every other sensor while the sample clock is unusable."""


class Sampler:
    """Aligns the sensors and cuts their signals into blocks of a fixed size.

    The sample clock is the clock of the first roll sensor, counted from its first sample. If that
    sensor stamps its readings, the samples depend on the readings alone, not on how they were
    batched.
    """

    def __init__(
        self,
        settings: Sequence[SensorSettings],
        max_rate_hz: float = math.inf,
        block_samples: int | None = None,
    ) -> None:
        """Roll that is faster than `max_rate_hz` is decimated. With no limit, a file is assumed.

        `block_samples` overrules the size of the blocks, where their delay does not matter.
        """
        self.sensors: dict[str, SensorStream] = {}
        self.fusion = Fusion()
        self.leading_clocks: ClockComparison | None = None
        """The comparison of the clocks of the sensor that gives the sample clock, once chosen."""
        self.comparisons: dict[str, ClockComparison] = {}
        """The comparison of each sensor's clocks, by the sensor's name."""
        self.step_s: float | None = None
        """The step of the grid; None until the first roll sensor has been timed."""
        self.index = 0
        """The grid index of the next sample."""
        self._settings = {sensor.name: sensor for sensor in settings}
        self._max_rate_hz = max_rate_hz
        self._alignment: Alignment | None = None
        self._block_size, self._chosen_block_size = 1, block_samples
        self._new_readings = 0
        self._waiting_since: float | None = None

    def sensor(self, name: str, host_s: float) -> SensorStream:
        """Return the stream of the sensor `name`, opening it at `host_s` if it is new.

        The configured sensors are opened first, so that `sensors` keeps their order.
        """
        if name not in self.sensors:
            for key in (*self._settings, name):
                if key not in self.sensors:
                    settings = self._settings.get(key)
                    if settings and settings.clock == "host":  # a stated rate is a clock too
                        settings = settings.model_copy(update={"sample_rate_hz": None})
                    self.sensors[key] = SensorStream(key, settings, host_s)
                    self.comparisons[key] = ClockComparison(self.sensors[key], settings)
        return self.sensors[name]

    def feed(self, name: str, host_s: float, readings: list[Reading]) -> list[Block]:
        """Take readings that came from the sensor `name` at `host_s`; return any blocks due."""
        sensor, leading = self.sensor(name, host_s), self.leading_clocks
        comparison = self.comparisons[name]
        stranded = leading is not None and leading is not comparison and bool(leading.unusable)
        comparison.add(readings, host_s, withhold=stranded)
        if stranded:
            sensor.set_doubt("clock", STRANDED)
        elif sensor.doubts.get("clock") is STRANDED:
            sensor.set_doubt("clock", None)
        self._new_readings += len(readings)
        due = self._new_readings >= PUMP_AFTER_BLOCKS * self._block_size
        return self.pump(host_s) if due else []

    @property
    def moved_s(self) -> float:
        """The host time of the newest usable roll or roll rate, or −∞ if there has been none."""
        return max((t.moved_s for s in self.sensors.values() for t in s.motion), default=-math.inf)

    @property
    def rig_speed(self) -> float | None:
        """How many times faster than real time a rig plays the sample clock; None if none does."""
        return self.leading_clocks.speed if self.leading_clocks else None

    def newest_s(self, host_s: float) -> float:
        """Return roughly the sample-clock time of the newest reading, or 0 before the start."""
        if self._alignment is None or self.step_s is None:
            return 0.0
        return max(self._alignment.newest_s(host_s), (self.index - 1) * self.step_s)

    def silent(self, host_s: float) -> bool:
        """Return whether no sensor gives roll or roll rate, and no block is waiting for another."""
        return self._waiting_since is None and self._all_motion_silent(host_s)

    def pump(self, host_s: float, final: bool = False) -> list[Block]:
        """Time and align the waiting readings, and return the blocks that they complete.

        `final` says that the input has ended, so that nothing is held back for later readings.
        """
        tracks = [(s, t) for s in self.sensors.values() for t in s.tracks.values()]
        for _, track in tracks:
            stopped = final or track.silent(host_s)
            if stopped or (self._new_readings and track.arrivals):
                track.advance(stopped)
        self._new_readings = 0
        alignment = self._alignment = self._alignment or self._start(host_s, final)
        if alignment is None:
            return []
        ended = final or self._all_motion_silent(host_s)
        for sensor, track in tracks:
            if track.first_s is not None and (
                convert := alignment.converter(track, sensor.delay_s, ended)
            ):
                track.place(convert)
        blocks = []
        while block := self._next_block(host_s, ended, final):
            blocks.append(block)
        return blocks

    def _all_motion_silent(self, host_s: float) -> bool:
        """Return whether every channel of roll or roll rate has stopped giving samples."""
        for sensor in self.sensors.values():
            for track in sensor.motion:
                if not track.silent(host_s):
                    return False
        return True

    def _start(self, host_s: float, final: bool) -> Alignment | None:
        """Choose the leading channel, the grid's step and the block size, and return the alignment.

        None means that no roll has been timed yet, or that another sensor is still starting.
        """
        ready = [
            (s, t)
            for s in self.sensors.values()
            for t in s.motion
            if t.first_s is not None and not self.comparisons[s.name].unusable
        ]
        if not ready:
            return None
        sensor, track = max(ready, key=lambda pair: pair[0].gives_roll)
        starting = any(
            not sensor.readings or any(t.timing is None for t in sensor.essential.values())
            for sensor in self.sensors.values()
        )
        # Such steps may be in the wrong unit, which the comparison of the clocks will soon tell.
        starting |= track.racing and track.step_s > LONGEST_RIG_STEP_S
        extra_s = RIG_EXTRA_WAIT_S if track.racing else 0.0
        if starting and not final and self._keep_waiting(host_s, extra_s):
            return None
        self._waiting_since = None
        factor = max(math.ceil(RATE_MARGIN / (track.step_s * self._max_rate_hz)), 1)
        self.step_s = track.step_s * factor
        rate = 1 / self.step_s
        live = self._max_rate_hz < math.inf
        live_size = max(round(max(rate / BLOCKS_PER_SECOND, min(rate, MIN_BLOCK_SAMPLES))), 1)
        self._block_size = self._chosen_block_size or (live_size if live else OFFLINE_BLOCK_SAMPLES)
        self.leading_clocks = self.comparisons[sensor.name]
        return Alignment(track, sensor.delay_s)

    def _next_block(self, host_s: float, ended: bool, final: bool) -> Block | None:
        """Cut the next block, skipping any gap before it. Return None if it is not ready.

        `ended` says that the roll has stopped, so a short block may be cut. `final` says that the
        whole input has ended, so no other channel is waited for.
        """
        step = self.step_s
        assert step is not None
        sensors = list(self.sensors.values())
        motion = [track for sensor in sensors for track in sensor.motion]
        due_s = ((self.index // self._block_size + 1) * self._block_size - 1) * step
        if not ended and not any(track.covers(due_s, step) for track in motion):
            return None
        next_s = (self.index - GRID_TOLERANCE_STEPS) * step
        coming = [time for track in motion if (time := track.next_after(next_s)) is not None]
        if not coming:
            return None
        first = max(
            self.index, math.floor(min(coming) / step) // self._block_size * self._block_size
        )
        stop = (first // self._block_size + 1) * self._block_size
        if ended:
            last = max(track.times[-1] for track in motion if track.times)
            stop = min(stop, math.floor(last / step + GRID_TOLERANCE_STEPS) + 1)
            if stop <= first:
                self._waiting_since = None
                return None
        elif first > self.index and not any(t.covers((stop - 1) * step, step) for t in motion):
            return None
        if not final and self._waits_for_others((stop - 1) * step, step, host_s):
            return None
        self._waiting_since = None
        self.index = stop
        return self.fusion.block(sensors, range(first, stop), step, host_s, ended)

    def _waits_for_others(self, end_s: float, step_s: float, host_s: float) -> bool:
        """Return whether the block that ends at `end_s` should wait for a channel that is behind.

        A channel that outlasts the wait is marked late, and is not waited for until it catches up.
        """
        behind = []
        for sensor in self.sensors.values():
            for track in sensor.essential.values():
                if track.covers(end_s, step_s):
                    track.late = False
                elif not (track.late or track.silent(host_s)):
                    behind.append(track)
        if not behind:
            return False
        slowest_s = max(track.step_s for track in behind)
        if self._keep_waiting(host_s, SLOW_CHANNEL_WAIT_STEPS * slowest_s):
            return True
        for track in behind:
            track.late = True
        return False

    def _keep_waiting(self, host_s: float, extra_s: float) -> bool:
        """Start the wait if it has not begun, and return whether it may go on at `host_s`."""
        if self._waiting_since is None:
            self._waiting_since = host_s
        return host_s - self._waiting_since < MAX_WAIT_S + extra_s


def sample_events(events: Iterable[Event], sensors: Sequence[SensorSettings] = ()) -> Record:
    """Turn all the events of a log or a recording into one record, with NaN in its gaps.

    The record has the roll sensor's own rate, and starts at time 0. If the clocks disagree, it
    has `time_factors`, and is on satellite time if that is one of them.

    Raises:
        InputError: The record is too long to hold, its roll or time is in the wrong unit, or its
            source is in doubt.
    """
    sampler, host_s = Sampler(sensors), 0.0
    blocks: list[Block] = []
    for event in events:
        if isinstance(event, Batch | Tick):
            host_s = event.host_s
            blocks += sampler.feed(*event) if isinstance(event, Batch) else sampler.pump(host_s)
        if sampler.index > MAX_RECORD_SAMPLES:
            raise InputError(
                f"it spans more than {MAX_RECORD_SAMPLES:,} samples; "
                "cut it, or use `rollwatch replay`"
            )
    blocks += sampler.pump(host_s, final=True)
    _check_sensors(sampler)
    step = sampler.step_s or 1.0
    names = {"roll"}.union(*(block.record.signals for block in blocks))
    names.update(name for block in blocks for name, _ in block.late)
    signals = {name: np.full(sampler.index, np.nan) for name in SIGNALS if name in names}
    for index, record, void_from_s, new_source, late, _ in blocks:
        for name, (first, values) in late:
            signals[name][first : first + len(values)] = values
        for name, values in record.signals.items():
            signals[name][index : index + len(values)] = values
        for values in signals.values():
            if void_from_s is not None:
                values[max(round(void_from_s / step), 0) : index] = np.nan
            if new_source:
                stop = index + len(record)
                values[max(stop - max(len(record), round(SOURCE_GAP_S / step)), 0) : stop] = np.nan
    record = Record(0.0, step, integrated=False, time_factors=None, **signals)
    return complete_auxiliary(_with_clock_error(record, sampler))


def _check_sensors(sampler: Sampler) -> None:
    """Warn of the doubts and the rival devices that `sampler` found in a whole log.

    Raises:
        InputError: The roll is in the wrong unit, or it cannot be told which device sends it.
    """
    primary = sampler.fusion.primary
    for sensor in [primary] if primary else sampler.sensors.values():
        if sensor.wrong_unit:
            raise InputError(
                f"the sensor {sensor.name!r} reads more than any ship rolls; "
                "check the unit, scale and offset of its columns"
            )
        if doubt := sensor.doubts.get("source"):
            raise InputError(f"the sensor {sensor.name!r} is in doubt. {doubt.reason}")
    for reason in dict.fromkeys(sampler.fusion.withdrawals):
        log.warning("%s", reason)
    if primary and (source := primary.source.current) and (source.others or primary.source.changes):
        log.warning(
            "several devices send roll; the last in use is %s, after %d changes",
            source.name,
            primary.source.changes,
        )


def _with_clock_error(record: Record, sampler: Sampler) -> Record:
    """Return the record with the disagreement of the clocks that `sampler` found, and warn of it.

    Raises:
        InputError: The record's clock cannot be right at all.
    """
    leading = sampler.leading_clocks
    for name, comparison in sampler.comparisons.items():
        if comparison.unusable and leading in (None, comparison):
            raise InputError(f"the sensor {name!r} has no usable time. {comparison.unusable}")
        if doubt := sampler.sensors[name].doubts.get("clock"):
            log.warning("the clocks of the sensor %r disagree. %s", name, doubt.reason)
    if leading is None or leading.last_time_factors is None:
        return record
    factor, (low, high) = leading.satellite_factor or 1.0, leading.last_time_factors
    return replace(
        record, step_s=record.step_s * factor, time_factors=(low / factor, high / factor)
    )
