"""The state of every alert."""

from typing import Any, NamedTuple, get_args

from onboard.messages.command import AlertName
from onboard.messages.state import SEVERITY, Priority

NAMES: tuple[AlertName, ...] = get_args(AlertName)


class Cause(NamedTuple):
    """Why an alert is active."""

    priority: Priority
    message: str
    key: str = ""
    """Tells one situation from another. The message is renewed when it or the priority changes."""


class Raised(NamedTuple):
    """An active alert."""

    cause: Cause
    since: str = ""
    acknowledged: bool = False


class AlertStates:
    """One alert per situation. An acknowledgement holds until the situation gets worse."""

    def __init__(self) -> None:
        self.active: dict[AlertName, Raised] = {}
        self.changed: dict[AlertName, None] = dict.fromkeys(NAMES)
        """The alerts whose new state has not been published, in order."""

    def take(self, time: str) -> list[tuple[AlertName, Raised | None]]:
        """The changed alerts, for publishing. Those that are new get `time` as their start."""
        names, self.changed = self.changed, {}
        for name in names:
            if name in self.active and not self.active[name].since:
                self.active[name] = self.active[name]._replace(since=time)
        return [(name, self.active.get(name)) for name in names]

    def set(self, name: AlertName, cause: Cause | None) -> None:
        """Raise, change or clear an alert."""
        old = self.active.get(name)
        if cause is None:
            if old is None:
                return
            del self.active[name]
        elif old is None:
            self.active[name] = Raised(cause)
        elif (cause.priority, cause.key) == (old.cause.priority, old.cause.key):
            return
        else:
            eased = SEVERITY[cause.priority] < SEVERITY[old.cause.priority]
            self.active[name] = Raised(cause, old.since, old.acknowledged and eased)
        self.changed[name] = None

    def acknowledge(self, name: AlertName) -> None:
        """Silence an alert. It stays active until its cause ends."""
        if name in self.active and not self.active[name].acknowledged:
            self.active[name] = self.active[name]._replace(acknowledged=True)
            self.changed[name] = None

    def state(self) -> dict[str, Any]:
        """What `restore` needs, as JSON types."""
        return {name: [*r.cause, r.since, r.acknowledged] for name, r in self.active.items()}

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a saved state."""
        self.active = {
            name: Raised(Cause(*state[name][:3]), *state[name][3:])
            for name in NAMES
            if name in state
        }
