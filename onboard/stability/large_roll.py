"""The rule of the `large_roll` alert. It checks each reading on arrival, before any resampling."""

import math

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


class LargeRoll:
    """Detects the first reading beyond the limit that follows smoothly from those before it.

    A reading that jumps beyond the limit may be a glitch, so the next reading has to confirm it.
    """

    def __init__(self, limit_deg: float) -> None:
        self._limit_rad = math.radians(limit_deg)
        self._history: dict[str, tuple[float, float, float]] = {}
        """For each source: its last two angles, and its typical absolute second difference."""
        self._peak_rad = 0.0
        """The largest roll since the alert was raised, with its sign; zero if it is not raised."""
        self._last_large_s = 0.0
        """When the roll was last too large to count as quiet."""

    def update(self, source: str, angles: list[float], now_s: float) -> Cause | None:
        """Check the next roll angles, in radians, from the sensor named `source`.

        Return an alarm if they hold the largest roll beyond the limit so far. None means that the
        alert stays as it is; `has_ended` says when it is over.
        """
        limit, peak = self._limit_rad, self._peak_rad
        before_last, last, typical = self._history.get(source, (0.0, 0.0, 0.0))
        for angle in angles:
            jump = abs(angle - 2 * last + before_last)
            if abs(angle) >= RELEASE_SHARE * limit:
                smooth = jump <= max(SMOOTH_LIMIT_SHARE * limit, SMOOTH_TYPICAL_FACTOR * typical)
                repeated = angle * last > 0 and abs(last) >= RELEASE_SHARE * limit
                confirmed = angle if smooth else min(angle, last, key=abs) if repeated else 0.0
                if confirmed:
                    self._last_large_s = now_s
                if abs(confirmed) >= limit and abs(confirmed) > abs(peak):
                    peak = confirmed
            clipped = min(jump, SMOOTH_TYPICAL_FACTOR * typical + TYPICAL_CLIP_SHARE * limit)
            typical += TYPICAL_UPDATE_WEIGHT * (clipped - typical)
            before_last, last = last, angle
        self._history[source] = (before_last, last, typical)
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
