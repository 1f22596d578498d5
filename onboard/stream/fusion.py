"""Choose which sensor each signal is taken from, and join the signals into blocks."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from onboard.record import AUXILIARY, Array, Record
from onboard.stream.auxiliary import Segment
from onboard.stream.crosscheck import CrossCheck
from onboard.stream.sensor import MOTION, SensorStream

PROBATION_SAMPLES = 1 << 15
"""A roll sensor that has failed may take its place back after this many samples without a fault.

A judgement: each change of sensor empties the analysis window, so changes should be rare.
"""
_FROM_RAW_IMU = ("accel_y", "yaw_rate", "heave_acceleration")
"""The auxiliary signals that come with a raw IMU's roll, on the same samples."""
_AUXILIARY_SIGNAL = {name: name for name in AUXILIARY} | {"heave_acceleration": "heave"}
"""The auxiliary signal that each kind of segment supplies. Of two, the first is preferred."""
FROZEN_AFTER_PERIODS = 2
"""Of two sensors that disagree, one that holds a value for this many periods is frozen.

A judgement.
"""


class Block(NamedTuple):
    """The next samples of all signals on the sample clock. A jump in `first` is a gap."""

    first: int
    """The grid index of the block's first sample."""
    record: Record
    void_from_s: float | None = None
    """Samples in earlier blocks are false from this time on, because the sensor had frozen."""
    new_source: bool = False
    """Whether roll comes from another sensor, with another zero, than in the block before.

    It is also set when a doubt about the sensor has ended, or the device behind it has changed.
    No window may then reach back past this block.
    """
    late: tuple[tuple[str, Segment], ...] = ()
    """Samples of auxiliary signals, by name, that belong before `first` but arrived late."""
    shows_ship: bool = True
    """False if the angles tell of a wrong mounting or of wild values, and not of her motion."""


class Fusion:
    """Takes roll from the first sensor that works, and checks the other sensors against it."""

    def __init__(self) -> None:
        self.primary: SensorStream | None = None
        """The sensor that roll is taken from; None until one has given any."""
        self.withdrawals: list[str] = []
        """A reason for each time that the sensor in use came into doubt. The reader empties it."""
        self._refusal: str | None = None
        """Why the last block's roll gives no trusted estimate; None if it does."""
        self._last_doubted = (-math.inf, "")
        """The time of the last sample from a doubted sensor, and the reason for that doubt."""
        self._failed_at: dict[str, int] = {}
        self._frozen: set[str] = set()
        self._checks: dict[tuple[str, str], CrossCheck] = defaultdict(CrossCheck)

    def gm_refusal(self, start_s: float = math.inf) -> str | None:
        """Return why no estimate may be trusted that rests on the roll from `start_s` onwards.

        None means that no sensor in doubt has given any of that roll. By default, only the sensor
        now in use counts.
        """
        until_s, reason = self._last_doubted
        if self.primary and self.primary.gm_refusal:
            return self.primary.gm_refusal
        return reason if start_s <= until_s else None

    def block(
        self, sensors: list[SensorStream], grid: range, step_s: float, host_s: float, ended: bool
    ) -> Block:
        """Sample every sensor on the next piece of the grid, and join their signals into a block.

        Args:
            sensors: All sensors, in order of preference.
            grid: The grid indices of the samples.
            step_s: The step of the grid.
            host_s: The host's time, at which the sensors' states are judged.
            ended: No more readings are expected.
        """
        index, start_s, count = grid.start, grid.start * step_s, len(grid)
        signals: dict[str, dict[str, Array]] = {}
        auxiliary: dict[str, dict[str, Segment]] = {}
        present: dict[str, list[str]] = {}
        for sensor in sensors:
            own = signals[sensor.name] = sensor.sample(grid, step_s)
            derived = _FROM_RAW_IMU if sensor.is_raw_imu else ()
            auxiliary[sensor.name] = {name: Segment(index, own.pop(name)) for name in derived}
            present[sensor.name] = [name for name, values in own.items() if _has_samples(values)]
        before = self.primary
        void_from_s = None
        if before and before.fault == "frozen" and before.name not in self._frozen:
            void_from_s = before.frozen_since_s
        self._frozen = {sensor.name for sensor in sensors if sensor.fault == "frozen"}
        was_doubted = self._refusal is not None
        self._note_doubt(start_s - step_s)
        primary = self.primary = self._choose_primary(sensors, present, index, host_s)
        if primary is not before:
            self._checks.clear()
            for sensor in sensors:
                sensor.disagrees_with = None
        if primary and "roll" in present[primary.name]:
            self._cross_check(primary, sensors, signals, step_s)

        joined: dict[str, Array] = {}
        for sensor in sorted(sensors, key=lambda s: s is not primary):
            if sensor.speed is not None and sensor.state(host_s) != "silent":
                joined.setdefault("speed", np.full(count, sensor.speed))
            suspect = sensor.disagrees_with or (sensor is not primary and sensor.gm_refusal)
            for channel in present[sensor.name]:
                distrusted = suspect and channel in ("roll_rate", "pitch")
                if not distrusted and (channel != "roll" or sensor is primary):
                    joined.setdefault(channel, signals[sensor.name][channel])
        racing = bool(primary and primary.lead and primary.tracks[primary.lead].racing)
        for sensor in sensors:
            measured = sensor.sample_auxiliary(grid.stop, step_s, racing, ended)
            auxiliary[sensor.name] |= measured
            segments = {n: Segment(index, values) for n, values in signals[sensor.name].items()}
            sensor.inspect(segments | auxiliary[sensor.name], grid.stop, step_s)
        late = []
        for name, (first, values) in self._choose_auxiliary(sensors, auxiliary, host_s).items():
            past, current = values[: index - first], values[index - first :]
            if _has_samples(past):
                late.append((name, Segment(first, past)))
            if _has_samples(current):
                joined[name] = np.full(count, np.nan)
                joined[name][: len(current)] = current
        roll = joined.pop("roll") if "roll" in joined else np.full(count, np.nan)
        record = Record(start_s, step_s, roll, integrated=False, time_factors=None, **joined)
        self._note_doubt(grid[-1] * step_s)
        lead = primary.tracks[primary.lead] if primary and primary.lead else None
        changed = bool(primary and lead and primary.source.breaks_window(start_s, lead))
        cleared = was_doubted and self._refusal is None
        new_source = changed or cleared or (before is not None and primary is not before)
        return Block(
            index,
            record,
            void_from_s,
            new_source,
            tuple(late),
            primary is None or primary.shows_ship(record),
        )

    def _note_doubt(self, until_s: float) -> None:
        """Record whether the sensor in use, which gave the roll up to `until_s`, is in doubt."""
        before, self._refusal = self._refusal, self.gm_refusal()
        if self._refusal:
            self._last_doubted = (until_s, self._refusal)
            if before is None:
                self.withdrawals.append(self._refusal)

    def _choose_auxiliary(
        self, sensors: list[SensorStream], offered: dict[str, dict[str, Segment]], host_s: float
    ) -> dict[str, Segment]:
        """Take each auxiliary signal from the roll's own sensor, or else from the first sound one.

        `offered` holds each sensor's segments, by sensor and signal. A signal that the roll's
        sensor has ever sent is never taken from another, whose place and delay would differ.
        """
        if not any(offered.values()):
            return {}
        others = [s for s in sensors if s.state(host_s) in ("ok", "waiting") and not s.gm_refusal]
        chosen: dict[str, Segment] = {}
        taken: set[str] = set()
        for sensor in filter(None, (self.primary, *others)):
            for name, signal in _AUXILIARY_SIGNAL.items():
                if signal not in taken and name in offered[sensor.name]:
                    chosen[name] = offered[sensor.name][name]
                    taken.add(signal)
        return chosen

    def _choose_primary(
        self, sensors: list[SensorStream], present: dict[str, list[str]], index: int, host_s: float
    ) -> SensorStream | None:
        """Return the sensor to take roll from, or the one in use if none is working.

        `present` names each sensor's signals that have samples in the block that starts at `index`.
        """

        def rank(sensor: SensorStream) -> tuple[bool, ...]:
            """Return a sensor's sort key, and note any failure. The greatest key is preferred.

            In order: it works, it is not in doubt, it gives an angle, it is not saturated, and it
            has not failed lately.
            """
            state = sensor.state(host_s)
            # A short dropout does not cost the sensor in use its place.
            alive = bool(present[sensor.name]) or (
                sensor is self.primary and sensor.measures_roll(host_s)
            )
            if not alive or state in ("frozen", "saturated") or sensor.gm_refusal:
                self._failed_at[sensor.name] = index
            proven = index - self._failed_at.get(sensor.name, -math.inf) > PROBATION_SAMPLES
            return (
                alive and state != "frozen",
                sensor.gm_refusal is None,
                sensor.gives_roll,
                state != "saturated",
                proven or sensor is self.primary,
            )

        best = self.primary
        best_rank: tuple[bool, ...] = (True,)  # which only a sensor that works outranks
        for sensor in sensors:
            if sensor.lead in MOTION and (own_rank := rank(sensor)) > best_rank:
                best, best_rank = sensor, own_rank
        return best

    def _cross_check(
        self,
        primary: SensorStream,
        sensors: list[SensorStream],
        signals: dict[str, dict[str, Array]],
        step_s: float,
    ) -> None:
        """Compare each other angle or rate with the primary's roll, and mark any that disagrees."""
        watches = {s.name: s.watches[s.lead] for s in sensors if s.lead and s.lead in MOTION}
        periods = [p for watch in watches.values() if (p := watch.swings.period_s)]
        if not periods:
            return
        noises = [watches[s.name].swings.noise for s in sensors if s.lead == "roll"]
        for sensor in sensors:
            own = signals[sensor.name]
            channel = "roll" if "roll" in own and sensor is not primary else "roll_rate"
            if channel not in own:
                continue
            check = self._checks[sensor.name, channel]
            roll = signals[primary.name]["roll"]
            noise = max(noises) if noises else 0.0
            check.update(roll, own[channel], channel != "roll", step_s, min(periods), noise)
            sensor.disagrees_with = primary.name if check.disagree else None
            if check.disagree:  # of two that disagree, one that does not move at all is frozen
                for name in (primary.name, sensor.name):
                    watches[name].freeze_if_held(FROZEN_AFTER_PERIODS * max(periods))


def _has_samples(values: Array) -> bool:
    """Return whether any of a signal's values is not NaN. The first nearly always settles it."""
    return len(values) > 0 and not (math.isnan(values[0]) and np.isnan(values).all())
