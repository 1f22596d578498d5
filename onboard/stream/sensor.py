"""Hold one sensor's channels, judge its state, and give its signals on the grid to fusion."""

import math
from collections.abc import Mapping
from itertools import repeat
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from drivers.channels import STANDARD_GRAVITY
from drivers.doubt import Doubt, DoubtKind
from drivers.reading import Reading
from onboard.messages.state import SensorState
from onboard.record import Array, Record
from onboard.signal.auxiliary import PHYSICAL_LIMITS
from onboard.signal.plausibility.attitude import is_tilted
from onboard.signal.spikes import ANGLES
from onboard.stream.auxiliary import SIGNAL_OF_CHANNEL, AuxiliarySampler, Segment
from onboard.stream.clock import Clock
from onboard.stream.inspection import KINDS, Inspection
from onboard.stream.resample import Mask, with_gaps
from onboard.stream.source import SourceWatch
from onboard.stream.timing import DEVICE, LOGGER
from onboard.stream.track import SILENT_S, STARTING_S, ChannelTrack
from onboard.stream.watch import Watch

if TYPE_CHECKING:
    from drivers.settings import SensorSettings
    from onboard.stream.attitude import AttitudeFilter

IMU = ("gyro_x", "gyro_y", "gyro_z", "accel_x", "accel_y", "accel_z")
"""The six channels of a raw IMU."""
MOTION = ("roll", "roll_rate", "gyro_x")
"""The channels that show the roll motion, the most direct first."""
SAMPLED = ("roll", "roll_rate", "pitch", "moment", "wave", *IMU, *SIGNAL_OF_CHANNEL)
"""The channels that get a track and go onto the grid. Speed is only held at its last value."""
CHANNEL_LIMITS = {
    "roll": math.pi,
    "pitch": math.pi,
    "roll_rate": 35.0,
    "gyro_x": 35.0,
    "heading": 2 * math.tau,
    "heave": PHYSICAL_LIMITS["heave"],
}
"""Magnitudes, in SI units, above which a value is an error code or is in the wrong unit.

35 rad/s is 2000°/s, the widest usual range of a MEMS gyro. A heading may be two turns, to allow for
an offset.
"""
MIN_COLUMN_READINGS = 8
"""From this many readings, a batch is queued sooner by channel than by reading. A judgement."""
MAX_ERROR_CODES = 20
"""More distinct impossible values than this are not a device's error codes. A judgement."""
SLOW_SENSOR_SILENT_S = 30.0
"""A sensor with no roll and no moment, such as a speed log, is silent after this. A judgement."""
SATURATED_READINGS = 5
"""This many readings in a row that are out of range mark a sensor as saturated. A judgement."""
SATURATION_HOLD_S = 10.0
"""How long a sensor stays marked as saturated, so that its state does not flicker. A judgement."""
MAX_CLIPPED_S = 30.0
"""A sensor that is out of range for less than this may only be missing a peak. A judgement."""
WRONG_UNIT_ONE_IN = 50
"""The unit is suspected if more than one reading in this many is impossible. A judgement."""


class SensorStream:
    """Takes one sensor's readings, and gives its signals on the grid and its state."""

    def __init__(self, name: str, settings: "SensorSettings | None", host_s: float) -> None:
        self.name = name
        self.delay_s = settings.delay_s if settings else 0.0
        self.tracks: dict[str, ChannelTrack] = {}
        self.auxiliary: dict[str, ChannelTrack] = {}
        """The tracks that the grid never waits for, and that raise no fault."""
        self.essential: dict[str, ChannelTrack] = {}
        """The tracks that the grid waits for: all but the auxiliary ones."""
        self.motion: list[ChannelTrack] = []
        """The tracks that hold roll or roll rate."""
        self.lead: str | None = None
        """The channel by which the sensor is judged: roll, a rate or the moment, in that order."""
        self.gives_roll = False
        """Whether the sensor gives a roll angle, either measured or from a raw IMU."""
        self.is_raw_imu = False
        """Whether the sensor's roll must be estimated from three gyros and three accelerometers."""
        self.clocks = {DEVICE: Clock(), LOGGER: Clock(repeats=True)}
        self.channels: set[str] = set()
        """The name of every channel that the sensor has sent, sampled or not."""
        self.speed: float | None = None
        self.readings = 0
        self._auxiliary_readings = 0
        self.fault: SensorState | None = None
        """"frozen" or "saturated" if the samples of the lead channel show it; otherwise None."""
        self.frozen_since_s: float | None = None
        self.disagrees_with: str | None = None
        """The name of the primary sensor, while the cross-check finds that this one differs."""
        self.doubts: dict[DoubtKind, Doubt] = {}
        """The doubts that stand. The check that adds a doubt also removes it."""
        self.checked: set[DoubtKind] = set()
        """The kinds of doubt that there has been enough motion and time to test for."""
        self.source = SourceWatch()
        self.watches: dict[str, Watch] = {}
        self._rate_hz = settings.sample_rate_hz if settings else None
        self._height_m = settings.height_m if settings else 0.0
        self._inspection = Inspection(mounting_checked=bool(settings and settings.mounting_checked))
        self._angles = {"roll": 0.0, "pitch": 0.0}
        """The newest attitude, which is kept only until the sensor has been found upright."""
        self._is_tilted = False
        self._unfiltered: dict[str, Array] = {}
        """A raw IMU's newest rate and vertical acceleration, without the attitude filter's help.

        They are inspected in place of the filter's own, which a wrong scale or sign spoils.
        """
        self._attitude: AttitudeFilter | None = None
        self._started_s = self._heard_s = self._resumed_s = host_s
        self._auxiliary_sampler = AuxiliarySampler()
        self._heading: float | None = None
        self._saturated_in_a_row = 0
        self._impossible = 0
        self._impossible_values: set[float] = set()
        self._saturated_s = -math.inf

    @property
    def wrong_unit(self) -> bool:
        """Whether the roll is often impossible, with more distinct values than error codes have."""
        often = self._impossible > (self.readings - self._auxiliary_readings) / WRONG_UNIT_ONE_IN
        return often and len(self._impossible_values) > MAX_ERROR_CODES

    @property
    def gm_refusal(self) -> str | None:
        """Why no estimate from the sensor may be trusted; None if no doubt forbids it."""
        if not self.doubts:
            return None
        reasons = " ".join(doubt.reason for doubt in self.doubts.values() if doubt.forbids_gm)
        return f"Sensor {self.name} is in doubt. {reasons}" if reasons else None

    @property
    def feeds_alerts(self) -> bool:
        """Whether the newest readings may raise an alert: not if frozen or wrongly mounted.

        A sensor that lies on its side after it has been upright may be showing a capsize.
        """
        upright = self._inspection.found_upright or not self._is_tilted
        return upright and self.fault != "frozen"

    def shows_ship(self, record: Record) -> bool:
        """Return whether a block of the sensor's angles may reach the peaks and the slow alerts.

        It may not if it is tilted and the sensor was never upright, or while its angles are wild.
        """
        if "wild_values" in self.doubts and self.lead == "roll":
            return False
        if self._inspection.found_upright:
            return True
        pitch = 0.0 if record.pitch is None else np.nan_to_num(record.pitch)
        return not is_tilted(record.roll, pitch)

    def set_doubt(self, kind: DoubtKind, doubt: Doubt | None) -> None:
        """Raise or reword the doubt of this kind, or end it if `doubt` is None."""
        if doubt:
            self.doubts[kind] = doubt
        else:
            self.doubts.pop(kind, None)

    def add(self, readings: list[Reading], host_s: float) -> None:
        """Queue the values of readings that arrived at `host_s`, each on its channel's track.

        Values that are saturated or impossible are counted and dropped.
        """
        tracks, device, logger = self.tracks, self.clocks[DEVICE], self.clocks[LOGGER]
        self.readings += len(readings)
        readings = self.source.add(readings, host_s, tracks.values())
        self.set_doubt("source", self.source.doubt)
        if self.source.checked:
            self.checked.add("source")
        if not self._inspection.found_upright:
            self._note_attitude(readings)
        if host_s - self._heard_s > SILENT_S:
            self._resumed_s = host_s
        if len(readings) >= MIN_COLUMN_READINGS and self._add_by_channel(readings, host_s):
            return
        for values, time, stamp, saturated, _, _ in readings:
            self._heard_s, out_of_range = host_s, saturated
            time = None if time is None else device.read(time, host_s)
            stamp = None if stamp is None else logger.read(stamp, host_s)
            for name, value in values.items():
                track = tracks.get(name) or self._open_channel(name, values, host_s)
                if track is None:
                    continue
                if not saturated and abs(value) <= track.limit:
                    track.heard_s = host_s
                    if name == "heading":
                        value = self._unwrapped(value)
                    track.arrivals.append((host_s, time, stamp, value))
                elif math.isfinite(value) and name not in self.auxiliary:
                    out_of_range = True
                    self._note_impossible(name, value)
            if self.auxiliary and values and values.keys() <= self.auxiliary.keys():
                self._auxiliary_readings += 1
                continue  # a reading of auxiliary channels alone says nothing of the roll's range
            # A lone value out of range is a glitch; several in a row are the end of the range.
            self._saturated_in_a_row = self._saturated_in_a_row + 1 if out_of_range else 0
            if self._saturated_in_a_row >= SATURATED_READINGS:
                self._saturated_s = host_s

    def state(self, host_s: float) -> SensorState:
        """Return the sensor's state at the host time `host_s`, as `sensor/<name>` publishes it."""
        if self.lead is None:
            if host_s - self._started_s < STARTING_S / 2:
                return "waiting"
            return (
                "ok"
                if self.readings and host_s - self._heard_s <= SLOW_SENSOR_SILENT_S
                else "silent"
            )
        track = self.tracks[self.lead]
        if track.untimed:
            return "untimed"
        if track.silent(host_s):
            if host_s - self._saturated_s < SILENT_S:
                return "saturated"
            stuck = not track.unheard(host_s) and self._heard_s - self._resumed_s > SILENT_S / 2
            return "untimed" if stuck else "silent"
        if host_s - self._saturated_s < SATURATION_HOLD_S:
            return "saturated"
        return self.fault or ("disagrees" if self.disagrees_with else "ok")

    def measures_roll(self, host_s: float) -> bool:
        """Return whether usable samples of roll or roll rate are coming from the sensor."""
        if self.lead not in MOTION or self.fault == "frozen":
            return False
        track = self.tracks[self.lead]
        clipped = host_s - self._saturated_s < SILENT_S and host_s - track.heard_s < MAX_CLIPPED_S
        return not track.untimed and (clipped or not track.silent(host_s))

    def sample(self, grid: range, step_s: float) -> dict[str, Array]:
        """Return the sensor's signals at the grid indices `grid`, by name, with NaN in their gaps.

        Successive calls must move forwards in time. A raw IMU's six channels come back as the
        signals derived from them. Other auxiliary signals come from `sample_auxiliary`.
        """
        self._update_fault(grid[-1] * step_s)
        sampled = {name: track.sample(grid, step_s) for name, track in self.essential.items()}
        # A held rate adds up to a large false angle well before it is known to be a freeze.
        watch = self.watches.get(self.lead or "")
        if watch and (self.fault == "frozen" or (self.lead in MOTION[1:] and watch.stalled)):
            held = np.array(grid) * step_s > watch.held_since_s
            sampled = {
                n: (v, held if gap is None else gap | held) for n, (v, gap) in sampled.items()
            }
        signals = {name: with_gaps(*each) for name, each in sampled.items() if name not in IMU[1:]}
        if self.is_raw_imu:
            for name, values in self._from_raw_imu(sampled, step_s).items():
                signals.setdefault(name, values)
        if "gyro_x" in signals:
            signals.setdefault("roll_rate", signals.pop("gyro_x"))
        return signals

    def sample_auxiliary(
        self, stop: int, step_s: float, racing: bool, ended: bool
    ) -> dict[str, Segment]:
        """Return the new samples of the auxiliary signals, before the grid index `stop`.

        `racing` says that a rig is playing the roll faster than real time. A channel that is timed
        by its arrivals cannot then be placed, and is left out. `ended` says that no more readings
        are expected.
        """
        if not self.auxiliary:
            return {}
        tracks = {n: t for n, t in self.auxiliary.items() if t.timing and t.racing == racing}
        return self._auxiliary_sampler.sample(tracks, stop, step_s, ended) if tracks else {}

    def inspect(self, signals: Mapping[str, Segment], stop: int, step_s: float) -> None:
        """Pass the signals of the block that ends before the grid index `stop` to the inspection.

        Its doubts become the sensor's.
        """
        lead, inspection = self.lead, self._inspection
        if lead not in MOTION or not signals:
            return
        track = self.tracks[lead]
        if self._unfiltered:
            unfiltered = {name: Segment(stop - len(v), v) for name, v in self._unfiltered.items()}
            signals = {**signals, **unfiltered}
        if inspection.update(signals, stop, step_s, self.watches[lead].swings.period_s):
            inspection.count_wild(track.filtered, track.spikes)
            self.checked |= inspection.checked
            doubts = inspection.doubts
            for kind in KINDS:
                self.set_doubt(kind, doubts.get(kind))

    def _add_by_channel(self, readings: list[Reading], host_s: float) -> bool:
        """Queue a batch a channel at a time if nothing in it needs care, and return whether so.

        That takes readings like a table's rows: with the device's stamps alone, and with a possible
        value of each of the sensor's channels, none of which is a heading to be unwrapped.
        """
        frames, stamps, logged, saturated, _, _ = zip(*readings, strict=True)
        tracks = self.tracks
        if any(saturated) or None in stamps or logged.count(None) < len(logged):
            return False
        if not self.essential or "heading" in tracks or set(map(len, frames)) != {len(tracks)}:
            return False
        try:
            columns = [(t, list(map(itemgetter(name), frames))) for name, t in tracks.items()]
        except KeyError:
            return False
        for track, values in columns:
            if not (math.isfinite(sum(values)) and max(map(abs, values)) <= track.limit):
                return False
        if (times := self.clocks[DEVICE].read_run(list(stamps), host_s)) is None:
            return False
        for track, values in columns:
            track.heard_s = host_s
            track.arrivals += zip(repeat(host_s), times, repeat(None), values)
        self._heard_s, self._saturated_in_a_row = host_s, 0
        return True

    def _from_raw_imu(
        self, sampled: Mapping[str, tuple[Array, Mask | None]], step_s: float
    ) -> dict[str, Array]:
        """Return the signals that are derived from a raw IMU's channels, with NaN in their gaps.

        `sampled` holds each channel's next values on the grid, and the mask of any missing ones.
        """
        from onboard.stream.attitude import AttitudeFilter, upward_acceleration

        if self._attitude is None:
            self._attitude = AttitudeFilter(step_s, self._height_m)
        imu = np.column_stack([sampled[name][0] for name in IMU])
        gaps = [gap for name in IMU if (gap := sampled[name][1]) is not None]
        gap = np.any(gaps, axis=0) if gaps else None
        # A dropout this long restarts the filter; a shorter one is interpolated.
        if gap is not None and gap.all():
            imu[:] = np.nan
        roll, roll_rate, pitch = self._attitude.update(imu[:, :3], imu[:, 3:])
        gyro, accel = map(self._attitude.in_ship_axes, (imu[:, :3], imu[:, 3:]))
        derived = {"roll": roll, "roll_rate": roll_rate, "pitch": pitch}
        felt = np.linalg.norm(accel, axis=1) - STANDARD_GRAVITY
        unfiltered = {"roll_rate": gyro[:, 0], "heave_acceleration": felt}
        self._unfiltered = {name: with_gaps(values, gap) for name, values in unfiltered.items()}
        derived |= {"accel_y": accel[:, 1], "yaw_rate": gyro[:, 2]}
        derived["heave_acceleration"] = upward_acceleration(accel, roll, pitch)
        return {name: with_gaps(values, gap) for name, values in derived.items()}

    def _note_attitude(self, readings: list[Reading]) -> None:
        """Keep the newest possible roll and pitch among `readings`, and whether they are tilted."""
        for name in self._angles:
            for reading in reversed(readings):
                if name in reading.values and abs(reading.values[name]) <= CHANNEL_LIMITS[name]:
                    self._angles[name] = reading.values[name]
                    self._is_tilted = is_tilted(**self._angles)
                    break

    def _unwrapped(self, heading: float) -> float:
        """Return a heading in radians, moved by whole turns to lie nearest the one before."""
        if self._heading is not None:
            heading += math.tau * round((self._heading - heading) / math.tau)
        self._heading = heading
        return heading

    def _note_impossible(self, name: str, value: float) -> None:
        """Count a roll or a rate that is beyond its limit, as evidence of a wrong unit."""
        if name in MOTION and abs(value) > CHANNEL_LIMITS[name]:
            self._impossible += 1
            if len(self._impossible_values) <= MAX_ERROR_CODES:
                self._impossible_values.add(value)

    def _open_channel(
        self, name: str, values: dict[str, float], host_s: float
    ) -> ChannelTrack | None:
        """Make and return the track of the channel `name`, which is one of a reading's `values`.

        A channel that is not sampled gives None. If that is the speed, its value is kept.
        """
        self.channels.add(name)
        if name == "speed":
            self.speed = values[name]
        if name not in SAMPLED:
            return None
        # The stated rate is the roll's. An auxiliary channel in frames of its own has another.
        own_frames = name in SIGNAL_OF_CHANNEL and values.keys().isdisjoint((*MOTION, "accel_x"))
        rate_hz = None if own_frames else self._rate_hz
        track = self.tracks[name] = ChannelTrack(
            self.clocks, rate_hz, CHANNEL_LIMITS.get(name, 1e100), name in ANGLES
        )
        track.heard_s = host_s
        self._sort_tracks()
        return track

    def _sort_tracks(self) -> None:
        """Work out what kind of sensor its tracks make it, and the part that each track plays."""
        tracks = self.tracks
        self.lead = next((name for name in (*MOTION, "moment") if name in tracks), None)
        self.is_raw_imu = "roll" not in tracks and all(name in tracks for name in IMU)
        self.gives_roll = "roll" in tracks or self.is_raw_imu
        self.motion = [tracks[name] for name in MOTION if name in tracks]
        self.auxiliary = {
            name: track
            for name, track in tracks.items()
            if (not self.is_raw_imu if name in IMU[1:] else name in SIGNAL_OF_CHANNEL)
        }
        self.essential = {n: track for n, track in tracks.items() if n not in self.auxiliary}

    def _update_fault(self, now_s: float) -> None:
        """Pass the lead channel's samples up to `now_s` to its watch, and update `fault`."""
        lead = self.lead
        if lead is None:
            return
        if lead not in self.watches:
            self.watches[lead] = Watch(can_stop=lead == "moment")
        watch = self.watches[lead]
        watch.update(*self.tracks[lead].take_until(now_s))
        self.frozen_since_s = watch.frozen_since_s
        clipped = now_s < watch.clipped_until_s
        self.fault = (
            "frozen" if self.frozen_since_s is not None else "saturated" if clipped else None
        )
