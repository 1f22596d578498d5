"""A simulated device, which encodes a sensor's samples and writes them to a port when due."""

import math
import random

from drivers.protocols.registry import make_encoder
from drivers.reading import Reading
from drivers.simulated.catalogue import reader_settings
from drivers.simulated.line import Line
from drivers.simulated.ports import Port
from drivers.simulated.sensors import Samples, Sensor, Spans

_SETTLE_S = 0.3
"""How long a device waits after a reader attaches, before the run may start.

A judgement: a serial library empties its buffer just after it opens a port.
"""
STALL_TIMEOUT_S = 5.0
"""A reader that takes no bytes for this long is not waited for any more. A judgement."""
_LINE_QUEUE_S = 1.0
"""The most that may wait for a serial line before the rig's clock waits too. A judgement."""
_FRAMES_SIZED = 500
"""The number of first frames from which a device's bytes a second are found. A judgement."""


class Device:
    """Sends each frame of a simulated sensor to a port when it is due, or when it is polled.

    As on a wire, frames that nobody reads are lost. `sent` and `lost` count the frames. With a
    `line`, the bytes go no faster than it carries them.
    """

    def __init__(
        self, sensor: Sensor, samples: Samples, port: Port, line: Line | None = None
    ) -> None:
        self.port = port
        self.settings = reader_settings(sensor, port.address)
        self.sent = 0
        self.lost = 0
        self._sensor, self._samples = sensor, samples
        self._encoder = make_encoder(self.settings)
        self._line = None if self._encoder.polled else line  # an answer must go in one piece
        self._noise = random.Random(sensor.name)
        self._next = 0
        self._pending = b""
        self._unplugged = False
        self._attached_at: float | None = None
        self._taken_at = 0.0
        self._refused = False
        """Whether the port took fewer bytes than it was last offered."""

    @property
    def next_due_s(self) -> float:
        """The simulated time of the next frame that is known; infinity if there is none."""
        due_s = self._samples.due_s
        waits = self._encoder.polled or self._next == len(due_s)
        return math.inf if waits else float(due_s[self._next])

    def line_load(self) -> float:
        """Return the share of its serial line that the device fills in real time; 0 with none."""
        readings = self._samples.readings(0, _FRAMES_SIZED)
        if self._line is None or not readings:
            return 0.0
        size = sum(map(len, map(make_encoder(self.settings).encode, readings))) / len(readings)
        return size * self._sensor.rate_hz / self._line.bytes_per_s

    def extend(self, samples: Samples) -> None:
        """Add the frames that follow, and forget all that were due but the newest."""
        first = max(self._next - 1, 0)
        self._samples, self._next = self._samples.followed_by(samples, first), self._next - first

    def ready(self, wall_s: float) -> bool:
        """Return whether, at the real time `wall_s`, a reader has had the port open long enough.

        A device that its own `unplugged` spans have disconnected is always ready.
        """
        attached = self._attached_at is not None and wall_s - self._attached_at >= _SETTLE_S
        return attached or self._unplugged

    def sending(self, wall_s: float) -> bool:
        """Return whether bytes wait for a reader that has not stalled by the time `wall_s`."""
        return bool(self._pending) and wall_s - self._taken_at < STALL_TIMEOUT_S

    def busy(self, wall_s: float) -> bool:
        """Return whether the rig's clock must wait for the reader or the line, at time `wall_s`."""
        overfull = self._line and len(self._pending) > _LINE_QUEUE_S * self._line.bytes_per_s
        return self.sending(wall_s) and bool(self._refused or overfull)

    def serve(self, elapsed_s: float, wall_s: float) -> None:
        """Send the frames that are due, or answer a request with the newest sample.

        `elapsed_s` is the simulated time, and `wall_s` is the real, monotonic time.
        """
        if _within(self._sensor.unplugged, elapsed_s) != self._unplugged:
            self._unplugged = not self._unplugged
            (self.port.unplug if self._unplugged else self.port.replug)()
        request = self.port.receive()
        if request is None:
            self._attached_at, self._pending = None, b""
        elif self._attached_at is None:
            self._attached_at = wall_s
        first, self._next = self._next, int(self._samples.due_s.searchsorted(elapsed_s, "right"))

        if not self._pending:
            self._taken_at = wall_s
        stalled = bool(self._pending) and not self.sending(wall_s)
        if self._encoder.polled:
            if request and self._next and not stalled:
                self._answer(request, elapsed_s)
        elif request is None or stalled:
            self.lost += self._next - first
        elif self._next > first:
            readings = self._samples.readings(first, self._next)
            self._pending += self._frames(readings, first)
            self.sent += len(readings)
        self._write(wall_s)

    def _answer(self, request: bytes, elapsed_s: float) -> None:
        """Queue a polled device's answer to `request`, unless the device is silent."""
        if not _within(self._sensor.dropouts, elapsed_s):
            (newest,) = self._samples.readings(self._next - 1, self._next)
            reply = self._encoder.respond(request, newest)
            self._pending += self._as_heard(reply, elapsed_s)
            self.sent += bool(reply)

    def _frames(self, readings: list[Reading], first: int) -> bytes:
        """Return the bytes of `readings`, which are the samples from the index `first` on."""
        frames = map(self._encoder.encode, readings)
        if self._sensor.garbage:
            frames = map(self._as_heard, frames, self._samples.due_s[first:])
        return b"".join(frames)

    def _as_heard(self, frame: bytes, time_s: float) -> bytes:
        """Return `frame`, or as many random bytes if it is sent in a span of `garbage`."""
        return self._noise.randbytes(len(frame)) if _within(self._sensor.garbage, time_s) else frame

    def _write(self, wall_s: float) -> None:
        """Write as many of the waiting bytes as the line and the port take."""
        room = self._line.room(wall_s) if self._line else len(self._pending)
        while room and self._pending and (count := self.port.send(self._pending[:room])):
            self._pending, self._taken_at, room = self._pending[count:], wall_s, room - count
            if self._line:
                self._line.carry(count, wall_s)
        self._refused = bool(room and self._pending)


def _within(spans: Spans, time_s: float) -> bool:
    """Return whether `time_s` lies in any of `spans`, from its start to before its end."""
    return any(start_s <= time_s < end_s for start_s, end_s in spans)
