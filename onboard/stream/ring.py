"""The ring buffer: fusion appends blocks to it, and the analysis takes its windows from it."""

import numpy as np

from onboard.record import AUXILIARY, SIGNALS, Array, Record
from onboard.signal.auxiliary import complete_auxiliary
from onboard.stream.fusion import Block

CAPACITY = 1 << 19
"""The number of samples kept of each signal: 70 minutes at 125 Hz, in 4 MB. A judgement."""
_COMPLETED = {*AUXILIARY, "heave_acceleration"}
"""The signals that `complete_auxiliary` works on."""


class Ring:
    """The newest samples of each measured signal, on the sample clock, with NaN marking gaps.

    A signal's row is allocated whole when its first sample comes. It is not written beyond `stop`,
    so the operating system backs it with memory only as it fills.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self.capacity = capacity
        self.step_s = 1.0
        self.first = 0
        """The grid index of the oldest sample that a window may reach."""
        self.stop = 0
        """The grid index after the newest sample."""
        self._rows = {"roll": np.empty(capacity)}

    def append(self, block: Block) -> None:
        """Add a block, and any late samples that it carries. Samples that it skips become a gap."""
        index, record = block.first, block.record
        self.step_s = record.step_s
        if block.new_source or self.stop == 0:
            self.first = index
        if block.void_from_s is not None:
            self.void(block.void_from_s)
        stop, signals = index + len(record), record.signals
        if index > self.stop or not self._rows.keys() <= signals.keys():
            self._blank(self.stop, stop)
        self.stop = stop
        self.first = max(self.first, stop - self.capacity)
        for name, values in signals.items():
            self._write(name, index, values)
        for name, segment in block.late:
            self._write(name, *segment)

    def void(self, from_s: float) -> None:
        """Turn the samples of every signal from `from_s` on into a gap."""
        self._blank(round(from_s / self.step_s), self.stop)

    def forget(self) -> None:
        """Keep every later window from reaching the samples that are held so far."""
        self.first = self.stop

    def latest(self, count: int, signals: tuple[str, ...] = SIGNALS) -> Record:
        """Return a copy of the last `count` samples, or of as many as there are.

        Only the named `signals` are copied, and they must include roll. The auxiliary ones have
        been through `complete_auxiliary`.
        """
        first = max(self.stop - count, self.first)
        head, tail = self._slices(first, self.stop)
        copies = {
            name: np.concatenate((row[head], row[tail]))
            for name, row in self._rows.items()
            if name in signals
        }
        window = Record(
            first * self.step_s, self.step_s, integrated=False, time_factors=None, **copies
        )
        return complete_auxiliary(window) if copies.keys() & _COMPLETED else window

    def _write(self, name: str, first: int, values: Array) -> None:
        """Store a signal's samples from the grid index `first`, except those too old to be held."""
        if name not in self._rows:
            self._rows[name] = np.empty(self.capacity)
            for part in self._slices(min(self.first, 0), self.stop):
                self._rows[name][part] = np.nan
        row, begin = self._rows[name], first % self.capacity
        if first >= self.stop - self.capacity and begin + len(values) <= self.capacity:
            row[begin : begin + len(values)] = values
        else:
            too_old = max(self.stop - self.capacity - first, 0)
            row[np.arange(first + too_old, first + len(values)) % self.capacity] = values[too_old:]

    def _slices(self, first: int, stop: int) -> tuple[slice, slice]:
        """Return where grid indices `first` to `stop` lie in a row: before and after the wrap."""
        count = min(max(stop - first, 0), self.capacity)
        begin = (stop - count) % self.capacity
        return slice(begin, begin + count), slice(0, max(begin + count - self.capacity, 0))

    def _blank(self, first: int, stop: int) -> None:
        """Set every signal to NaN from the grid index `first` up to `stop`."""
        for part in self._slices(first, stop):
            for row in self._rows.values():
                row[part] = np.nan
