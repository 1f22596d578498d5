"""An engine that is handed ready-made estimates, for testing the tracker and the alerts."""

from drivers.simulated import Ship
from onboard.analysis.work import Finding, NewCondition, StabiliserChange
from onboard.engine.core import Engine
from onboard.estimate import Estimate
from onboard.events import Tick
from onboard.model import Value
from testbed.events import UTC_S, config

SHIP = Ship.of(10.0, 0.05, gm_m=1.0)


class Bridge:
    """Drives an engine for `SHIP`, and keeps the newest payload on each topic in `latest`."""

    def __init__(self, snapshot=None, utc_s=UTC_S, **vessel):
        self.engine = Engine(config(SHIP, vessel={"min_gm_m": 0.5, **vessel}))
        if snapshot:
            self.engine.restore(snapshot, utc_s)
        self.now, self.utc_s, self.latest = 0.0, utc_s, {}
        self.stabiliser = vessel.get("stabiliser")
        self.condition = 0
        self.wait(0)

    def send(self, event):
        """Give the engine an event, and follow the work that it queues as the analysis does."""
        self.latest |= dict(self.engine.handle(event))
        for item in self.engine.take_work():
            if isinstance(item, StabiliserChange):
                self.stabiliser = item.stabiliser
            elif isinstance(item, NewCondition):
                self.condition = item.number

    def wait(self, seconds):
        """Let time pass, with a tick every minute."""
        for _ in range(max(seconds // 60, 1)):
            self.now += min(seconds, 60)
            self.send(Tick(self.now, self.utc_s + self.now))

    def report(self, estimate):
        """Give the engine one estimate at sea, as the analysis would."""
        finding = Finding(self.now, "irregular", 10.0, [estimate], stabiliser=self.stabiliser)
        self.latest |= dict(self.engine.accept([finding._replace(condition=self.condition)]))

    def hear(self, gm_m, spread=0.05, damping=0.06, times=4):
        """Report this GM, with a relative half-width of `spread`, every five minutes."""
        for _ in range(times):
            self.wait(300)
            values = {
                "c1": Value.normal(gm_m * SHIP.c1, gm_m * SHIP.c1 * spread / 2),
                "equivalent_damping": Value.normal(damping, 0.05 * damping),
            }
            stretch = (self.now - 290, self.now, None, values, {"amplitude_rad": 0.1})
            self.report(Estimate("spectral", "irregular", *stretch))

    def alert(self, name):
        """Return the priority of an alert, or None if it is not active."""
        alert = self.latest[f"alert/{name}"]
        return alert.priority if alert.active else None
