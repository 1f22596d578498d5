"""Keeps the embedded broker and the dashboard running."""

import logging
import time
from collections.abc import Callable

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.config.service import Mqtt
from onboard.outputs.broker import EmbeddedBroker
from onboard.service.health import FailureError, Part, ServiceHealth

LOOK_EVERY_S = 0.5
RETRY_S = 5.0
MUTE_LOOKS = 40
"""A broker that confirms nothing in this many looks is hung: a status is sent every second."""

log = logging.getLogger(__name__)


class BrokerKeeper(Part):
    """The embedded broker. `heard_s` says when it last confirmed a message."""

    def __init__(self, settings: Mqtt, heard_s: Callable[[], float], health: ServiceHealth) -> None:
        super().__init__("embedded broker", health)
        self._broker = EmbeddedBroker(settings)
        self._heard_s = heard_s

    def start(self) -> None:
        """Start the broker at once, so that a port in use is refused as bad configuration."""
        self._broker.start()
        super().start()

    def close(self, timeout_s: float = 5.0) -> None:
        super().close(timeout_s)
        self._broker.stop()

    def run(self) -> None:
        if not self._broker.alive:
            try:
                self._broker.start()
            except InputError as error:
                raise FailureError(f"could not start ({error})") from None
        heard_s, mute = time.monotonic(), 0
        while not self.closing.wait(LOOK_EVERY_S):
            mute = mute + 1 if heard_s == (heard_s := self._heard_s()) else 0
            if mute > MUTE_LOOKS or not self._broker.alive:
                cause = "hung" if self._broker.alive else "ended"
                self._broker.stop()
                raise FailureError(cause)


class DashboardKeeper(Part):
    """The dashboard. If it cannot start, the daemon says why, goes on, and tries again."""

    def __init__(self, config: Config, health: ServiceHealth) -> None:
        super().__init__("dashboard", health)
        self._config = config

    def run(self) -> None:
        from onboard.dashboard.server import DashboardServer  # slow, and so on this thread

        config = self._config
        while not self.closing.is_set():
            try:
                server = DashboardServer(config.dashboard, config.mqtt, config.vessel.id)
                server.start()
            except InputError as error:
                self.health.report("dashboard server", f"The dashboard is not served: {error}")
                self.closing.wait(RETRY_S)
                continue
            try:
                self.health.report("dashboard server", None)
                log.info("The dashboard is at %s", server.url)
                while not self.closing.wait(LOOK_EVERY_S):
                    if not server.alive:
                        raise FailureError("ended")
            finally:
                server.stop()
