"""Convert times from each sensor's own clock to the sample clock that all signals share."""

from collections.abc import Callable

from onboard.stream.clock import Clock
from onboard.stream.track import ChannelTrack

RIG_OVERLAP_S = 30.0
"""In a rig that plays faster than real time, stamps this near to overlapping share a clock.

A judgement.
"""
ARRIVAL_JITTER_S = 0.005
"""The error allowed in the time at which the host sees a frame arrive. A judgement."""
MAX_CLOCK_TOLERANCE_S = 0.1
"""The largest offset at which two clocks are taken to be one, however slow their sensors.

A judgement.
"""


class Alignment:
    """Relates every sensor's clock to the sample clock.

    The sample clock is the clock of the leading roll channel, counted from its first sample.
    Another clock is tied to it through the host's arrival times, unless both prove to stamp from
    one clock.
    """

    def __init__(self, leader: ChannelTrack, delay_s: float) -> None:
        """Start the sample clock at the first sample of `leader`, which lags by `delay_s`."""
        assert leader.timing is not None
        assert leader.first_s is not None
        self._leader = leader
        self._counted = leader.timing.counted
        self._delay_s = delay_s
        self._origin_s = leader.first_s - delay_s
        self._host = Clock()
        self._leader_clock = leader.timing.clock or self._host
        self._shared: set[Clock] = set()
        self._first_times: dict[ChannelTrack, float] = {}

    def newest_s(self, host_s: float) -> float:
        """Return roughly the sample-clock time of the leader's newest reading, in seconds."""
        return (
            host_s if self._leader_clock is self._host else self._leader_clock.latest
        ) - self._origin_s

    def converter(
        self, track: ChannelTrack, delay_s: float, ended: bool
    ) -> Callable[[list[float]], list[float]] | None:
        """Return a function from a track's own times to the sample clock, both in seconds.

        `delay_s` is the lag of the track's sensor, and `ended` says that no more readings are
        expected. None means that the two clocks cannot be related yet.
        """
        assert track.timing is not None
        assert track.first_s is not None
        clock, leader_clock = track.timing.clock or self._host, self._leader_clock
        first_s = self._first_times.setdefault(track, track.first_s)
        shift = self._origin_s + delay_s
        if (self._counted or track.timing.counted) and self._leader.racing and track.racing:
            shift = first_s + delay_s - self._delay_s  # assume that they began together
        elif clock is not leader_clock:
            if self._host not in (clock, leader_clock):
                if leader_clock.real_time is None and not ended:
                    return None
                self._decide_if_shared(clock)
            if clock not in self._shared:
                if not (clock.paced and leader_clock.paced):
                    return None
                return lambda times: [
                    leader_clock.from_host(clock.to_host(t)) - shift for t in times
                ]
        return lambda times: [time - shift for time in times]

    def _decide_if_shared(self, clock: Clock) -> None:
        """Record whether `clock` is the leader's own clock, and so needs no conversion."""
        leader_clock = self._leader_clock
        if leader_clock.real_time and clock.real_time is not False:
            # Arrivals cannot resolve an offset of less than a step, so the stamps are trusted.
            offset_s = abs(leader_clock.from_host(clock.to_host(clock.latest)) - clock.latest)
            tolerance_s = min(
                max(clock.step_s, leader_clock.step_s) + ARRIVAL_JITTER_S, MAX_CLOCK_TOLERANCE_S
            )
            if offset_s < tolerance_s:
                self._shared.add(clock)
            elif offset_s > 2 * tolerance_s:
                self._shared.discard(clock)
        # Faster than real time, arrivals say little, and a rig stamps all from one clock.
        elif not (leader_clock.real_time or clock.real_time):
            begun_s = max(clock.first or 0.0, leader_clock.first or 0.0)
            if begun_s < min(clock.latest, leader_clock.latest) + RIG_OVERLAP_S:
                self._shared.add(clock)
