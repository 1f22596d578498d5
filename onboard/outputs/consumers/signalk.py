"""Sends attitude, stability and alerts to a Signal K server over UDP."""

import json
from collections.abc import Mapping

from onboard.config.consumers import SignalK
from onboard.messages.base import Message
from onboard.messages.state import Alert, MotionBatch, Stability, Status
from onboard.outputs.consumers.base import Consumer, finite, is_current, newest_attitude
from onboard.outputs.consumers.outlet import Outlet

ESTIMATED = {
    "gm_m": "stability.gm",
    "gm_m_low": "stability.gmLow",
    "gm_m_high": "stability.gmHigh",
    "natural_period_s": "stability.naturalRollPeriod",
}
"""Signal K paths of the `stability` fields that are sent only while the estimate is current."""
MEASURED = {
    "observed_period_s": "stability.observedRollPeriod",
    "declared_gm_m": "stability.gmDeclared",
    "heel_rad": "stability.meanHeel",
    "peak_port_rad": "stability.peakRollPort",
    "peak_starboard_rad": "stability.peakRollStarboard",
}
"""Signal K paths of the `stability` fields that rest on no estimate, and are always sent."""
STATES = {"caution": "alert", "warning": "warn", "alarm": "alarm"}
"""The Signal K notification state for each alert priority."""
REPEAT_BEATS = 10
"""Heartbeats (one a second) between repeats of all values, metadata and alerts.

Datagrams get lost and servers restart. The value is a judgement.
"""
TIMEOUT_S = 3 * REPEAT_BEATS
"""Age at which a Signal K display should treat a value as stale: three missed repeats."""


def _meta(field: str) -> dict[str, object]:
    """Return the Signal K metadata (unit, description, timeout) of a field of `stability`."""
    schema = Stability.model_json_schema()["properties"][field]
    description = schema["description"].replace("gm_m", "GM")
    return {"units": schema["unit"], "description": description, "timeout": TIMEOUT_S}


def _notification(alert: Alert) -> dict[str, object]:
    """Return an alert as a Signal K notification, keyed by its path.

    A caution or an acknowledged alert asks for no sound.
    """
    first, *others = alert.name.split("_")
    path = "notifications.stability." + first + "".join(word.title() for word in others)
    if not alert.active:
        return {path: {"state": "normal", "method": [], "message": alert.message}}
    quiet = alert.acknowledged or alert.priority == "caution"
    method = ["visual"] if quiet else ["visual", "sound"]
    return {path: {"state": STATES[alert.priority], "method": method, "message": alert.message}}


class SignalKOutput(Consumer):
    """Sends attitude, stability and alerts to a Signal K server as deltas over UDP. The deltas
    carry no context, which a server takes to mean its own vessel.
    """

    def __init__(self, settings: SignalK) -> None:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self._outlet = Outlet(f"udp://{host}:{settings.port}")
        self._sends_attitude = settings.attitude
        self._meta = {path: _meta(field) for field, path in (ESTIMATED | MEASURED).items()}
        self._stability: Stability | None = None
        self._alerts: dict[str, Alert] = {}
        self._beats = 0
        self._time: str | None = None

    def send(self, message: Message) -> None:
        """Send the delta for a message, and repeat everything at every few heartbeats."""
        self._time = message.payload.time
        match message.payload:
            case MotionBatch() as motion if self._sends_attitude:
                if attitude := newest_attitude(motion):
                    known = {k: v for k, v in attitude._asdict().items() if v is not None}
                    self._write("values", {"navigation.attitude": known})
            case Stability() as stability:
                self._stability = stability
                self._write_stability(stability.elapsed_s)
            case Alert() as alert:
                self._alerts[alert.name] = alert
                self._write("values", _notification(alert))
            case Status(online=True) as status:
                if self._beats % REPEAT_BEATS == 0:
                    self._repeat(status.elapsed_s)
                self._beats += 1

    def close(self) -> None:
        """Set every stability value to null on the server, and close the output."""
        if self._time:
            self._write("values", dict.fromkeys(self._meta))
        self._outlet.close()

    def _repeat(self, elapsed_s: float) -> None:
        """Send the metadata, the stability values at `elapsed_s` and every alert again."""
        self._write("meta", self._meta)
        self._write_stability(elapsed_s)
        for alert in self._alerts.values():
            self._write("values", _notification(alert))

    def _write_stability(self, elapsed_s: float) -> None:
        """Send the stability values, with null for estimates not current at `elapsed_s`."""
        values: dict[str, float | None] = dict.fromkeys(self._meta)
        if stability := self._stability:
            paths = ESTIMATED | MEASURED if is_current(stability, elapsed_s) else MEASURED
            values |= {path: finite(getattr(stability, field)) for field, path in paths.items()}
        self._write("values", values)

    def _write(self, kind: str, values: Mapping[str, object]) -> None:
        """Send one delta whose `kind` is "values" or "meta", from a mapping of path to value."""
        items = [{"path": path, "value": value} for path, value in values.items()]
        update = {"$source": "rollwatch", "timestamp": self._time, kind: items}
        self._outlet.write(json.dumps({"updates": [update]}, separators=(",", ":")).encode())
