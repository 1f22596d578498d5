"""Decides from a vessel's `status` messages whether its daemon is online at present."""

import math
from typing import Literal

from onboard.dashboard.reading import utc_s
from onboard.messages.state import Status

Link = Literal["online", "waiting", "offline", "silent", "delayed"]
LATE_S = 10.0
"""Lag behind its own time stamp above which a heartbeat may have been queued.

The value is a judgement.
"""
DELAYED_HEARTBEATS = 3
"""Late heartbeats in a row, each catching up, that mark the link as delayed.

The value is a judgement.
"""
MIN_CATCH_UP_S = 0.5
"""Fall in lag between two heartbeats that shows a queue draining: half their interval.

The value is a judgement.
"""
REPORTED_LAG_S = 60.0
"""Lag above which the page is told how far behind the vessel's clock is.

The value is a judgement.
"""


class Heartbeat:
    """Tracks one vessel's link by when `status` arrives, as a frozen daemon sends no will.

    A retained `status` may have outlived its sender, so it does not count. Old heartbeats that were
    queued on a slow link arrive in a burst with a falling lag, which tells them from those of a
    clock that is merely wrong.
    """

    def __init__(self, now_s: float) -> None:
        self._first_s = now_s
        self._beat_s: float | None = None
        self._says_online = True
        self._lag_s = math.inf
        self._catching_up_count = 0

    def hear(self, status: Status, retained: bool, now_s: float, wall_s: float) -> None:
        """Record a `status` that arrived at monotonic time `now_s` and Unix time `wall_s`."""
        self._says_online = status.online
        if retained or not status.online:
            return
        lag_s = wall_s - utc_s(status)
        catching_up = lag_s > LATE_S and self._lag_s - lag_s > MIN_CATCH_UP_S
        self._catching_up_count = self._catching_up_count + 1 if catching_up else 0
        self._beat_s, self._lag_s = now_s, lag_s

    def silent_s(self, now_s: float) -> float:
        """Return the time since the last heartbeat, or else since the vessel was first seen."""
        return now_s - (self._first_s if self._beat_s is None else self._beat_s)

    def behind_s(self) -> float | None:
        """Return how far the last heartbeat lagged its time stamp, or None if only a little."""
        return self._lag_s if REPORTED_LAG_S < self._lag_s < math.inf else None

    def link(self, now_s: float, silence_s: float) -> Link:
        """Return the state of the link at the monotonic time `now_s`.

        It is "offline" if the daemon said so, "silent" after `silence_s` without a heartbeat,
        "waiting" before the first one, "delayed" while queued ones arrive, and otherwise "online".
        """
        if not self._says_online:
            return "offline"
        if self.silent_s(now_s) > silence_s:
            return "silent"
        if self._beat_s is None:
            return "waiting"
        return "delayed" if self._catching_up_count >= DELAYED_HEARTBEATS else "online"
