"""The sd_notify protocol."""

import contextlib
import math
import os
import socket
import sys
import time


class Notifier:
    """Tells systemd how the daemon is doing. Anywhere else it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        self._ping_s = int(period_us) / 4e6 if period_us.isdecimal() else math.inf
        self._pinged_s = -math.inf
        self._status = ""

    def tell(self, state: str) -> None:
        """Send one assignment, such as `READY=1`."""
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
        """Hold off the watchdog, if there is one."""
        now_s = time.monotonic()
        if now_s - self._pinged_s > self._ping_s:
            self._pinged_s = now_s
            self.tell("WATCHDOG=1")
