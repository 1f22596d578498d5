"""The engine's one entry to this package: it turns samples and commands into two topics.

`outlook` comes from the `OutlookTracker`, unless the `Monitor` knows of a reason not to trust it.
`chart` comes from the `ChartTracker`, whose advice is also handed to the resonance alerts.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from onboard.config.root import Config
from onboard.guidance.chart_tracker import ChartTracker
from onboard.guidance.cycles import BATCH_CYCLES
from onboard.guidance.outlook import INTERRUPTED, CurrentOutlook, OutlookTracker
from onboard.messages.base import Message
from onboard.messages.command import Command
from onboard.messages.guidance import Chart, Outlook
from onboard.messages.state import SensorState
from onboard.model import Value, natural_period
from onboard.stability.clock_error import for_every_clock
from onboard.stability.monitor import Monitor

LIFE_CYCLES = 3 * BATCH_CYCLES
"""An outlook expires this many cycles after its last sample, when two renewals have failed."""
LEAST_LIFE_S = 30.0
"""An outlook lasts at least this long, so that a quick model's outlasts the wait for a review."""

ASSUMES = (
    "It assumes that she holds her course and speed, and that the sea goes on as it has. It does "
    "not foresee parametric roll, broaching or a freak wave."
)
NO_HEEL = "A rate gyro shows no heel, so add any list that she has."
STALE = "No roll has been measured for some time. Check the sensors."
OVERTAKEN = "She has just rolled further than the outlook allowed for. A new one will follow."
STOPPED = "The daemon has stopped."
PARAMETRIC = "She is rolling parametrically, which the outlook cannot follow."
SENSOR_FAULTS: dict[SensorState, str] = {
    "saturated": "The roll sensor is at the end of its range, so she may roll more than it shows.",
    "disagrees": "The roll sensors disagree. Check them.",
}
"""The reason that there is no outlook, for each fault in which the sensor still gives roll."""
NOT_WAVES = {
    "decay": "She is in a free decay, which says nothing of the roll that waves will cause.",
    "forced": "Her roll is being forced, which says nothing of the roll that waves will cause.",
}
"""The reason that there is no outlook, for each regime in which there is none."""


class Guide:
    """Takes every block of samples, and returns the `outlook` and `chart` messages that are due.

    Every `now_s` is a time on the engine's sample clock.
    """

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self.motion = OutlookTracker(1 / math.sqrt(config.vessel.scale))
        """Takes the blocks of samples."""
        self.waves = ChartTracker(config.vessel, self.motion)
        """Takes the `waves` commands."""
        self._monitor = monitor
        self._limit_rad = math.radians(config.alerts.large_roll_deg)
        self._published: float | str | None = None
        """The `end_s` of the last outlook that was published, or the reason given in its place."""
        self._stopped = False

    def review(
        self, now_s: float, sensor: SensorState, stamp: Callable[[], Mapping[str, Any]]
    ) -> list[Message]:
        """Return the messages whose content has changed.

        `sensor` is the state of the roll sensor in use, and `stamp` gives a payload's times.
        """
        if self._stopped:
            return []
        messages = []
        if (
            sensor == "saturated"
        ):  # the peaks are missing, so these cycles would forecast too little
            self.motion.restart(INTERRUPTED)
        outlook = self._outlook_or_reason(now_s, sensor)
        if (content := outlook if isinstance(outlook, str) else outlook.end_s) != self._published:
            self._published = content
            fields = self._outlook_fields(outlook, now_s)
            messages.append(Message("outlook", Outlook(**stamp(), **fields)))
        if chart := self.waves.update(now_s, lambda: self._natural_period_s(now_s)):
            messages.append(Message("chart", Chart(**stamp(), **chart)))
            self._monitor.motion_alerts.set_advice(self.waves.chart.for_alerts)
        return messages

    def stop(self, stamp: Mapping[str, Any]) -> list[Message]:
        """Return the messages that withdraw both topics, since nothing will renew them."""
        self._stopped = True
        fields = {**stamp, "valid": False, "reason": STOPPED}
        return [Message("outlook", Outlook(**fields)), Message("chart", Chart(**fields))]

    def state(self, now_s: float) -> dict[str, Any] | None:
        """Return the entry of the waves as JSON types for `restore`; None if there is none."""
        entry = self.waves.entry(now_s)
        return entry.model_dump(exclude_none=True) if entry else None

    def restore(self, state: dict[str, Any] | None, downtime_s: float) -> None:
        """Load what `state` returned `downtime_s` before the zero of this run's sample clock."""
        if state:
            self.waves.enter(Command.model_validate(state), -downtime_s)

    def _natural_period_s(self, now_s: float) -> Value | None:
        """Return her natural period as `stability` publishes it; None if there is none."""
        monitor = self._monitor
        if (tracked := monitor.current(now_s)) is None:
            return None
        return for_every_clock(tracked.c1.through(natural_period), monitor.time_factors, 1)

    def _expires_s(self, outlook: CurrentOutlook) -> float:
        """Return the time at which an outlook is too old to be shown."""
        return outlook.end_s + max(LIFE_CYCLES * self.motion.period_s, LEAST_LIFE_S)

    def _outlook_or_reason(self, now_s: float, sensor: SensorState) -> CurrentOutlook | str:
        """Return the outlook to publish, or else the reason that there is none."""
        monitor = self._monitor
        reason = monitor.no_roll_reason or monitor.doubt_reason or SENSOR_FAULTS.get(sensor)
        if reason := reason or NOT_WAVES.get(monitor.regime or ""):
            return reason
        if (cause := monitor.alerts.cause("parametric_roll")) and cause.priority == "alarm":
            return PARAMETRIC
        if (outlook := self.motion.outlook) is None:
            return self.motion.reason
        for cycle in monitor.roll_summary.cycles_since(outlook.end_s):
            if max(cycle.highest, -cycle.lowest) > outlook.forecast.largest_rad.high:
                return OVERTAKEN
        return outlook if now_s < self._expires_s(outlook) else STALE

    def _outlook_fields(self, outlook: CurrentOutlook | str, now_s: float) -> dict[str, Any]:
        """Return the fields of the `outlook` payload, for an outlook or the reason for none."""
        if isinstance(outlook, str):
            return {"valid": False, "reason": outlook, "limit_rad": self._limit_rad}
        forecast, shows_heel = outlook.forecast, self._monitor.roll_summary.shows_heel
        largest = forecast.largest_rad
        return {
            "valid": True,
            "note": ASSUMES if shows_heel else f"{ASSUMES} {NO_HEEL}",
            "horizon_s": round(outlook.horizon_s, 3),
            "largest_roll_rad": round(largest.value, 6),
            "largest_roll_rad_low": round(largest.low, 6),
            "largest_roll_rad_high": round(largest.high, 6),
            "exceedance_probability": round(forecast.exceedance_probability(self._limit_rad), 3),
            "limit_rad": self._limit_rad,
            "heel_rad": round(forecast.heel_rad, 6) if shows_heel else None,
            "start_s": round(outlook.start_s, 6),
            "end_s": round(outlook.end_s, 6),
            "expires_in_s": round(self._expires_s(outlook) - now_s, 3),
        }
