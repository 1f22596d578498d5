"""The capacity of a serial line, and the pace at which bytes cross it."""

import math

from drivers.settings import SensorSettings

_WRITE_AHEAD_S = 0.02
"""How far writing runs ahead of the line, so that a frame has no pause in it.

A judgement: it is four of the rig's longest sleeps.
"""


class Line:
    """A serial line with the baud rate and framing of a sensor's settings.

    A real port keeps this pace by itself, but a pseudo-terminal takes any number of bytes at once.

    >>> line = Line(SensorSettings(name="a", port="", baud=9600, framing="8E1"))
    >>> round(line.bytes_per_s), line.room(wall_s=0.0)
    (873, 17)
    """

    def __init__(self, settings: SensorSettings) -> None:
        data_bits, parity, stop_bits = list(settings.framing)
        self.bytes_per_s = settings.baud / (1 + int(data_bits) + (parity != "N") + int(stop_bits))
        self._idle_from_s = -math.inf

    def room(self, wall_s: float) -> int:
        """Return the number of bytes that may be written at the real time `wall_s`."""
        if self._idle_from_s <= wall_s:
            return max(int(_WRITE_AHEAD_S * self.bytes_per_s), 1)
        return max(int((wall_s + _WRITE_AHEAD_S - self._idle_from_s) * self.bytes_per_s), 0)

    def carry(self, count: int, wall_s: float) -> None:
        """Note that `count` bytes were written at the real time `wall_s`."""
        self._idle_from_s = max(self._idle_from_s, wall_s) + count / self.bytes_per_s
