"""Removal of isolated wild values, before anything is filtered or fitted."""

import math

import numpy as np

LOOKAHEAD = 3
WILD = 10.0
"""A spike lies this many usual steps from the median of its neighbours."""


class SpikeFilter:
    """Drops values far from the median of the seven around them. A real step is kept.

    It also drops a value whose time lies beyond the next two, which would otherwise hide them.
    """

    def __init__(self, first_values: list[float]) -> None:
        self.count = 0
        steps = np.abs(np.diff(first_values))
        self._usual = float(np.quantile(steps, 0.7)) if len(steps) else 0.0
        self._quantum = math.inf
        self._kept = [float(np.median(first_values[: LOOKAHEAD + 2]))] * LOOKAHEAD
        self._times: list[float] = []
        self._values: list[float] = []

    def feed(
        self, times: list[float], values: list[float], final: bool
    ) -> tuple[list[float], list[float]]:
        """The samples that are cleared; unless `final`, the newest wait for their neighbours."""
        times, values = self._times + times, self._values + values
        count = len(values) if final else max(len(values) - LOOKAHEAD, 0)
        kept, kept_times = self._kept, []
        usual, quantum, checked = self._usual, self._quantum, len(times) - 2
        for k in range(count):
            if k < checked and times[k] > times[k + 2] > times[k + 1]:
                self.count += 1
                continue
            value = values[k]
            step = abs(value - kept[-1])
            if step > WILD * usual:
                around = sorted(kept[-LOOKAHEAD:] + values[k : k + LOOKAHEAD + 1])
                # The flicker of a coarse sensor is no spike, however still it has been.
                reach = max(WILD * usual, 2.5 * quantum if quantum < math.inf else 0.0)
                if abs(value - around[len(around) // 2]) > reach:
                    quantum = min(quantum, step) if usual == 0 else quantum
                    self.count += 1
                    continue
            if 0 < step < quantum:
                quantum = step
            usual += (step - usual) * (0.1 if step > usual else 0.01)
            kept.append(value)
            kept_times.append(times[k])
        self._usual, self._quantum = usual, quantum
        self._times, self._values = times[count:], values[count:]
        self._kept = kept[-LOOKAHEAD:]
        return kept_times, kept[LOOKAHEAD:]
