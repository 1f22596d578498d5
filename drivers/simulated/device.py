"""One simulated device: a sensor's samples, encoded and written to a port."""

import numpy as np

from drivers.protocols.registry import make_encoder
from drivers.simulated.catalogue import reader_settings
from drivers.simulated.ports import Port
from drivers.simulated.sensors import Samples, Sensor

SETTLE_S = 0.3
"""A serial library empties its buffer just after it opens a port."""
PATIENCE_S = 5.0
"""A reader that takes nothing for this long is no longer waited for."""


class Device:
    """Sends each frame when it is due. As on a wire, what nobody reads is lost, and counted."""

    def __init__(self, sensor: Sensor, samples: Samples, port: Port) -> None:
        self.port = port
        self.settings = reader_settings(sensor, port.address)
        self.sent = 0
        self.lost = 0
        self._samples = samples
        self._dropouts = sensor.dropouts
        self._encoder = make_encoder(self.settings)
        self._next = 0
        self._pending = b""
        self._attached_at: float | None = None
        self._taken_at = 0.0

    def ready(self, wall_s: float) -> bool:
        """Whether a reader has the port open."""
        return self._attached_at is not None and wall_s - self._attached_at >= SETTLE_S

    def busy(self, wall_s: float) -> bool:
        """Whether a reader is still taking what was last written."""
        return bool(self._pending) and wall_s - self._taken_at < PATIENCE_S

    def serve(self, elapsed_s: float, wall_s: float) -> None:
        """Send what has become due by `elapsed_s`, or answer a request with the newest value."""
        request = self.port.receive()
        if request is None:
            self._attached_at, self._pending = None, b""
        elif self._attached_at is None:
            self._attached_at = wall_s
        first, self._next = (
            self._next,
            int(np.searchsorted(self._samples.due_s, elapsed_s, "right")),
        )

        if not self._pending:
            self._taken_at = wall_s
        stuck = bool(self._pending) and not self.busy(wall_s)
        if self._encoder.polled:
            if request and self._next and not stuck and not self._silent(elapsed_s):
                (newest,) = self._samples.readings(self._next - 1, self._next)
                reply = self._encoder.respond(request, newest)
                self._pending += reply
                self.sent += bool(reply)
        elif request is None or stuck:
            self.lost += self._next - first
        elif self._next > first:
            readings = self._samples.readings(first, self._next)
            self._pending += b"".join(map(self._encoder.encode, readings))
            self.sent += len(readings)

        while self._pending and (count := self.port.send(self._pending)):
            self._pending, self._taken_at = self._pending[count:], wall_s

    def _silent(self, elapsed_s: float) -> bool:
        return any(start <= elapsed_s < end for start, end in self._dropouts)
