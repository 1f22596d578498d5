"""The last 24 hours of the tracked c1."""

from collections import deque
from typing import Any, NamedTuple

from onboard.model import Value

DAY_S = 86400.0
SPACING_S = 120.0


class Point(NamedTuple):
    """One moment of the trend."""

    time_s: float
    c1: Value | None
    max_roll_rad: float | None


class Trend:
    """A point every two minutes. It is for people to read, so it goes by their clock."""

    def __init__(self) -> None:
        self.points: deque[Point] = deque()
        self.condition_from_s = -DAY_S * 365
        """When the present loading condition began."""

    def due(self, now_s: float) -> bool:
        """Whether it is time for another point."""
        return not self.points or now_s - self.points[-1].time_s >= SPACING_S

    def add(self, point: Point) -> None:
        """Add the newest point, and drop those more than a day older."""
        self.points.append(point)
        while self.points[0].time_s < point.time_s - DAY_S:
            self.points.popleft()

    def usual(self) -> Value | None:
        """The c1 that she had before any loss: the upper quartile of this loading condition."""
        values = sorted(p.c1 for p in self.points if p.c1 and p.time_s >= self.condition_from_s)
        return values[round(0.75 * (len(values) - 1))] if values else None

    def state(self, now_s: float) -> dict[str, Any]:
        """What `restore` needs, as JSON types, with times counted from `now_s`."""
        return {
            "points": [[round(p.time_s - now_s, 1), p.c1, p.max_roll_rad] for p in self.points],
            "condition_from_s": self.condition_from_s - now_s,
        }

    def restore(self, state: dict[str, Any], saved_s: float) -> None:
        """Take up a state that was saved at `saved_s`."""
        self.condition_from_s = state["condition_from_s"] + saved_s
        self.points = deque(
            Point(time + saved_s, Value(*c1) if c1 else None, roll)
            for time, c1, roll in state["points"]
        )
