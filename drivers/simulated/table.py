"""Write a simulated run as one CSV table, as a logger with one clock would record it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TextIO

import numpy as np

from drivers.channels import CHANNELS, display_unit, si_factor
from drivers.simulated.motion import Motion
from drivers.simulated.sensors import Sensor, measure

_ROWS_A_WRITE = 20_000
"""Rows that are formatted at once, which bounds the memory for text. A judgement."""


def write_table(file: TextIO, motion: Motion, sensors: Sequence[Sensor], seed: int = 0) -> None:
    """Write what `sensors` measure of `motion` as CSV, headed `time [s],roll [deg],...`.

    Every channel is logged at the fastest sensor's rate, with no errors of the clock. A dropout is
    an empty cell. Where two sensors measure a channel, the first is used.
    """
    rate_hz = max(sensor.rate_hz for sensor in sensors)
    count = int(motion.time[-1] * rate_hz + 1e-6) + 1
    columns = {"time": np.arange(count) / rate_hz}
    for sensor in sensors:
        logged = replace(sensor, rate_hz=rate_hz, jitter_s=0, clock_drift=0, clock_start_s=0)
        samples = measure(motion, logged, seed)
        rows = np.rint(samples.time * rate_hz).astype(np.intp)
        for name in samples.values.keys() - columns.keys():
            columns[name] = np.full(count, np.nan)
            columns[name][rows] = samples.values[name] / si_factor(name, display_unit(name))
    names = [name for name in CHANNELS if name in columns]
    file.write(",".join(f"{name} [{display_unit(name)}]" for name in names) + "\n")
    line = "%.10g" + ",%.7g" * (len(names) - 1) + "\n"
    for first in range(0, count, _ROWS_A_WRITE):
        block = (columns[name][first : first + _ROWS_A_WRITE].tolist() for name in names)
        file.write("".join(line % row for row in zip(*block, strict=True)).replace("nan", ""))
