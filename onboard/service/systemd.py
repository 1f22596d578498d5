"""Readiness, status and watchdog messages to systemd, by its sd_notify protocol."""

import contextlib
import math
import os
import socket
import sys
import time

PINGS_PER_PERIOD = 4
"""Watchdog pings in each watchdog period; sd_watchdog_enabled(3) recommends two."""


class Notifier:
    """Sends sd_notify datagrams to `NOTIFY_SOCKET`, or does nothing if that is not set."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        self._ping_s = (
            int(period_us) / (PINGS_PER_PERIOD * 1e6) if period_us.isdecimal() else math.inf
        )
        self._pinged_s = -math.inf
        self._status = ""

    def tell(self, state: str) -> None:
        """Send one sd_notify assignment, such as `READY=1`, ignoring any socket error."""
        if sys.platform != "win32" and self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link,
            ):
                link.sendto(state.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        if text != self._status:
            self._status = text
            self.tell("STATUS=" + " ".join(text.split()))

    def alive(self) -> None:
        """Ping systemd's watchdog, if it is enabled and a ping is due."""
        now_s = time.monotonic()
        if now_s - self._pinged_s > self._ping_s:
            self._pinged_s = now_s
            self.tell("WATCHDOG=1")
