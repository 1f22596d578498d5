"""The thread that connects to the broker, which can take long."""

import logging
import queue
import time
from collections.abc import Callable

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.messages.base import full_topic
from onboard.outputs.mqtt.connection import Connection, connection_problem
from onboard.service.health import Part, ServiceHealth

FIRST_RETRY_S = 0.1
LAST_RETRY_S = 3.0
GRACE_S = 5.0
"""A broker that is back within this time raises no alert."""

log = logging.getLogger(__name__)


class BrokerConnector(Part):
    """Makes a connection, and another each time that one is handed back as lost."""

    def __init__(
        self,
        config: Config,
        will: Callable[[], str],
        made: Callable[[], None],
        health: ServiceHealth,
    ) -> None:
        super().__init__("MQTT dialler", health)
        self.connections: queue.SimpleQueue[Connection] = queue.SimpleQueue()
        self._lost: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._config = config
        self._will = will
        self._made = made
        self._down_since_s = time.monotonic()
        self._wait_s = FIRST_RETRY_S

    def lost(self, connection: Connection, up_s: float) -> None:
        """Ask for another connection, after one that worked for `up_s`."""
        if up_s > 0:
            self._down_since_s = time.monotonic()
        if up_s > LAST_RETRY_S:
            self._wait_s = FIRST_RETRY_S
        self._lost.put(connection.problem or "the connection was given up")

    def close(self, timeout_s: float = 0.2) -> None:
        self.closing.set()
        self._lost.put("")
        super().close(timeout_s)

    def run(self) -> None:
        mqtt, vessel_id = self._config.mqtt, self._config.vessel.id
        where, logged_s = f"The MQTT broker at {mqtt.address} port {mqtt.port}", 0.0
        while not self.closing.is_set():
            try:
                will = (full_topic(vessel_id, "status"), self._will())
                self.connections.put(Connection(mqtt, f"rollwatch-{vessel_id}", will))
            except (OSError, InputError, UnicodeError) as error:
                problem = connection_problem(error)
            else:
                self._made()
                problem = self._lost.get()
            if self.closing.is_set():
                return
            if time.monotonic() - self._down_since_s > GRACE_S:
                kept = "Estimates and alerts are kept for it."
                self.health.report(
                    "broker connection", f"{where} is out of reach: {problem}. {kept}"
                )
            elif logged_s != self._down_since_s:
                logged_s = self._down_since_s
                log.warning("%s: %s. Trying again.", where, problem)
            self.closing.wait(self._wait_s)
            self._wait_s = min(2 * self._wait_s, LAST_RETRY_S)
