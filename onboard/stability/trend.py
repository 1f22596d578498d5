"""The last 24 hours of the tracked c1: the `history` topic, and the baseline of `gm_drop`."""

from collections import deque
from statistics import median_high
from typing import Any, NamedTuple

from onboard.model import Value

DAY_S = 86400.0
SPACING_S = 120.0
"""The time between points. People read the trend, so it is in seconds and not in roll periods."""
BASELINE_QUANTILE = 0.75
"""The quantile of the trend that stands for c1 before any loss. A judgement: it stays put during
a long fall, and a few high estimates do not move it."""


class TrendPoint(NamedTuple):
    """The tracked c1 at one time, and the largest roll since the point before; None if unknown."""

    time_s: float
    c1: Value | None
    max_roll_rad: float | None


class Trend:
    """A day of `TrendPoint`s, one every `SPACING_S`, with the oldest first."""

    def __init__(self) -> None:
        self.points: deque[TrendPoint] = deque()
        self.condition_from_s = -DAY_S * 365
        """When the present loading condition began; at first, long before any point."""

    def is_due(self, now_s: float) -> bool:
        """Return whether it is time to add another point to the trend."""
        return not self.points or now_s - self.points[-1].time_s >= SPACING_S

    def add(self, point: TrendPoint) -> None:
        """Add the newest point, and drop the points that are more than a day older."""
        self.points.append(point)
        while self.points[0].time_s < point.time_s - DAY_S:
            self.points.popleft()

    def of_condition(self) -> list[Value]:
        """Return the values of c1 that were measured in this loading condition."""
        return [p.c1 for p in self.points if p.c1 and p.time_s >= self.condition_from_s]

    def baseline(self) -> Value | None:
        """Return the upper quartile of c1 in this loading condition; None if there is no c1.

        Its low end is at least the median of all the low ends. A fall widens the interval before it
        moves the value, and a point from that time would otherwise hide that very fall.
        """
        if not (values := sorted(self.of_condition())):
            return None
        quartile = values[round(BASELINE_QUANTILE * (len(values) - 1))]
        return quartile._replace(low=max(quartile.low, median_high(c1.low for c1 in values)))

    def age(self, by_s: float, until_s: float) -> None:
        """Make all that is dated up to `until_s` older by `by_s`."""
        self.points = deque(
            p._replace(time_s=p.time_s - by_s) if p.time_s <= until_s else p for p in self.points
        )
        if self.condition_from_s <= until_s:
            self.condition_from_s -= by_s

    def state(self, now_s: float) -> dict[str, Any]:
        """Return the trend as JSON types for `restore`, with its times counted from `now_s`."""
        return {
            "points": [[round(p.time_s - now_s, 1), p.c1, p.max_roll_rad] for p in self.points],
            "condition_from_s": self.condition_from_s - now_s,
        }

    def restore(self, state: dict[str, Any], saved_s: float) -> None:
        """Replace the trend with one that `state()` returned at `saved_s` on the present clock."""
        self.condition_from_s = state["condition_from_s"] + saved_s
        self.points = deque(
            TrendPoint(time + saved_s, Value(*c1) if c1 else None, roll)
            for time, c1, roll in state["points"]
        )
