"""Map a row of unnamed numbers to channels and back, as the `columns` setting describes it."""

from collections.abc import Sequence

from drivers.calibration import Values
from drivers.columns import parse_columns, width
from drivers.protocols.counter import DAY_S, Unwrapper

_WRAP_TOLERANCE = 0.02
"""The fraction of its period that a time column may advance across a wrap.

A judgement: for a 16-bit count of milliseconds it allows 1.3 s between samples.
"""


class RowLayout:
    """The position and unit of each channel in a device's row of numbers.

    A time column may wrap at midnight, or at 16, 24, 31 or 32 bits.
    """

    def __init__(self, entries: Sequence[str]) -> None:
        self.columns = parse_columns(entries)
        self.width = width(entries)
        self._places = [(c.channel, c.position, c.factor) for c in self.columns]
        ticks_s = [c.factor for c in self.columns if c.channel == "time"]
        self.timed = bool(ticks_s)
        periods = [2.0**bits * tick_s for tick_s in ticks_s for bits in (16, 24, 31, 32)]
        self._unwrap = Unwrapper(DAY_S, *periods, tolerance=_WRAP_TOLERANCE)

    def values(self, numbers: Sequence[float]) -> Values:
        """Convert a row of `numbers` to values by channel in SI units, including any `time`."""
        return {channel: numbers[at] * factor for channel, at, factor in self._places}

    def pop_time(self, values: Values) -> float | None:
        """Remove `time` from `values` and return it unwrapped, in seconds; None if it is absent."""
        return self._unwrap(values.pop("time")) if "time" in values else None

    def numbers(self, values: Values, time: float | None) -> list[float]:
        """Convert `values` and `time`, in SI units, to a row, with 0 for any that is missing."""
        values = values | {"time": time or 0.0}
        row = [0.0] * self.width
        for channel, at, factor in self._places:
            row[at] = values.get(channel, 0.0) / factor
        return row
