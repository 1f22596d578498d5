"""Finds the scenario time of a daemon's message, from nothing but its `time` and `elapsed_s`.

The daemon's wall clock may be set to anything, and its sample clock may have started days ago or
lose time in a dropout. Both are tied to the rig's clocks by their least delay, as NTP does:

1. A `status` cannot arrive before it was made. The least recent value of arrival less `time`
   turns any `time` into the rig's real time.
2. The daemon cannot have read what the rig had not yet played. The least value of played time less
   `elapsed_s`, over the next few seconds, turns `elapsed_s` into scenario time.

Delays in the line, the daemon and the broker therefore do not count against the daemon.
"""

import bisect
import math
from collections import deque

HEARTBEATS_KEPT = 60
"""The `status` messages, a minute's worth, that tie the wall clocks. A judgement: some are sure
to come promptly, and a drift or a step of either clock is soon followed."""
WINDOW_S = 3.0
"""The real time after a message within which the sample clock's least delay is sought, and the
longest delay that is allowed for. A judgement: it holds three heartbeats."""
MEMORY_S = 600.0
"""The real time for which the played times are kept. A message that takes longer to arrive is dated
late. A judgement that bounds memory."""


class ClockTie:
    """Relates a daemon's two clocks to the scenario's. Real times are `time.perf_counter`'s."""

    def __init__(self) -> None:
        self._delays_s: deque[float] = deque(maxlen=HEARTBEATS_KEPT)
        self._played: list[tuple[float, float]] = []
        """Real times, each with the scenario time that had then been played."""
        self._offsets: list[tuple[float, float]] = []
        """Real times, each with an upper bound of scenario time less `elapsed_s`."""

    def note_heartbeat(self, arrived_s: float, utc_s: float) -> None:
        """Note that a `status` with the Unix time `utc_s` arrived at the real time `arrived_s`."""
        self._delays_s.append(arrived_s - utc_s)

    def note_played(self, real_s: float, played_s: float) -> None:
        """Note that the rig had played `played_s` of the scenario by the real time `real_s`."""
        self._played.append((real_s, played_s))
        if self._played[0][0] < real_s - 2 * MEMORY_S:
            for pairs in (self._played, self._offsets):
                del pairs[: bisect.bisect(pairs, (real_s - MEMORY_S,))]

    def note_message(self, made_s: float, elapsed_s: float) -> None:
        """Note that the sample clock read `elapsed_s` at the real time `made_s`."""
        bisect.insort(self._offsets, (made_s, self.played_s(made_s) - elapsed_s))

    def real_s(self, utc_s: float) -> float:
        """Return the real time at which the daemon's wall clock read `utc_s`.

        The result is minus infinity until a heartbeat has been noted.
        """
        return utc_s + min(self._delays_s, default=-math.inf)

    def played_s(self, real_s: float) -> float:
        """Return the most that the rig can have played by `real_s`; 0 if nothing has been noted."""
        index = min(bisect.bisect(self._played, (real_s,)), len(self._played) - 1)
        return self._played[index][1] if self._played else 0.0

    def scenario_s(self, made_s: float, elapsed_s: float) -> float:
        """Return the scenario time at which the sample clock read `elapsed_s`, at about `made_s`.

        Call this once the messages of the next `WINDOW_S` have been noted.
        """
        first, last = (bisect.bisect(self._offsets, (s,)) for s in (made_s, made_s + WINDOW_S))
        times_s = [elapsed_s + offset_s for _, offset_s in self._offsets[first:last]]
        # A time that is too early to be a delay comes from a later jump of the sample clock.
        earliest_s = self.played_s(made_s - WINDOW_S) - WINDOW_S
        return min([self.played_s(made_s), *(s for s in times_s if s >= earliest_s)])
