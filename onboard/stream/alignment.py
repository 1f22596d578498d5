"""From each sensor's own clock to the sample clock."""

from collections.abc import Callable

from onboard.stream.clock import Clock
from onboard.stream.track import ChannelTrack

OVERLAP_S = 30.0
"""In a fast rig, clocks whose stamps come this close to overlapping are one clock."""
JITTER_S, MOST_SLACK_S = 0.005, 0.1


class Alignment:
    """The sample clock is the clock of the `leader`, counted from its first sample.

    Another clock is tied to it through their arrivals, unless their stamps are from one clock.
    """

    def __init__(self, leader: ChannelTrack, delay_s: float) -> None:
        assert leader.timing is not None
        assert leader.first_s is not None
        self._leader = leader
        self._counted = leader.timing.counted
        self._delay_s = delay_s
        self._origin_s = leader.first_s - delay_s
        self._host = Clock()
        self._master = leader.timing.clock or self._host
        self._shared: set[Clock] = set()
        self._firsts: dict[ChannelTrack, float] = {}

    def newest_s(self, host_s: float) -> float:
        """About where the leader's newest readings lie on the sample clock."""
        return (host_s if self._master is self._host else self._master.latest) - self._origin_s

    def converter(
        self, track: ChannelTrack, delay_s: float, ended: bool
    ) -> Callable[[float], float] | None:
        """From a track's own clock to the sample clock; None until the two can be related."""
        assert track.timing is not None
        assert track.first_s is not None
        clock, master = track.timing.clock or self._host, self._master
        first_s = self._firsts.setdefault(track, track.first_s)
        shift = self._origin_s + delay_s
        if (self._counted or track.timing.counted) and self._leader.racing and track.racing:
            shift = first_s + delay_s - self._delay_s  # all that is known: they began together
        elif clock is not master:
            if self._host not in (clock, master):
                if master.real_time is None and not ended:
                    return None
                self._compare(clock)
            if clock not in self._shared:
                if not (clock.paced and master.paced):
                    return None
                return lambda time: master.from_host(clock.to_host(time)) - shift
        return lambda time: time - shift

    def _compare(self, clock: Clock) -> None:
        master = self._master
        if master.real_time and clock.real_time is not False:
            # Arrivals cannot tell clocks apart by less than a step, and then the stamps know best.
            apart_s = abs(master.from_host(clock.to_host(clock.latest)) - clock.latest)
            slack_s = min(max(clock.step_s, master.step_s) + JITTER_S, MOST_SLACK_S)
            if apart_s < slack_s:
                self._shared.add(clock)
            elif apart_s > 2 * slack_s:
                self._shared.discard(clock)
        # Faster than real time, arrivals say little, and a rig stamps all from one clock.
        elif max(clock.first or 0.0, master.first or 0.0) < (
            min(clock.latest, master.latest) + OVERLAP_S
        ):
            self._shared.add(clock)
