"""Signal K deltas and notifications over UDP."""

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
MEASURED = {
    "observed_period_s": "stability.observedRollPeriod",
    "heel_rad": "stability.meanHeel",
    "peak_port_rad": "stability.peakRollPort",
    "peak_starboard_rad": "stability.peakRollStarboard",
}
STATES = {"caution": "alert", "warning": "warn", "alarm": "alarm"}
REPEAT_BEATS = 10
"""Datagrams get lost and servers restart, so all is said again at every tenth heartbeat."""
TIMEOUT_S = 3 * REPEAT_BEATS


def _meta(field: str) -> dict[str, object]:
    schema = Stability.model_json_schema()["properties"][field]
    description = schema["description"].replace("gm_m", "GM")
    return {"units": schema["unit"], "description": description, "timeout": TIMEOUT_S}


def _notification(alert: Alert) -> dict[str, object]:
    first, *others = alert.name.split("_")
    path = "notifications.stability." + first + "".join(word.title() for word in others)
    if not alert.active:
        return {path: {"state": "normal", "method": [], "message": alert.message}}
    quiet = alert.acknowledged or alert.priority == "caution"
    method = ["visual"] if quiet else ["visual", "sound"]
    return {path: {"state": STATES[alert.priority], "method": method, "message": alert.message}}


class Deltas(Consumer):
    """Deltas carry no context, which a server takes to mean its own vessel."""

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
        if self._time:
            self._write("values", dict.fromkeys(self._meta))
        self._outlet.close()

    def _repeat(self, elapsed_s: float) -> None:
        self._write("meta", self._meta)
        self._write_stability(elapsed_s)
        for alert in self._alerts.values():
            self._write("values", _notification(alert))

    def _write_stability(self, elapsed_s: float) -> None:
        values: dict[str, float | None] = dict.fromkeys(self._meta)
        if stability := self._stability:
            paths = ESTIMATED | MEASURED if is_current(stability, elapsed_s) else MEASURED
            values |= {path: finite(getattr(stability, field)) for field, path in paths.items()}
        self._write("values", values)

    def _write(self, kind: str, values: Mapping[str, object]) -> None:
        items = [{"path": path, "value": value} for path, value in values.items()]
        update = {"$source": "rollwatch", "timestamp": self._time, kind: items}
        self._outlet.write(json.dumps({"updates": [update]}, separators=(",", ":")).encode())
