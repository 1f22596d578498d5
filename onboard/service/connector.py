"""The thread that connects to the MQTT broker, so that a slow attempt never blocks delivery."""

import logging
import queue
import time
from collections.abc import Callable

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.messages.base import full_topic
from onboard.outputs.mqtt.connection import Connection, connection_problem
from onboard.service.health import ServiceHealth, SupervisedThread

FIRST_RETRY_S = 0.1
"""Wait after the first failed connection; it doubles with each failure.

The value is a judgement.
"""
MAX_RETRY_S = 3.0
"""Longest wait between attempts to connect.

A connection that lasted longer than this resets the back-off. The value is a judgement.
"""
OUTAGE_GRACE_S = 5.0
"""A broker outage shorter than this is logged but raises no alert. The value is a judgement."""

log = logging.getLogger(__name__)


class BrokerConnector(SupervisedThread):
    """Connects to the broker with exponential back-off, and again whenever `lost` is called.

    Args:
        will: Returns the payload of the MQTT last will, which is an offline `status`.
        on_connected: Called after each new connection has been put in `connections`.
    """

    def __init__(
        self,
        config: Config,
        will: Callable[[], str],
        on_connected: Callable[[], None],
        health: ServiceHealth,
    ) -> None:
        super().__init__("MQTT dialler", health)
        self.connections: queue.SimpleQueue[Connection] = queue.SimpleQueue()
        self._lost: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._config = config
        self._will = will
        self._on_connected = on_connected
        self._down_since_s = time.monotonic()
        self._wait_s = FIRST_RETRY_S

    def lost(self, connection: Connection, up_s: float) -> None:
        """Report that `connection` has ended, so that another is made.

        `up_s` is how long it was in use, or 0 if the broker never accepted it.
        """
        if up_s > 0:
            self._down_since_s = time.monotonic()
        if up_s > MAX_RETRY_S:
            self._wait_s = FIRST_RETRY_S
        self._lost.put(connection.problem or "the connection was given up")

    def close(self, timeout_s: float = 0.2) -> None:
        """Stop connecting, and wait up to `timeout_s` for the thread to end."""
        self.closing.set()
        self._lost.put("")
        super().close(timeout_s)

    def run(self) -> None:
        """Connect, wait until the connection is lost, report the outage and repeat until closed."""
        mqtt, vessel_id = self._config.mqtt, self._config.vessel.id
        broker, logged_outage_s = f"The MQTT broker at {mqtt.address} port {mqtt.port}", 0.0
        while not self.closing.is_set():
            try:
                will = (full_topic(vessel_id, "status"), self._will())
                self.connections.put(Connection(mqtt, f"rollwatch-{vessel_id}", will))
            except (OSError, InputError, UnicodeError) as error:
                problem = connection_problem(error)
            else:
                self._on_connected()
                problem = self._lost.get()
            if self.closing.is_set():
                return
            if time.monotonic() - self._down_since_s > OUTAGE_GRACE_S:
                reassurance = "Estimates and alerts are kept for it."
                self.health.report(
                    "broker connection", f"{broker} is out of reach: {problem}. {reassurance}"
                )
            elif logged_outage_s != self._down_since_s:
                logged_outage_s = self._down_since_s
                log.warning("%s: %s. Trying again.", broker, problem)
            self.closing.wait(self._wait_s)
            self._wait_s = min(2 * self._wait_s, MAX_RETRY_S)
