"""The `large_roll` alert, judged reading by reading."""

import math

from onboard.stability.alert_states import Cause

RELEASE = 0.8
QUIET_PERIODS = 5
WORSE_DEG = 5


class LargeRoll:
    """Raises at the first reading beyond the limit that follows smoothly from those before it.

    A reading that jumps there may be a glitch, so the next one has to bear it out.
    """

    def __init__(self, limit_deg: float) -> None:
        self._limit = math.radians(limit_deg)
        self._before: dict[str, tuple[float, float, float]] = {}
        self._peak = 0.0
        self._large_s = 0.0

    def see(self, source: str, angles: list[float], now_s: float) -> Cause | None:
        """Take one source's next angles; a cause if they make a new worst roll."""
        limit, worst = self._limit, self._peak
        older, last, usual = self._before.get(source, (0.0, 0.0, 0.0))
        for angle in angles:
            surprise = abs(angle - 2 * last + older)
            if abs(angle) >= RELEASE * limit:
                smooth = surprise <= max(0.15 * limit, 3 * usual)
                repeated = angle * last > 0 and abs(last) >= RELEASE * limit
                seen = angle if smooth else min(angle, last, key=abs) if repeated else 0.0
                if seen:
                    self._large_s = now_s
                if abs(seen) >= limit and abs(seen) > abs(worst):
                    worst = seen
            usual += 0.1 * (min(surprise, 3 * usual + 0.1 * limit) - usual)
            older, last = last, angle
        self._before[source] = (older, last, usual)
        if worst == self._peak:
            return None
        self._peak = worst
        size, side = abs(math.degrees(worst)), "starboard" if worst > 0 else "port"
        limit_deg = math.degrees(limit)
        return Cause(
            "alarm",
            f"Roll reached {size:.0f}° to {side}; the limit is {limit_deg:.0f}°. "
            "Change course or speed, and check cargo, lashings and people on deck.",
            key=str(int((size - limit_deg) // WORSE_DEG)),
        )

    def set_back(self, by_s: float) -> None:
        """Follow a clock that goes back by this much."""
        self._large_s -= by_s

    def over(self, now_s: float, period_s: float) -> bool:
        """Whether the roll has stayed well under the limit for several periods."""
        if now_s - self._large_s <= QUIET_PERIODS * period_s:
            return False
        self._peak = 0.0
        return True
