"""Decides how far a rig may hurry ahead of the daemon, so that machine load changes no result.

A daemon skips a refit if the samples for the next one are already waiting. It refits a stretch of
roll each time that it has grown by half, and at least every 15 periods. A stretch begins with an
event of the scenario, so the rig's lead is short after an event and grows from there.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

MAX_LEAD_PERIODS = 12
"""The longest lead, in roll periods. It is under the 15 periods between refits at sea."""
MIN_LEAD_PERIODS = 3
"""The shortest lead: a decay is first fitted at 6 periods, and next at 9."""
LEAD_SHARE = 0.4
"""The lead as a share of the time since the last event. It is under the half by which a stretch
grows between refits."""
PAST_EVENT_PERIODS = 8
"""How far the rig may run past an event that the methods have not reached. No stretch has its
second refit before 9 periods."""


class Span(NamedTuple):
    """A part of a scenario, in seconds from its start."""

    start_s: float
    end_s: float


class Pacing(NamedTuple):
    """The times of a scenario that decide how fast it may be played."""

    events_s: Sequence[float]
    """The times at which the ship or her sea changes."""
    unhurried: Sequence[Span]
    """The spans that are played in real time, because the daemon times them by its own clock."""
    period_s: Callable[[float], float]
    """Returns her natural period at a time of the scenario."""

    def hurry_until_s(self, played_s: float, analysed_s: float) -> float:
        """Return the scenario time up to which the rig may play faster than real time.

        It has played `played_s`, of which the daemon's methods have looked at `analysed_s`.

        >>> pacing = Pacing([1000], [Span(2000, 2010)], lambda _: 10.0)
        >>> [pacing.hurry_until_s(s, s) for s in (500, 990, 1010, 1200, 1950, 2005, 2010)]
        [620.0, 1080.0, 1040.0, 1280.0, 2000, 2000, 2130.0]
        """
        period_s = min(self.period_s(analysed_s), self.period_s(played_s))
        past_event_s = PAST_EVENT_PERIODS * min(period_s, self.period_s(0.0))
        since_s = analysed_s - max((s for s in self.events_s if s <= analysed_s), default=0.0)
        lead_s = max(LEAD_SHARE * since_s, MIN_LEAD_PERIODS * period_s)
        return min(
            [
                analysed_s + min(lead_s, MAX_LEAD_PERIODS * period_s),
                *(s + past_event_s for s in self.events_s if s > analysed_s),
                *(span.start_s for span in self.unhurried if span.end_s > played_s),
            ]
        )
