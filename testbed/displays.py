"""Sample messages, and vessels that publish them or an engine's, for dashboard and consumers."""

import contextlib
import socket
import threading
import time

from onboard.analysis.sliding import SlidingAnalysis
from onboard.config.consumers import Dashboard
from onboard.dashboard.server import DashboardServer
from onboard.engine.core import Engine
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port
from onboard.messages.base import Message, full_topic, iso_time
from onboard.messages.command import Command
from onboard.messages.topics import PAYLOADS

BEAT_S = 0.5
"""Time between a scripted vessel's heartbeats: well within the default `dashboard.silence_s`."""
STRETCH = {"method": "fit", "regime": "decay", "valid": True, "start_s": 10.0, "end_s": 90.0}
"""The fields that a sample estimate and its curves share."""
USUAL = {
    "status": {"online": True, "regime": "irregular"},
    "motion": {"start_s": 99.0, "step_s": 0.5, "roll": [0.0, 0.1]},
    "stability": {
        "valid": True,
        "gm_m": 1.23,
        "gm_m_low": 1.1,
        "gm_m_high": 1.36,
        "natural_period_s": 8.9,
        "natural_period_s_low": 8.7,
        "natural_period_s_high": 9.1,
        "age_s": 20.0,
        "expires_in_s": 600.0,
        "min_gm_m": 0.35,
        "heel_rad": 0.035,
        "observed_period_s": 8.4,
        "peak_port_rad": 0.1,
        "peak_starboard_rad": 0.2,
    },
    "alert": {"active": True, "priority": "alarm", "severity": 3, "message": "Check her."},
    "outlook": {
        "valid": True,
        "note": "It does not foresee parametric roll.",
        "horizon_s": 890.0,
        "largest_roll_rad": 0.21,
        "largest_roll_rad_low": 0.16,
        "largest_roll_rad_high": 0.3,
        "exceedance_probability": 0.002,
        "limit_rad": 0.4363,
        "end_s": 95.0,
        "expires_in_s": 200.0,
    },
    "gyradius": {"proposal_note": "A proposal needs 3 loading conditions."},
    "rolling_test": {"state": "idle", "message": "No test is running.", "runs_needed": 3},
    "sensor": {"ok": True, "state": "ok"},
    "estimate": STRETCH | {"natural_period_s": 8.9, "b1": 0.05},
    "curve": STRETCH | {"measured_x": [10.0, 11.0], "measured_y": [0.1, -0.1]},
}
"""Plausible payload fields for each kind of topic."""


def message(topic, **fields):
    """Return a sample `Message` on `topic`, stamped with the present time. `fields` override."""
    kind, _, name = topic.partition("/")
    named = {"method" if kind in ("estimate", "curve") else "name": name} if name else {}
    stamp = {"time": iso_time(time.time()), "elapsed_s": 100.0}
    return Message(topic, PAYLOADS[kind](**stamp | USUAL.get(kind, {}) | named | fields))


class ScriptedVessel(Subscriber):
    """An MQTT client that stands in for the daemon, and records the commands that it is sent.

    While `beating` is true, it publishes a heartbeat with the fields in the dictionary `status`.
    """

    def __init__(self, settings, vessel_id="ship", **status):
        super().__init__(settings, full_topic(vessel_id, "command"))
        self.id, self.status, self.beating = vessel_id, status, True
        self._closed = threading.Event()
        self.say("status", **status)
        threading.Thread(target=self._beat, daemon=True).start()

    def say(self, topic, **fields):
        """Publish a sample message with these `fields` on one of the vessel's topics."""
        said = message(topic, **fields)
        self.publish(full_topic(self.id, topic), said.payload.model_dump_json(), said.retain)

    def _beat(self):
        while not self._closed.wait(BEAT_S):
            if self.beating:
                beat = message("status", **self.status).payload.model_dump_json()
                self.client.publish(full_topic(self.id, "status"), beat, retain=True)

    def close(self):
        """Stop the heartbeat and disconnect from the broker."""
        self._closed.set()
        super().close()


class EngineVessel(ScriptedVessel):
    """A vessel whose messages come from a real engine, which plays `events` only when told to.

    Its messages carry the present time. Commands from the broker are obeyed as they arrive.
    """

    def __init__(self, settings, config, events):
        self._engine, self._analysis = Engine(config), SlidingAnalysis(config)
        self._events, self._turn, self._obeyed = iter(events), threading.Lock(), 0
        super().__init__(settings, elapsed_s=0.0)
        threading.Thread(target=self._obey, daemon=True).start()

    def play(self, until_s):
        """Play the events up to `until_s`, and publish the newest message on each topic."""
        with self._turn:
            messages = []
            for event in self._events:
                messages += self._handle(event)
                if event.host_s >= until_s:
                    break
            self._publish_newest(messages)

    def _obey(self):
        while not self._closed.wait(BEAT_S / 10):
            for body in self.payloads("command")[self._obeyed :]:
                self._obeyed += 1
                with self._turn:
                    self._publish_newest(self._handle(Command(**body)))

    def _handle(self, event):
        messages = self._engine.handle(event)
        if work := self._engine.take_work():
            messages += self._engine.accept(self._analysis.work(work))
        return messages

    def _publish_newest(self, messages):
        for topic, payload in dict(messages).items():
            fields = payload.model_dump(exclude={"time", "schema_"})
            if topic == "status":
                self.status = fields
            self.say(topic, **fields)


@contextlib.contextmanager
def serving(mqtt, vessel_id="ship", **settings):
    """Run a dashboard on a free loopback port, and yield its `DashboardServer`.

    `mqtt` says where the broker is, a `vessel_id` of None shows the whole fleet, and `settings`
    are keys of `[dashboard]`.
    """
    server = DashboardServer(Dashboard(**{"port": free_port()} | settings), mqtt, vessel_id)
    server.start()
    try:
        yield server
    finally:
        server.stop()


@contextlib.contextmanager
def udp_listener():
    """Yield a loopback UDP port, and a function that returns the next datagram sent to it."""
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        yield listener.getsockname()[1], lambda: listener.recv(65536)
