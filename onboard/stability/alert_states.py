"""Which alerts are active, since when, and whether they have been acknowledged.

The rule of each alert returns a `Cause`, or None. `AlertStates` compares that with the alert's
present state, and tells the engine which alerts have changed and must be published.
"""

from typing import Any, NamedTuple, get_args

from onboard.messages.command import AlertName
from onboard.messages.state import SEVERITY, Priority

ALERT_NAMES: tuple[AlertName, ...] = get_args(AlertName)


class Cause(NamedTuple):
    """The priority and message with which an alert is to be active."""

    priority: Priority
    message: str
    key: str = ""
    """Identifies the situation, such as the heel that the message quotes. An active alert is
    published again only when its key or its priority changes."""


class ActiveAlert(NamedTuple):
    """An alert that has been raised and has not yet ended."""

    cause: Cause
    since: str = ""
    """When the alert was first published, in ISO 8601; empty until then."""
    acknowledged: bool = False


class AlertStates:
    """The state of every alert. An acknowledgement lasts until the situation gets worse."""

    def __init__(self) -> None:
        self.active: dict[AlertName, ActiveAlert] = {}
        self.changed: dict[AlertName, None] = dict.fromkeys(ALERT_NAMES)
        """The alerts whose new state has not been published, as an ordered set."""
        self._advice: dict[AlertName, str | None] = {}

    def cause(self, name: AlertName) -> Cause | None:
        """Return the cause of the alert `name`, or None if that alert is not active."""
        return alert.cause if (alert := self.active.get(name)) else None

    def take_changes(self, time: str) -> list[tuple[AlertName, ActiveAlert | None]]:
        """Return each alert that has changed since the last call, with None if it is not active.

        Alerts that are newly raised get `time`, in ISO 8601, as their start.
        """
        names, self.changed = self.changed, {}
        for name in names:
            if name in self.active and not self.active[name].since:
                self.active[name] = self.active[name]._replace(since=time)
        return [(name, self._with_advice(name)) for name in names]

    def advise(self, name: AlertName, advice: str | None) -> None:
        """Set the sentences that follow the message of the alert `name`; None removes them.

        An active alert is published again, and keeps its acknowledgement.
        """
        if advice != self._advice.get(name) and name in self.active:
            self.changed[name] = None
        self._advice[name] = advice

    def set(self, name: AlertName, cause: Cause | None) -> None:
        """Raise or update the alert `name`, or end it if `cause` is None.

        An updated alert has to be acknowledged again, unless its priority has fallen.
        """
        old = self.active.get(name)
        if cause is None:
            if old is None:
                return
            del self.active[name]
        elif old is None:
            self.active[name] = ActiveAlert(cause)
        elif (cause.priority, cause.key) == (old.cause.priority, old.cause.key):
            return
        else:
            eased = SEVERITY[cause.priority] < SEVERITY[old.cause.priority]
            self.active[name] = ActiveAlert(cause, old.since, old.acknowledged and eased)
        self.changed[name] = None

    def acknowledge(self, name: AlertName) -> None:
        """Mark an active alert as acknowledged. It stays active until its cause ends."""
        if name in self.active and not self.active[name].acknowledged:
            self.active[name] = self.active[name]._replace(acknowledged=True)
            self.changed[name] = None

    def state(self) -> dict[str, Any]:
        """Return the active alerts as JSON types, for `restore` to read after a restart."""
        return {name: [*a.cause, a.since, a.acknowledged] for name, a in self.active.items()}

    def restore(self, state: dict[str, Any]) -> None:
        """Replace the active alerts with those that `state()` returned in an earlier run."""
        self.active = {
            name: ActiveAlert(Cause(*state[name][:3]), *state[name][3:])
            for name in ALERT_NAMES
            if name in state
        }

    def _with_advice(self, name: AlertName) -> ActiveAlert | None:
        """Return the alert `name` with any advice added to its message; None if not active."""
        alert, advice = self.active.get(name), self._advice.get(name)
        if alert is None or advice is None:
            return alert
        return alert._replace(cause=alert.cause._replace(message=f"{alert.cause.message} {advice}"))
