"""The dashboard's MQTT client, which passes incoming messages to `DashboardState`."""

import logging
import secrets
import threading
import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from onboard.config.service import Mqtt
from onboard.dashboard.reading import DECISION_TOPICS
from onboard.dashboard.state import DashboardState
from onboard.messages.base import full_topic
from onboard.messages.command import Command
from onboard.outputs.mqtt import make_client

STANDING_TOPICS = (
    "status",
    "stability",
    "history",
    "truth",
    *DECISION_TOPICS,
    "estimate/+",
    "curve/+",
    "alert/+",
    "sensor/+",
)
"""The topics under a vessel that are subscribed to at all times."""
KEEPALIVE_S = 5
"""The MQTT keep-alive, short so that a lost broker shows soon. The value is a judgement."""
LINGER_S = 15.0
"""How long motion stays subscribed after its page closes, so a reload keeps the plot.

The value is a judgement.
"""
FIRST_RETRY_S = 1
"""Wait before the first attempt to reconnect. The value is a judgement."""
MAX_RETRY_S = 2
"""Longest wait between attempts to reconnect. The value is a judgement."""
STOP_TIMEOUT_S = 3
"""How long stopping waits for the MQTT thread. The value is a judgement."""


log = logging.getLogger(__name__)


class Feed:
    """Subscribes to the vessels' topics on its own thread, and publishes commands.

    `motion`, the busiest topic, is subscribed to only while a page shows it.
    """

    def __init__(self, settings: Mqtt, state: DashboardState) -> None:
        self._state = state
        self._host, self._port = settings.address, settings.port
        self._watched: dict[str, float] = {}
        self._watching = threading.Lock()
        self._client = make_client(settings, f"rollwatch-{secrets.token_hex(6)}")
        self._client.reconnect_delay_set(FIRST_RETRY_S, MAX_RETRY_S)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._thread = threading.Thread(
            target=self._client.loop_forever,
            kwargs={"retry_first_connection": True},
            name="dashboard-mqtt",
            daemon=True,
        )

    @property
    def alive(self) -> bool:
        """Whether the MQTT thread is running, connected or not."""
        return self._thread.is_alive()

    def start(self) -> None:
        """Start the MQTT thread, which connects and reconnects until it is stopped."""
        self._client.connect_async(self._host, self._port, KEEPALIVE_S)
        self._thread.start()

    def stop(self) -> None:
        """Disconnect from the broker, and wait for the MQTT thread to end."""
        self._client.disconnect()
        if self.alive:
            self._thread.join(STOP_TIMEOUT_S)

    def watch(self, vessel_id: str) -> None:
        """Subscribe to this vessel's motion, or extend the subscription by `LINGER_S`."""
        with self._watching:
            new = vessel_id not in self._watched
            self._watched[vessel_id] = time.monotonic()
        if new:
            self._client.subscribe(full_topic(vessel_id, "motion"))

    def command(self, vessel_id: str, command: Command) -> bool:
        """Publish a command at QoS 0, and return whether it could be sent.

        It is never queued or resent, because a late acknowledgement could silence a new alarm.
        """
        if self._state.broker_problem:
            return False
        text = command.model_dump_json(exclude_none=True)
        return not self._client.publish(full_topic(vessel_id, "command"), text, qos=0).rc

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, __: Any) -> None:
        """Subscribe to the standing topics, or report a refused login (paho callback)."""
        if reason.is_failure:
            self._report(f"The broker refused the dashboard: {reason}. Check its credentials.")
            return
        self._state.broker_problem = None
        with self._watching:
            self._watched.clear()
        # With a clean session QoS 1 would deliver no more, and it costs the broker a disk write.
        client.subscribe(
            [(full_topic(self._state.vessel_id or "+", topic), 0) for topic in STANDING_TOPICS]
        )

    def _on_subscribe(self, client: Client, _: Any, mid: int, reasons: Any, __: Any) -> None:
        """Report a broker that refuses all the standing subscriptions (paho callback)."""
        if all(reason.is_failure for reason in reasons) and len(reasons) == len(STANDING_TOPICS):
            self._report("The broker does not let the dashboard read. Check its access rules.")

    def _on_connect_fail(self, *_: Any) -> None:
        """Report that the broker cannot be reached (paho callback)."""
        self._report("The broker cannot be reached. Check that it runs, and the [mqtt] settings.")

    def _on_disconnect(self, *_: Any) -> None:
        """Mark the broker as gone, unless a cause is already known (paho callback)."""
        self._state.broker_problem = self._state.broker_problem or "The broker has gone."

    def _report(self, problem: str) -> None:
        """Set the broker problem that the pages show, and log it if it is new."""
        if problem != self._state.broker_problem:
            log.warning("Dashboard, %s:%d: %s", self._host, self._port, problem)
        self._state.broker_problem = problem

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        """Pass a message to the state, and end lapsed motion subscriptions (paho callback)."""
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        self._state.receive(topic, bytes(message.payload), message.retain)
        if self._watched:
            self._drop_unwatched()

    def _drop_unwatched(self) -> None:
        """Unsubscribe from, and forget, the motion of vessels that no page shows."""
        with self._watching:
            for vessel_id, at_s in list(self._watched.items()):
                if time.monotonic() - at_s > LINGER_S:
                    del self._watched[vessel_id]
                    self._client.unsubscribe(full_topic(vessel_id, "motion"))
                    with self._state.lock:
                        if vessel := self._state.vessels.get(vessel_id):
                            vessel.trails["motion"].clear()
