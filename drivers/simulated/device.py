"""A simulated device, which encodes a sensor's samples and writes them to a port when due."""

import numpy as np

from drivers.protocols.registry import make_encoder
from drivers.simulated.catalogue import reader_settings
from drivers.simulated.ports import Port
from drivers.simulated.sensors import Samples, Sensor

_SETTLE_S = 0.3
"""How long a device waits after a reader attaches, before the run may start.

A judgement: a serial library empties its buffer just after it opens a port.
"""
STALL_TIMEOUT_S = 5.0
"""A reader that takes no bytes for this long is not waited for any more. A judgement."""


class Device:
    """Sends each frame of a simulated sensor to a port when it is due, or when it is polled.

    As on a wire, frames that nobody reads are lost. `sent` and `lost` count the frames.
    """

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
        """Return whether, at the real time `wall_s`, a reader has had the port open long enough."""
        return self._attached_at is not None and wall_s - self._attached_at >= _SETTLE_S

    def busy(self, wall_s: float) -> bool:
        """Return whether bytes wait for a reader that has not stalled by the time `wall_s`."""
        return bool(self._pending) and wall_s - self._taken_at < STALL_TIMEOUT_S

    def serve(self, elapsed_s: float, wall_s: float) -> None:
        """Send the frames that are due, or answer a request with the newest sample.

        `elapsed_s` is the simulated time, and `wall_s` is the real, monotonic time.
        """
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
        stalled = bool(self._pending) and not self.busy(wall_s)
        if self._encoder.polled:
            if request and self._next and not stalled and not self._in_dropout(elapsed_s):
                (newest,) = self._samples.readings(self._next - 1, self._next)
                reply = self._encoder.respond(request, newest)
                self._pending += reply
                self.sent += bool(reply)
        elif request is None or stalled:
            self.lost += self._next - first
        elif self._next > first:
            readings = self._samples.readings(first, self._next)
            self._pending += b"".join(map(self._encoder.encode, readings))
            self.sent += len(readings)

        while self._pending and (count := self.port.send(self._pending)):
            self._pending, self._taken_at = self._pending[count:], wall_s

    def _in_dropout(self, elapsed_s: float) -> bool:
        """Return whether the simulated time `elapsed_s` lies in one of the sensor's dropouts."""
        return any(start <= elapsed_s < end for start, end in self._dropouts)
