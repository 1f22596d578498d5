"""Composes the engine's messages from its present state, and queues them until it returns."""

from collections.abc import Mapping
from dataclasses import replace

from onboard.config.vessel import Vessel
from onboard.engine import loading, state
from onboard.engine.health import FaultMonitor
from onboard.engine.publish import curve_payload, estimate_payload
from onboard.engine.timeline import Timeline
from onboard.estimate import Estimate
from onboard.messages.base import Message, Payload
from onboard.messages.state import Status
from onboard.record import Array, Record
from onboard.stability.monitor import Monitor
from onboard.version import __version__


class Composer:
    """Queues one kind of message with each method. The engine decides when each is due."""

    def __init__(
        self, vessel: Vessel, timeline: Timeline, monitor: Monitor, health: FaultMonitor
    ) -> None:
        self._vessel = vessel
        self._timeline = timeline
        self._monitor = monitor
        self._health = health
        self._queue: list[Message] = []
        self._retained: dict[str, Estimate] = {}
        """The estimate that was last published for each method."""
        self._gyradius_state: object = None
        """All that the last `gyradius` message was made from."""

    def take(self) -> list[Message]:
        """Return the queued messages, followed by any changed alerts, and empty the queue."""
        self.alerts()
        messages, self._queue = self._queue, []
        return messages

    def status(self, counters: Mapping[str, int], rig_speed: float | None) -> None:
        """Queue the `status` message, with the regime, the sensors' counts and these counters.

        `rig_speed` is how many times faster than real time a rig plays the roll, if one does.
        """
        monitor = self._monitor
        fields: dict[str, object] = {
            "online": True,
            "regime": None if monitor.no_roll_reason else monitor.regime,
            "name": self._vessel.name,
            "version": __version__,
            "stabiliser": monitor.stabiliser.fitted,
            "stabiliser_running": monitor.stabiliser.running,
            "rig": rig_speed is not None,
            "rig_speed": rig_speed and float(f"{rig_speed:.3g}"),
        }
        fields |= {**self._timeline.stamp(), **self._health.counters(), **counters}
        self._send("status", Status.model_validate(fields))

    def sensors(self) -> None:
        """Queue a `sensor/<name>` message for every sensor."""
        for payload in self._health.payloads(self._timeline.stamp()):
            self._send(f"sensor/{payload.name}", payload)

    def alerts(self, newest_s: float = 0.0) -> None:
        """Queue a message for each alert that has changed.

        `newest_s` is the sample-clock time of raw readings that are later than the newest block.
        The alerts carry it if those readings raised them.
        """
        if self._monitor.alerts.changed:
            stamp = self._timeline.stamp()
            stamp["elapsed_s"] = max(stamp["elapsed_s"], round(newest_s, 6))
            for name, alert in self._monitor.alerts.take_changes(stamp["time"]):
                self._send(f"alert/{name}", state.alert(name, alert, stamp))

    def motion(self, record: Record, roll: Array) -> None:
        """Queue the `motion` message for one block of samples, with `roll` in radians."""
        self._send("motion", state.motion(record, roll, self._timeline.stamp()))

    def stability(self) -> None:
        """Queue the `stability` message."""
        timeline = self._timeline
        self._send("stability", state.stability(self._monitor, timeline.now_s, timeline.stamp()))

    def forward(self, messages: list[Message]) -> None:
        """Queue messages that have been composed elsewhere."""
        self._queue += messages

    def loading(self) -> None:
        """Queue the `gyradius` and `rolling_test` messages, each only if it has changed."""
        held, timeline = self._monitor.loading, self._timeline
        made_from = (held.gyradius.saved, held.gyradius.note, list(held.log.conditions))
        if made_from != self._gyradius_state:
            self._gyradius_state = made_from
            self._send("gyradius", loading.gyradius(held, timeline.stamp()))
        if held.test.changed:
            held.test.changed = False
            payload = loading.rolling_test(self._monitor, timeline.now_s, timeline.stamp())
            self._send("rolling_test", payload)

    def history(self) -> None:
        """Queue the `history` message."""
        timeline = self._timeline
        self._send("history", state.history(self._monitor, timeline.now_s, timeline.stamp()))

    def estimate(self, estimate: Estimate, elapsed_s: float) -> None:
        """Queue an estimate and any curves of it, as made at `elapsed_s` on the sample clock."""
        time, method = self._timeline.stamp()["time"], estimate.method
        if estimate.curves:
            self._send(f"curve/{method}", curve_payload(estimate, time, elapsed_s))
        factors = self._monitor.clock_error.since(estimate.start_s)
        payload = estimate_payload(
            estimate, self._monitor.loading.gyradius.vessel, time, elapsed_s, factors
        )
        self._send(f"estimate/{method}", payload)
        self._retained[method] = replace(estimate, curves={})

    def repeat_estimates(self, refusal: str | None = None) -> None:
        """Queue afresh each valid estimate that the broker retains, as the clocks now stand.

        If a `refusal` is given, each is replaced by one that is not valid, for that reason.
        """
        for estimate in [each for each in self._retained.values() if each.valid]:
            estimate = refused(estimate, refusal) if refusal else estimate
            self.estimate(estimate, self._timeline.stamp()["elapsed_s"])

    def _send(self, topic: str, payload: Payload) -> None:
        """Queue a message for `take`."""
        self._queue.append(Message(topic, payload))


def refused(estimate: Estimate, reason: str) -> Estimate:
    """Return an estimate of the same stretch that is not valid, for this reason."""
    return replace(estimate, reason=reason, note=None, curves={})
