"""Threads that watch the embedded broker and the dashboard, and restart them when they fail."""

import logging
import time
from collections.abc import Callable

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.config.service import Mqtt
from onboard.outputs.broker import EmbeddedBroker
from onboard.service.health import FailureError, ServiceHealth, SupervisedThread

CHECK_EVERY_S = 0.5
"""Interval between checks that a server is alive. The value is a judgement."""
RETRY_S = 5.0
"""Wait before another attempt to start the dashboard. The value is a judgement."""
MAX_SILENT_CHECKS = 40
"""Checks in a row (20 s) with no acknowledged message after which the broker counts as hung.

A healthy broker acknowledges a `status` every second. The value is a judgement.
"""

log = logging.getLogger(__name__)


class BrokerSupervisor(SupervisedThread):
    """Runs the embedded broker, and restarts it if it ends or hangs.

    `heard_s` returns the monotonic time at which the broker last acknowledged a message.
    """

    def __init__(self, settings: Mqtt, heard_s: Callable[[], float], health: ServiceHealth) -> None:
        super().__init__("embedded broker", health)
        self._broker = EmbeddedBroker(settings)
        self._heard_s = heard_s

    def start(self) -> None:
        """Start the broker at once, so that a port in use is refused as bad configuration."""
        self._start_broker()
        super().start()

    def close(self, timeout_s: float = 5.0) -> None:
        """Stop watching the broker, and then stop the broker."""
        super().close(timeout_s)
        self._broker.stop()

    def run(self) -> None:
        """Watch the broker until closed; raise `FailureError` if it ends or hangs."""
        if not self._broker.alive:
            try:
                self._start_broker()
            except InputError as error:
                raise FailureError(f"could not start ({error})") from None
        heard_s, silent_checks = time.monotonic(), 0
        while not self.closing.wait(CHECK_EVERY_S):
            silent_checks = silent_checks + 1 if heard_s == (heard_s := self._heard_s()) else 0
            if silent_checks > MAX_SILENT_CHECKS or not self._broker.alive:
                cause = "hung" if self._broker.alive else "ended"
                self._broker.stop()
                raise FailureError(cause)

    def _start_broker(self) -> None:
        """Start the broker and log which program it is; raise `InputError` if none starts."""
        self._broker.start()
        log.info("%s", self._broker.remark)


class DashboardSupervisor(SupervisedThread):
    """Runs the dashboard's server. If it cannot start, reports why and keeps trying."""

    def __init__(self, config: Config, health: ServiceHealth) -> None:
        super().__init__("dashboard", health)
        self._config = config

    def run(self) -> None:
        """Start and watch the server until closed; raise `FailureError` if it ends."""
        from onboard.dashboard.server import DashboardServer  # slow, so not at start-up

        config = self._config
        while not self.closing.is_set():
            try:
                server = DashboardServer(
                    config.dashboard, config.mqtt, config.vessel.id, config.storage
                )
                server.start()
            except InputError as error:
                self.health.report("dashboard server", f"The dashboard is not served: {error}")
                self.closing.wait(RETRY_S)
                continue
            try:
                self.health.report("dashboard server", None)
                log.info("The dashboard is at %s", server.url)
                while not self.closing.wait(CHECK_EVERY_S):
                    if not server.alive:
                        raise FailureError("ended")
            finally:
                server.stop()
