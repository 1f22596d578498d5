"""Whether a vessel's daemon is there now."""

import math
from typing import Literal

from onboard.dashboard.reading import utc_s
from onboard.messages.state import Status

Link = Literal["online", "waiting", "offline", "silent", "delayed"]
LATE_S = 10.0
BURST = 3


class Heartbeat:
    """Judges by when `status` arrives, since a frozen daemon sends no last will.

    A retained `status` may have outlived its sender, so it proves nothing. Nor do old ones that
    were queued on a link: they are told from a clock that is merely wrong by coming in a burst.
    """

    def __init__(self, now_s: float) -> None:
        self._first_s = now_s
        self._beat_s: float | None = None
        self._says_online = True
        self._lag_s = math.inf
        self._gaining = 0

    def hear(self, status: Status, retained: bool, now_s: float, wall_s: float) -> None:
        """Take a `status`, at `now_s` on the monotonic clock and `wall_s` in Unix seconds."""
        self._says_online = status.online
        if retained or not status.online:
            return
        lag_s = wall_s - utc_s(status)
        gaining = lag_s > LATE_S and self._lag_s - lag_s > 0.5
        self._gaining = self._gaining + 1 if gaining else 0
        self._beat_s, self._lag_s = now_s, lag_s

    def silent_s(self, now_s: float) -> float:
        """Time since the last heartbeat, or since the vessel was first heard of."""
        return now_s - (self._first_s if self._beat_s is None else self._beat_s)

    def behind_s(self) -> float | None:
        """How late its heartbeats are by their own time stamps, if that is worth saying."""
        return self._lag_s if 6 * LATE_S < self._lag_s < math.inf else None

    def link(self, now_s: float, silence_s: float) -> Link:
        """Its state, when `silence_s` without a heartbeat is too long."""
        if not self._says_online:
            return "offline"
        if self.silent_s(now_s) > silence_s:
            return "silent"
        if self._beat_s is None:
            return "waiting"
        return "delayed" if self._gaining >= BURST else "online"
