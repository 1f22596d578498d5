"""Turns the messages that a `Subscriber` hears into an `Observation` on the scenario's clock."""

import bisect
import math
from collections import deque
from datetime import datetime
from typing import NamedTuple

from pydantic import ValidationError

from onboard.hil.clocks import WINDOW_S, ClockTie
from onboard.hil.observation import AlertChange, Observation, StabilityPoint
from onboard.hil.subscriber import Heard
from onboard.messages.base import Payload
from onboard.messages.state import Alert, MotionBatch, Stability, Status
from onboard.model import Value

ROLL_SPANS = 700
"""The spans into which a run's roll is gathered: one for each pixel of the report's width."""
FROM_ESTIMATES = ("low_gm", "gm_drop", "gm_below_declared", "damping_loss", "no_estimate")
"""The alerts that an estimate can raise or end, and that therefore wait for the methods."""
ESTIMATES_KEPT = 1000
"""The newest estimates whose times are kept. A judgement: it is far more than `WINDOW_S` holds."""
OLD_EVIDENCE = "The value is from before this scenario."
"""The reason that is given in place of a value which rests on earlier roll alone."""


class _AnyAlert(Alert):
    """An `alert/<name>` payload, which may be of an alert that only a later release has."""

    name: str  # type: ignore[assignment]


_MODELS: dict[str, type[Payload]] = {
    "status": Status,
    "motion": MotionBatch,
    "stability": Stability,
    "alert": _AnyAlert,
    "estimate": Payload,
}
"""The kinds of topic that are read, and the fields that are needed of each."""


class LiveStatus(NamedTuple):
    """A `status` that the daemon sent while the subscriber listened. Times are real times."""

    status: Status
    made_s: float
    arrived_s: float


class _Pending(NamedTuple):
    """A message that waits to be dated, with the real times of its making and its arrival."""

    payload: Payload
    made_s: float
    arrived_s: float
    commanded_s: float
    """The scenario time of the last command before it arrived. It may follow from that command,
    and so is not dated earlier."""


class Observer:
    """Collects one daemon's messages during a scenario of `duration_s` seconds.

    Nothing that was made before `started_s` counts, except as the state in which the alerts began.
    In a `hurried` run, which is faster than real time, a second of the methods' work is many
    seconds of the scenario. What follows from an estimate is then dated at that estimate's samples.
    """

    def __init__(self, duration_s: float, hurried: bool) -> None:
        self.observation = Observation()
        self.clocks = ClockTie()
        self.started_s = math.inf
        """The real time at which the rig began to play."""
        self.heartbeat: LiveStatus | None = None
        """The newest `status` with `online` true. A retained one is left out."""
        self.offline = False
        """Whether the newest `status`, retained or not, has `online` false."""
        self.motion_heard_s = -math.inf
        """The real time at which the newest `motion` arrived."""
        self.commanded_s = -math.inf
        """The scenario time of the newest command that was sent to the daemon."""
        self.has_value = False
        """Whether the newest `stability` is valid."""
        self.sensor_fault: str | None = None
        """The message of `sensor_fault`; None while that alert is not active."""
        self._duration_s, self._hurried = duration_s, hurried
        self._pending: deque[_Pending] = deque()
        self._estimated_s: dict[str, float] = {}
        """The `elapsed_s` of the newest estimates, by their `time`."""
        self._alert_ids: dict[str, set[str]] = {}

    def hear(self, message: Heard) -> None:
        """Take in one message. One that is not a payload of the daemon's is ignored."""
        kind = message.topic.partition("/")[0]
        try:
            payload = _MODELS[kind].model_validate(message.payload)
            utc_s = datetime.fromisoformat(payload.time).timestamp()
        except (KeyError, ValidationError, ValueError):
            return
        if isinstance(payload, Status):
            self.offline = not payload.online
            if self.offline or message.retained:
                return
            self.clocks.note_heartbeat(message.at_s, utc_s)
            self.heartbeat = LiveStatus(payload, self.clocks.real_s(utc_s), message.at_s)
            self.observation.version = payload.version
        made_s = -math.inf if message.retained else min(self.clocks.real_s(utc_s), message.at_s)
        if made_s >= self.started_s:
            self.clocks.note_message(made_s, payload.elapsed_s)
        if kind == "motion":
            self.motion_heard_s = message.at_s
        elif isinstance(payload, Stability):
            self.has_value = payload.valid
        elif isinstance(payload, Alert) and payload.name == "sensor_fault":
            self.sensor_fault = payload.message if payload.active else None
        if kind == "estimate":
            self._estimated_s[payload.time] = payload.elapsed_s
            if len(self._estimated_s) > ESTIMATES_KEPT:
                del self._estimated_s[next(iter(self._estimated_s))]
        elif kind != "status":
            self._pending.append(_Pending(payload, made_s, message.at_s, self.commanded_s))

    def settle(self, now_s: float = math.inf) -> None:
        """Add to the observation each message that can be dated by the real time `now_s`."""
        while self._pending and self._pending[0].arrived_s + WINDOW_S <= now_s:
            payload, made_s, _, commanded_s = self._pending.popleft()
            if made_s < self.started_s:
                if isinstance(payload, _AnyAlert):
                    self._add_alert(payload, -math.inf)
                continue
            sent_s = self.clocks.scenario_s(made_s, payload.elapsed_s)
            due_s = max(sent_s - self._lag_s(payload), commanded_s)
            if isinstance(payload, _AnyAlert):
                self._add_alert(payload, due_s if payload.name in FROM_ESTIMATES else sent_s)
            elif isinstance(payload, Stability):
                self._add_stability(payload, due_s, max(sent_s, due_s))
            elif isinstance(payload, MotionBatch):
                self._add_roll(payload, sent_s - payload.elapsed_s)

    def _lag_s(self, payload: Payload) -> float:
        """Return how far the rig had played past the estimate that caused `payload`, if one did."""
        estimated_s = self._estimated_s.get(payload.time) if self._hurried else None
        return 0.0 if estimated_s is None else max(payload.elapsed_s - estimated_s, 0.0)

    def _add_alert(self, alert: Alert, time_s: float) -> None:
        """Record a change of an alert, unless it is a repeat or lies beyond the scenario's end."""
        seen = self._alert_ids.setdefault(alert.name, set())
        if alert.id in seen or time_s > self._duration_s:
            return
        if alert.id:
            seen.add(alert.id)
        changes = self.observation.alerts.setdefault(alert.name, [])
        severity = alert.severity if alert.active else 0
        inherited = time_s == -math.inf
        if changes and inherited and changes[-1].time_s > -math.inf:
            return
        if changes and not inherited:
            time_s = max(time_s, changes[-1].time_s)
            inherited = changes[-1].inherited and severity <= changes[-1].severity
        elif inherited:
            changes.clear()
        changes.append(AlertChange(time_s, severity, alert.message, inherited and severity > 0))

    def _add_stability(self, stability: Stability, time_s: float, sent_s: float) -> None:
        """Record the tracked values from `time_s` on, also at the later times already recorded.

        `sent_s` is the scenario time of the message itself, from which its `age_s` counts.
        """
        fields, reason = stability.model_dump(), stability.reason or ""
        valid = stability.valid
        if valid and (stability.age_s or 0.0) > sent_s:
            valid, reason = False, OLD_EVIDENCE
        values = {
            name: Value(*numbers)
            for name in ("gm_m", "natural_period_s")
            if valid and None not in (numbers := [fields[name + e] for e in ("", "_low", "_high")])
        }
        points = self.observation.stability
        first = bisect.bisect(points, time_s, key=lambda point: point.time_s)
        times_s = sorted({time_s, *(point.time_s for point in points[first:]), sent_s})
        points[first:] = [
            StabilityPoint(s, values, reason) for s in times_s if s <= self._duration_s
        ]

    def _add_roll(self, motion: MotionBatch, offset_s: float) -> None:
        """Widen the roll's envelope by a batch whose times are `offset_s` behind the scenario's."""
        span_s, roll = self._duration_s / ROLL_SPANS, self.observation.roll
        for index, angle in enumerate(motion.roll):
            if angle is not None:
                start_s = (motion.start_s + index * motion.step_s + offset_s) // span_s * span_s
                least, greatest = roll.get(start_s, (angle, angle))
                roll[start_s] = min(least, angle), max(greatest, angle)
