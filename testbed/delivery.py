"""The daemon's delivery thread alone, with a real store and broker but no sensors or engine."""

from onboard.config.root import Config
from onboard.hil.waiting import wait_until
from onboard.messages.base import Message
from onboard.messages.state import Alert, SensorHealth, Status
from onboard.outputs.store.directory import Directory
from onboard.outputs.store.journal import Journal
from onboard.service.archive import Archive
from onboard.service.delivery import Delivery
from onboard.service.health import ServiceHealth

STAMP = {"time": "2027-01-15T08:00:00.000Z", "elapsed_s": 0.0}


class Courier:
    """Runs `Delivery` for the vessel `test`, with its store in `folder`, as a context manager.

    `run` is the prefix of the messages' ids, and `sections` are added to the configuration.
    """

    def __init__(self, folder, mqtt, run="a", **sections):
        defaults = {
            "vessel": {"id": "test"},
            "mqtt": mqtt,
            "storage": {"directory": folder / "data"},
        }
        self.config = Config(**defaults | sections)
        self.commands, self.reported = [], []
        self.health = ServiceHealth(lambda fault: self.reported.append(fault.problem))
        self._directory = Directory(self.config.storage)
        archive = Archive(self.config, run, Journal(self._directory, lambda _: None))
        self.delivery = Delivery(self.config, archive, self.commands.append, self.health)

    @property
    def fault(self):
        """Return the text that `system_fault` would have, which is empty if all is well."""
        return " ".join(self.health.problems)

    @property
    def backlog(self):
        """Return the number of messages in the outbox, or None before the thread's first pass."""
        return self.delivery.totals.get("backlog")

    def alert(self, text, name="low_gm", active=True):
        """Send an alert whose `message` is `text`."""
        fields = {"name": name, "active": active, "priority": "alarm", "severity": 3 * active}
        self.delivery.send(Message(f"alert/{name}", Alert(**STAMP, **fields, message=text)))

    def sensor(self, name):
        """Send the health of a sound sensor."""
        health = SensorHealth(**STAMP, name=name, ok=True, state="ok")
        self.delivery.send(Message(f"sensor/{name}", health))

    def until(self, condition, what="the condition"):
        """Send a `status` before each check of `condition`, until that holds; return its value."""

        def beat():
            self.delivery.send(Message("status", Status(**STAMP, online=True)))
            return condition()

        return wait_until(beat, what=what)

    def __enter__(self):
        self.delivery.start()
        return self

    def __exit__(self, *_):
        self.delivery.close()
        self._directory.release()
