"""Between a row of unnamed numbers and the channels that the settings say they are."""

from collections.abc import Sequence

from drivers.calibration import Values
from drivers.columns import parse_columns, width
from drivers.protocols.counter import DAY_S, Unwrapper


class RowLayout:
    """The columns of one device. Its time column may wrap at a day, or at 16, 24, 31 or 32 bits."""

    def __init__(self, entries: Sequence[str]) -> None:
        self.columns = parse_columns(entries)
        self.width = width(entries)
        self._places = [(c.channel, c.position, c.factor) for c in self.columns]
        ticks_s = [c.factor for c in self.columns if c.channel == "time"]
        self.timed = bool(ticks_s)
        periods = [2.0**bits * tick_s for tick_s in ticks_s for bits in (16, 24, 31, 32)]
        self._unwrap = Unwrapper(DAY_S, *periods, slack=0.02)

    def values(self, numbers: Sequence[float]) -> Values:
        """The channels, with `time`, in SI units."""
        return {channel: numbers[at] * factor for channel, at, factor in self._places}

    def pop_time(self, values: Values) -> float | None:
        """Take the device's clock out of the values."""
        return self._unwrap(values.pop("time")) if "time" in values else None

    def numbers(self, values: Values, time: float | None) -> list[float]:
        """The row for these values, with 0 for any that is missing."""
        values = values | {"time": time or 0.0}
        row = [0.0] * self.width
        for channel, at, factor in self._places:
            row[at] = values.get(channel, 0.0) / factor
        return row
