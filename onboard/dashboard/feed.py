"""The dashboard's connection to the broker."""

import logging
import secrets
import threading
import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from onboard.config.service import Mqtt
from onboard.dashboard.state import DashboardState
from onboard.messages.base import full_topic
from onboard.messages.command import Command
from onboard.outputs.mqtt import make_client

log = logging.getLogger(__name__)

ALWAYS = ("status", "stability", "history", "truth", "estimate/+", "curve/+", "alert/+", "sensor/+")
KEEPALIVE_S = 5
LINGER_S = 15.0
"""How long motion is still taken after a page has gone, so that a reload keeps it."""


class Feed:
    """Fills a board. Motion, the busiest topic, is taken only while a page shows it."""

    def __init__(self, settings: Mqtt, board: DashboardState) -> None:
        self._board = board
        self._host, self._port = settings.address, settings.port
        self._watched: dict[str, float] = {}
        self._watching = threading.Lock()
        self._client = make_client(settings, f"rollwatch-{secrets.token_hex(6)}")
        self._client.reconnect_delay_set(1, 2)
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
        """Whether its thread runs, connected or not."""
        return self._thread.is_alive()

    def start(self) -> None:
        """Connect, and keep connecting."""
        self._client.connect_async(self._host, self._port, KEEPALIVE_S)
        self._thread.start()

    def stop(self) -> None:
        """Disconnect."""
        self._client.disconnect()
        if self.alive:
            self._thread.join(3)

    def watch(self, vessel_id: str) -> None:
        """Take this vessel's motion for a while longer."""
        with self._watching:
            new = vessel_id not in self._watched
            self._watched[vessel_id] = time.monotonic()
        if new:
            self._client.subscribe(full_topic(vessel_id, "motion"))

    def command(self, vessel_id: str, command: Command) -> bool:
        """Send a command now, or never: a late acknowledgement could silence a new alarm."""
        if self._board.broker_problem:
            return False
        text = command.model_dump_json(exclude_none=True)
        return not self._client.publish(full_topic(vessel_id, "command"), text, qos=0).rc

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, __: Any) -> None:
        if reason.is_failure:
            self._report(f"The broker refused the dashboard: {reason}. Check its credentials.")
            return
        self._board.broker_problem = None
        with self._watching:
            self._watched.clear()
        # With a clean session QoS 1 would deliver no more, and it costs the broker a disk write.
        client.subscribe([(full_topic(self._board.vessel_id or "+", topic), 0) for topic in ALWAYS])

    def _on_subscribe(self, client: Client, _: Any, mid: int, reasons: Any, __: Any) -> None:
        if all(reason.is_failure for reason in reasons) and len(reasons) == len(ALWAYS):
            self._report("The broker does not let the dashboard read. Check its access rules.")

    def _on_connect_fail(self, *_: Any) -> None:
        self._report("The broker cannot be reached. Check that it runs, and the [mqtt] settings.")

    def _on_disconnect(self, *_: Any) -> None:
        self._board.broker_problem = self._board.broker_problem or "The broker has gone."

    def _report(self, problem: str) -> None:
        if problem != self._board.broker_problem:
            log.warning("Dashboard, %s:%d: %s", self._host, self._port, problem)
        self._board.broker_problem = problem

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        self._board.receive(topic, bytes(message.payload), message.retain)
        if self._watched:
            self._drop_unwatched()

    def _drop_unwatched(self) -> None:
        with self._watching:
            for vessel_id, at_s in list(self._watched.items()):
                if time.monotonic() - at_s > LINGER_S:
                    del self._watched[vessel_id]
                    self._client.unsubscribe(full_topic(vessel_id, "motion"))
                    with self._board.lock:
                        if vessel := self._board.vessels.get(vessel_id):
                            vessel.trails["motion"].clear()
