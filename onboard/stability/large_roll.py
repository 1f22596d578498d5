"""The rule of the `large_roll` alert. It checks each reading on arrival, before any resampling."""

import math
from collections import defaultdict

from onboard.signal.spikes import LONGEST_BURST
from onboard.stability.alert_states import Cause

RELEASE_SHARE = 0.8
"""Roll under this share of the limit counts as quiet. A judgement."""
QUIET_PERIODS = 5
"""The alert ends after this many roll periods of quiet roll. A judgement."""
REPEAT_STEP_DEG = 5
"""The alert is published again for each step of this size beyond the limit. A judgement."""
SMOOTH_LIMIT_SHARE = 0.15
"""A reading is smooth if its second difference is within this share of the limit. A judgement."""
SMOOTH_TYPICAL_FACTOR = 3
"""A reading is also smooth if its second difference is within this many times the typical one,
which is large for a slow sensor. A judgement."""
TYPICAL_UPDATE_WEIGHT = 0.1
"""The weight of each reading in the running mean of the second difference. A judgement."""
TYPICAL_CLIP_SHARE = 0.1
"""Before it enters the running mean, a second difference is clipped to `SMOOTH_TYPICAL_FACTOR`
times that mean plus this share of the limit, so that a glitch barely moves it. A judgement."""
LEAP_FACTOR = 2
"""A second difference of this many times the largest smooth one is no brisk roll. A judgement."""
WILD_LIMITS = 2
"""A leap of more than this many times the limit is suspect from any sensor. A judgement."""
MAX_GLITCHES = 1
"""Any leap is suspect from a sensor that has lately had more glitches than this. A judgement."""
GLITCH_FADING = 1 - 1e-4
"""The factor on the count of glitches at each reading, so that 10,000 count. A judgement."""


class _Source:
    """Follows one sensor's readings, and tells a large angle from a wild one."""

    def __init__(self, limit_rad: float) -> None:
        self._limit_rad = limit_rad
        self._before_last = self._last = 0.0
        """The last two angles that were believed."""
        self._typical = 0.0
        """The typical absolute second difference."""
        self._waiting: list[float] = []
        """The large angles in a row that began with a jump, and are not yet believed."""
        self._needed = 0
        """How many of those it takes to believe them."""
        self._leapt = False
        """Whether their jump was too large for a brisk roll."""
        self._glitches = 0.0
        """A fading count of the leaps that did not last."""

    def follow_quiet(self, angles: list[float]) -> bool:
        """Take the next readings if all are quiet and none is in doubt, and return whether so.

        The effect is that of `believed` on each, at a fraction of the cost.
        """
        if self._waiting or max(map(abs, angles)) >= RELEASE_SHARE * self._limit_rad:
            return False
        before_last, last, typical = self._before_last, self._last, self._typical
        allowance = TYPICAL_CLIP_SHARE * self._limit_rad
        for angle in angles:
            jump = abs(angle - 2 * last + before_last)
            most = SMOOTH_TYPICAL_FACTOR * typical + allowance
            typical += TYPICAL_UPDATE_WEIGHT * ((jump if jump < most else most) - typical)
            before_last, last = last, angle
        self._before_last, self._last, self._typical = before_last, last, typical
        self._glitches *= GLITCH_FADING ** len(angles)
        return True

    def believed(self, angle: float) -> float:
        """Take the next reading, and return the angle that it shows; 0 while it may be wild."""
        limit, last, waiting = self._limit_rad, self._last, self._waiting
        jump = abs(angle - 2 * last + self._before_last)
        smooth = max(SMOOTH_LIMIT_SHARE * limit, SMOOTH_TYPICAL_FACTOR * self._typical)
        clipped = min(jump, SMOOTH_TYPICAL_FACTOR * self._typical + TYPICAL_CLIP_SHARE * limit)
        self._typical += TYPICAL_UPDATE_WEIGHT * (clipped - self._typical)
        self._glitches *= GLITCH_FADING
        small = abs(angle) < RELEASE_SHARE * limit
        if small or jump <= smooth or abs(angle - self._before_last) <= smooth:
            if not small and jump > smooth:  # the reading before this one was the wild one
                last = (angle + self._before_last) / 2
            if waiting:
                self._glitches += self._leapt
                waiting.clear()
            self._before_last, self._last = last, angle
            return angle
        if waiting and waiting[0] * angle < 0:
            waiting.clear()
        if not waiting:
            self._leapt = jump > LEAP_FACTOR * smooth
            suspect = self._glitches > MAX_GLITCHES or abs(angle - last) > WILD_LIMITS * limit
            self._needed = LONGEST_BURST + 1 if self._leapt and suspect else 2
        waiting.append(angle)
        if len(waiting) < self._needed:
            return 0.0
        self._before_last, self._last, self._waiting = waiting[-2], angle, []
        return min(waiting, key=abs)


class LargeRoll:
    """Detects the first reading beyond the limit that follows smoothly from those before it.

    A reading that jumps beyond the limit may be a glitch, so the next reading has to confirm it.
    A very large jump, or one from a sensor that has had glitches, must outlast the longest burst
    that the spike filter removes.
    """

    def __init__(self, limit_deg: float) -> None:
        self._limit_rad = math.radians(limit_deg)
        self._sources: dict[str, _Source] = defaultdict(lambda: _Source(self._limit_rad))
        self._peak_rad = 0.0
        """The largest roll since the alert was raised, with its sign; zero if it is not raised."""
        self._last_large_s = 0.0
        """When the roll was last too large to count as quiet."""

    def update(self, source: str, angles: list[float], now_s: float) -> Cause | None:
        """Check the next roll angles, in radians, from the sensor named `source`.

        Return an alarm if they hold the largest roll beyond the limit so far. None means that the
        alert stays as it is; `has_ended` says when it is over.
        """
        if not angles or self._sources[source].follow_quiet(angles):
            return None
        limit, peak = self._limit_rad, self._peak_rad
        for angle in map(self._sources[source].believed, angles):
            if abs(angle) >= RELEASE_SHARE * limit:
                self._last_large_s = now_s
                if abs(angle) >= limit and abs(angle) > abs(peak):
                    peak = angle
        if peak == self._peak_rad:
            return None
        self._peak_rad = peak
        peak_deg, side = abs(math.degrees(peak)), "starboard" if peak > 0 else "port"
        limit_deg = math.degrees(limit)
        return Cause(
            "alarm",
            f"Roll reached {peak_deg:.0f}° to {side}; the limit is {limit_deg:.0f}°. "
            "Change course or speed, and check cargo, lashings and people on deck.",
            key=str(int((peak_deg - limit_deg) // REPEAT_STEP_DEG)),
        )

    def set_clock_back(self, by_s: float) -> None:
        """Subtract `by_s` from the time of the last large roll, as the engine's clock goes back."""
        self._last_large_s -= by_s

    def has_ended(self, now_s: float, period_s: float) -> bool:
        """Return whether the roll has been quiet for `QUIET_PERIODS`; if so, forget its peak."""
        if now_s - self._last_large_s <= QUIET_PERIODS * period_s:
            return False
        self._peak_rad = 0.0
        return True
