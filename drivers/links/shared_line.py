"""Let several polled devices share one port, as on an RS-485 line, by taking turns on it."""

import threading
import time
from collections import deque
from contextlib import suppress

from drivers.link import WAIT_S, Link, LinkError
from drivers.links import open_link
from drivers.settings import SensorSettings

_FRAME_GAP_BITS = 3.5 * 11
"""The silence that Modbus RTU needs between two frames: 3.5 characters."""
_FIRST_REST_S = 0.5
"""How long a device on a shared line is left alone after it first fails to answer. A judgement."""
_LONGEST_REST_S = 20.0
"""The limit to which that rest doubles. A judgement between its recovery and the others' gaps."""


class _Line:
    """An open port, its users, and the queue of those that wait for a turn, its holder first."""

    def __init__(self) -> None:
        self.link: Link | None = None
        self.users = 0
        self.queue: deque[LineShare] = deque()
        self.changed = threading.Condition()


_lines: dict[str, _Line] = {}
"""The lines of this process, by their port."""


class LineShare:
    """One polled device's use of a port. It writes and reads only between the turn's start and end.

    The port is opened by its first user, and closed with its last or when it fails.
    """

    def __init__(self, settings: SensorSettings) -> None:
        self._line = line = _lines.setdefault(settings.port, _Line())
        self._gap_s = _FRAME_GAP_BITS / settings.baud
        self._rest_s = self._rested_at_s = 0.0
        with line.changed:
            self._link = line.link = line.link or open_link(settings)
            line.users += 1

    @property
    def has_company(self) -> bool:
        """Whether another device uses the port too."""
        return self._line.users > 1

    def take_turn(self) -> bool:
        """Wait up to `WAIT_S` for the line to be free, and return whether this device holds it."""
        line = self._line
        if time.monotonic() < self._rested_at_s:
            time.sleep(WAIT_S)
            return False
        with line.changed:
            if self not in line.queue:
                line.queue.append(self)
            if not line.changed.wait_for(lambda: line.queue[0] is self, WAIT_S):
                return False
        if line.link is not self._link:
            raise LinkError("the shared port stopped working; check the adapter")
        if self.has_company:
            time.sleep(self._gap_s)
        return True

    def end_turn(self, answered: bool) -> None:
        """Pass the line on, if this device holds it. If it did not answer, it rests for a while."""
        line = self._line
        if not line.queue or line.queue[0] is not self:
            return
        if answered or not self.has_company:
            self._rest_s = 0.0
        else:
            self.read()  # a late DCON answer names no address, and would pass for the next one's
            self._rest_s = min(2 * self._rest_s or _FIRST_REST_S, _LONGEST_REST_S)
            self._rested_at_s = time.monotonic() + self._rest_s
        self._leave_queue()

    def read(self) -> bytes:
        """Return the bytes that have arrived, after waiting up to `WAIT_S` for the first."""
        try:
            return self._link.read()
        except LinkError:
            self._close_port()
            raise

    def write(self, data: bytes) -> None:
        """Send a request, or raise LinkError."""
        try:
            self._link.write(data)
        except LinkError:
            self._close_port()
            raise

    def close(self) -> None:
        """Leave the line, and close the port if no other device uses it."""
        with self._line.changed:
            self._line.users -= 1
            if not self._line.users:
                self._close_port()
            self._leave_queue()

    def _leave_queue(self) -> None:
        """Give up the turn, or the place in the queue."""
        with self._line.changed, suppress(ValueError):
            self._line.queue.remove(self)
            self._line.changed.notify_all()

    def _close_port(self) -> None:
        """Close the port, so that each of its users opens it again."""
        with self._line.changed:
            if self._line.link is self._link:
                self._line.link = None
                self._link.close()
