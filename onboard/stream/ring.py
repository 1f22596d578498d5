"""The ring buffer."""

import numpy as np

from onboard.record import SIGNALS, Record
from onboard.stream.fusion import Block

CAPACITY = 1 << 19
"""Samples of each signal: 70 minutes at 125 Hz, in 25 MB for all."""


class Ring:
    """The newest samples of every signal, preallocated, on one clock, with NaN marking gaps."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self.capacity = capacity
        self.step_s = 1.0
        self.first = 0
        """Index of the oldest sample that a window may reach."""
        self.stop = 0
        """Index after the newest sample."""
        self._data = np.full((len(SIGNALS), capacity), np.nan)
        self._seen = {"roll"}

    def append(self, block: Block) -> None:
        """Add a block. Samples that it skips become a gap."""
        index, record = block.first, block.record
        self.step_s = record.step_s
        if block.new_source or self.stop == 0:
            self.first = index
        if block.void_from_s is not None:
            self.void(block.void_from_s)
        stop = index + len(record)
        self._blank(self.stop, stop)
        record = record.cut(-self.capacity)
        where = np.arange(stop - len(record), stop) % self.capacity
        for name, values in record.signals.items():
            self._data[SIGNALS.index(name), where] = values
            self._seen.add(name)
        self.stop = stop
        self.first = max(self.first, stop - self.capacity)

    def void(self, from_s: float) -> None:
        """Turn the samples from this time on into a gap."""
        self._blank(round(from_s / self.step_s), self.stop)

    def forget(self) -> None:
        """Let no later window reach back before now."""
        self.first = self.stop

    def latest(self, count: int, signals: tuple[str, ...] = SIGNALS) -> Record:
        """A copy of the last `count` samples, or of as many as there are."""
        first = max(self.stop - count, self.first)
        head, tail = self._slices(first, self.stop)
        copies = {
            name: np.concatenate((row[head], row[tail]))
            for name, row in zip(SIGNALS, self._data, strict=True)
            if name in self._seen and name in signals
        }
        return Record(first * self.step_s, self.step_s, integrated=False, **copies)

    def _slices(self, first: int, stop: int) -> tuple[slice, slice]:
        count = min(max(stop - first, 0), self.capacity)
        begin = (stop - count) % self.capacity
        return slice(begin, begin + count), slice(0, max(begin + count - self.capacity, 0))

    def _blank(self, first: int, stop: int) -> None:
        for part in self._slices(first, stop):
            self._data[:, part] = np.nan
