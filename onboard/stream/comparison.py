"""Compares all the clocks that could time one sensor's readings, and says which to believe.

GM goes with the square of the clock's rate, and no estimator can see an error in it. The sampler
passes every reading through a `ClockComparison` on its way to the sensor's stream.
"""

from itertools import combinations
from statistics import fmean
from typing import Literal

from drivers.doubt import Doubt
from drivers.formats import PROTOCOLS
from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.stream.clock import Clock
from onboard.stream.rates import CRAWL_RATIO, RATE_TOLERANCE, RateComparison, RateRatio
from onboard.stream.sensor import SensorStream
from onboard.stream.timing import DEVICE, HOST, LOGGER
from onboard.stream.track import ChannelTrack

ClockName = Literal["host", "logger", "device", "fix", "count"]
"""The clocks, from the last to the first that a frame meets. `count` is the number of readings
over the stated `sample_rate_hz`, and `fix` is the time in ZDA or RMC."""
DESCRIPTIONS: dict[ClockName, str] = {
    "host": "this computer's clock",
    "logger": "the logger's clock",
    "device": "its own clock",
    "fix": "the satellite time in ZDA or RMC",
    "count": "its count of readings at sample_rate_hz",
}
"""What messages to the user call each clock."""

SLOWEST_BELIEVED_RATIO = 0.05
"""With `clock = "device"`, a clock is in the wrong unit only if it is this slow against the host's.
A judgement: half the simulator's slowest speed."""
LONGEST_RIG_STEP_S = 2.5
"""A fast clock with a longer step between samples is in the wrong unit. A judgement: such a step
leaves a ship with a period of 10 s four samples."""
COUNTER_STEP_S = 0.99
"""A fast clock with at least this step may be a counter of samples or of milliseconds."""
LONGEST_RIG_PERIOD_S = 60.0
"""A clock that may be a counter is one, if the roll's period on it is longer than this. A
judgement: twice the period of a large container ship."""
HIDDEN_LOSS_SHARE = 0.25
"""The share of readings that may be lost unseen, if they arrive several to a read. A judgement."""
BUNCHED_READINGS = 1.1
"""Readings arrive several to a read if there are more than this many on average. A judgement."""
UNIT_REMEDY = (
    "Its readings are left out. Correct the unit of its time column, or set "
    'clock = "host" for this sensor.'
)


class ClockComparison:
    """Feeds one sensor's stream, and keeps its `clock` doubt up to date.

    The clock that times the sensor's samples is chosen in `timing`, before any rate can be
    measured. A disagreement therefore does not move the samples, but gives `time_factors`.
    """

    def __init__(self, sensor: SensorStream, settings: SensorSettings | None) -> None:
        self.time_factors: tuple[float, float] | None = None
        """The least and the most seconds that other clocks count in one second of the samples'
        clock, while they disagree with it; otherwise None."""
        self.last_time_factors: tuple[float, float] | None = None
        """The newest `time_factors` that there have been, even if the clocks agree again."""
        self.satellite_factor: float | None = None
        """The seconds of satellite time in one of the samples' clock, while the two disagree."""
        self.speed: float | None = None
        """How many times faster than real time a rig plays the sensor; None if no rig does."""
        self.unusable: str | None = None
        """Why the samples' clock cannot be right at all, with the remedy; None if it can."""
        self._sensor = sensor
        self._believed = settings.clock if settings else None
        polled = settings is not None and PROTOCOLS[settings.protocol].polled
        self._rate_hz = settings.sample_rate_hz if settings and not polled else None
        self._fix_clock = Clock(repeats=True)
        self._has_logger = False
        self._readings = self._reads = 0
        self._last_read_s: float | None = None
        self._latest: dict[ClockName, tuple[float, float]] = {}
        """The reading and the step of each clock at the last comparison, in seconds."""
        self._pairs: dict[tuple[ClockName, ClockName], RateComparison] = {}
        self._is_counter = False
        self._all_agreed = False
        """Whether the last review found every pair of clocks to have been judged to agree."""
        for clock in sensor.clocks.values():
            clock.believed = self._believed == "device" and not polled

    def add(self, readings: list[Reading], host_s: float, withhold: bool = False) -> None:
        """Pass readings that arrived at `host_s` to the sensor's stream, and compare their clocks.

        Their values are left out if the clock is unusable, or if `withhold` is set.
        """
        sensor = self._sensor
        if self._believed == "host":
            readings = [reading._replace(time=None, stamp=None) for reading in readings]
            sensor.checked.add("clock")
        elif readings and readings[-1].fix_time is not None:
            readings = self._read_fixes(readings, host_s)
        left_out = withhold or self.unusable
        sensor.add([r._replace(values={}) for r in readings] if left_out else readings, host_s)
        lead = sensor.lead
        if self._believed == "host" or lead is None or not readings:
            return
        if readings[-1].stamp is not None:
            self._has_logger = readings[-1].stamp != readings[-1].fix_time
        if self._rate_hz and (count := sum(lead in reading.values for reading in readings)):
            self._readings += count
            self._reads += host_s != self._last_read_s
            self._last_read_s = host_s
        if self._compare(host_s):
            self._review(sensor.tracks[lead])

    def note_period(self, period_s: float) -> None:
        """Take the roll's period on the samples' clock, which tells a counter from a rig."""
        if self.speed and period_s > LONGEST_RIG_PERIOD_S and not self._believed:
            track = self._sensor.tracks[self._sensor.lead or ""]
            self._is_counter |= track.step_s >= COUNTER_STEP_S
            self._review(track)

    def _read_fixes(self, readings: list[Reading], host_s: float) -> list[Reading]:
        """Read the satellite time. If the device is believed, return it in the logger's place."""
        sensor = self._sensor
        untimed = all(track.timing is None for track in sensor.tracks.values())
        if self._believed and self._has_logger and self._fix_clock.first is None and untimed:
            sensor.clocks[LOGGER] = Clock(repeats=True)  # the logger stamped the first readings
            sensor.clocks[LOGGER].believed = True
            for track in sensor.tracks.values():
                track.arrivals = [(host, time, None, v) for host, time, _, v in track.arrivals]
        for reading in readings:
            if reading.fix_time is not None:
                self._fix_clock.read(reading.fix_time, host_s)
        return [r._replace(stamp=r.fix_time) for r in readings] if self._believed else readings

    def _compare(self, host_s: float) -> bool:
        """Give each pair of clocks their newest readings; return whether any verdict was reviewed.

        A pair is only read when its second clock has moved, since that clock is stale in between.
        """
        clocks, before = self._sensor.clocks, self._latest
        now: dict[ClockName, tuple[float, float]] = {"host": (host_s, 0.0)}
        if self._has_logger and (clock := clocks[LOGGER]).first is not None:
            now["logger"] = clock.latest, clock.step_s
        if (clock := clocks[DEVICE]).first is not None:
            now["device"] = clock.latest, clock.step_s
        if (clock := self._fix_clock).first is not None:
            now["fix"] = clock.latest, clock.step_s
        if self._rate_hz:
            now["count"] = (self._readings / self._rate_hz, 1 / self._rate_hz)
        reviewed = len(now) == 1
        for pair in combinations(now, 2):
            first, second = pair
            (first_s, first_step_s), (second_s, step_s) = now[first], now[second]
            if second not in before or second_s != before[second][0]:
                if pair not in self._pairs:
                    self._pairs[pair] = RateComparison()
                reviewed |= self._pairs[pair].add(first_s, second_s, first_step_s + step_s)
        self._latest = now
        return reviewed

    def _review(self, track: ChannelTrack) -> None:
        """Work out the speed, the time factors and the doubt from the verdicts on the pairs."""
        agree = all(pair.judged and not pair.difference for pair in self._pairs.values())
        if agree and self._all_agreed:
            return
        used = self._clock_of(track)
        if used is None:
            return
        self._all_agreed = agree and not self._is_counter
        if self._believed or all(pair.judged for pair in self._pairs.values()):
            self._sensor.checked.add("clock")
        with_host = self._pairs.get(("host", used))
        pace = with_host.difference if with_host else None
        played = bool(pace and (self._believed or self._is_rig(used)))
        if pace and with_host and not self._is_counter:
            self._is_counter = with_host.racing and track.step_s > LONGEST_RIG_STEP_S
        slowest = SLOWEST_BELIEVED_RATIO if self._believed else CRAWL_RATIO
        if pace and (self._is_counter or pace.ratio < slowest):
            self.unusable = self.unusable or f"{_finding('host', used, pace)} {UNIT_REMEDY}"
        elif not self._is_counter:
            self.unusable = None
        self.speed = pace.ratio if pace and played and not self.unusable else None
        conflicts = {} if self._believed or self.unusable else self._conflicts(used, played, track)
        factors = {
            (second if first == used else first): _factors(difference, inverse=first != used)
            for (first, second), difference in conflicts.items()
            if used in (first, second)
        }
        ends = [end for each in factors.values() for end in each]
        self.time_factors = (min(1.0, *ends), max(1.0, *ends)) if ends else None
        self.last_time_factors = self.time_factors or self.last_time_factors
        self.satellite_factor = fmean(factors["fix"]) if "fix" in factors else None
        doubt = Doubt("clock", self.unusable) if self.unusable else _doubt(conflicts, used)
        self._sensor.set_doubt("clock", doubt)

    def _clock_of(self, track: ChannelTrack) -> ClockName | None:
        """Return the clock that times a track's samples, or None while that is not yet chosen."""
        if track.timing is None:
            return None
        if track.timing.counted:
            return "count"
        stamps: ClockName = "logger" if self._has_logger else "fix"
        names: dict[int, ClockName] = {HOST: "host", DEVICE: "device", LOGGER: stamps}
        return names[track.timing.source]

    def _is_rig(self, used: ClockName) -> bool:
        """Return whether the clock `used` races the host's, as every clock of a rig does.

        Readings that come at their stated rate are not being played fast, whatever their stamps.
        """
        count = self._pairs.get(("host", "count"))
        at_stated_rate = count is not None and count.judged and count.difference is None
        return self._pairs["host", used].racing and not at_stated_rate

    def _conflicts(
        self, used: ClockName, played: bool, track: ChannelTrack
    ) -> dict[tuple[ClockName, ClockName], RateRatio]:
        """Return the ratio of each pair of clocks whose difference casts doubt on the roll's time.

        `used` is the clock that times the samples of `track`. If a rig plays them (`played`), the
        clocks that only received them do not count. A stated rate does not count against a device
        that stamps its own samples, because it is not used then.
        """
        receivers = {"host"} if played else set()
        if played and (logger := self._pairs.get(("logger", used))) and logger.racing:
            receivers.add("logger")
        return {
            (first, second): pair.difference
            for (first, second), pair in self._pairs.items()
            if pair.difference
            and first not in receivers
            and not (second == "count" and (used == "device" or self._may_be_loss(pair, track)))
        }

    def _may_be_loss(self, pair: RateComparison, track: ChannelTrack) -> bool:
        """Return whether lost frames may explain a count of readings that differs from the time.

        A frame that is lost leaves a double step, which the cadence sees, unless the frames come
        several to a read.
        """
        assert pair.difference is not None
        shortfall, cadence = 1 - pair.difference.ratio, track.timing and track.timing.cadence
        if shortfall < 0 or not cadence or not self._rate_hz:
            return shortfall > 0 and not (track.timing and track.timing.counted)
        hidden = HIDDEN_LOSS_SHARE if self._readings > BUNCHED_READINGS * self._reads else 0.0
        return 1 - 1 / (cadence.step_s * self._rate_hz) < max(hidden, RATE_TOLERANCE, shortfall / 2)


def _factors(difference: RateRatio, inverse: bool) -> tuple[float, float]:
    """Return the ends of a measured ratio's range, or their reciprocals if `inverse` is set."""
    margin = 1 + difference.spread / difference.ratio
    ratio = 1 / difference.ratio if inverse else difference.ratio
    return ratio / margin, ratio * margin


def _finding(reference: ClockName, other: ClockName, difference: RateRatio) -> str:
    """Return a sentence that says how fast one clock runs against its reference.

    >>> _finding("host", "device", RateRatio(0.95, 0.001))
    "Its own clock runs 5 % slower than this computer's clock."
    """
    ratio, subject = difference.ratio, DESCRIPTIONS[other]
    times = max(ratio, 1 / ratio)
    amount = f"{times:.0f} times" if times >= 3 else f"{float(f'{100 * abs(ratio - 1):.2g}'):g} %"
    pace = f"{amount} {'faster' if ratio > 1 else 'slower'}"
    return f"{subject[0].upper()}{subject[1:]} runs {pace} than {DESCRIPTIONS[reference]}."


def _doubt(
    conflicts: dict[tuple[ClockName, ClockName], RateRatio], used: ClockName
) -> Doubt | None:
    """Return the doubt that names the most telling conflict, or None if there are no conflicts.

    A pair with the clock `used` is preferred. So is a pair without the host, because a log is
    played on its logger's clock.
    """
    if not conflicts:
        return None
    first, second = max(conflicts, key=lambda pair: (used in pair, "host" not in pair))
    remedy = "Correct or remove sample_rate_hz, or set" if second == "count" else "Set"
    reason = (
        f"{_finding(first, second, conflicts[first, second])} GM goes with the square of a clock's "
        f'rate. {remedy} clock = "device" or "host" for this sensor, to say which is right.'
    )
    return Doubt("clock", reason, forbids_gm=False)
