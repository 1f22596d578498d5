"""Write a simulated run as one CSV table, as a logger with one clock would record it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.channels import CHANNELS, display_unit, si_factor
from drivers.simulated.run import SimulatedRun
from drivers.simulated.sensors import Sensor

_ROWS_A_WRITE = 20_000
"""Rows that are formatted at once, which bounds the memory for text. A judgement."""


def table_text(run: SimulatedRun, sensors: Sequence[Sensor], seed: int = 0) -> Iterator[str]:
    """Yield what `sensors` measure of `run` as parts of a CSV table, headed `time [s],...`.

    Every channel is logged at the fastest sensor's rate, with no errors of the clock. A dropout is
    an empty cell, as is garbage or an unplugged cable. Where two sensors measure a channel, the
    first is used.
    """
    rate_hz = max(sensor.rate_hz for sensor in sensors)
    logged = [_as_logged(sensor, rate_hz) for sensor in sensors]
    sources = {name: sensor.name for sensor in reversed(logged) for name in sensor.channels}
    names = [name for name in CHANNELS if name in sources]
    line, stop = "%.10g" + ",%.7g" * len(names) + "\n", 0
    for piece in run.pieces(logged, seed):
        if not stop:
            yield ",".join(f"{name} [{display_unit(name)}]" for name in ["time", *names]) + "\n"
        first, stop = stop, int(piece.until_s * rate_hz + 1e-6) + 1
        table = np.full((stop - first, 1 + len(names)), np.nan)
        table[:, 0] = np.arange(first, stop) / rate_hz
        for column, name in enumerate(names, 1):
            samples = piece.samples[sources[name]]
            rows = np.rint(samples.time * rate_hz).astype(np.intp) - first
            table[rows, column] = samples.values[name] / si_factor(name, display_unit(name))
        for row in range(0, len(table), _ROWS_A_WRITE):
            block = table[row : row + _ROWS_A_WRITE].tolist()
            yield "".join(line % tuple(cells) for cells in block).replace("nan", "")


def _as_logged(sensor: Sensor, rate_hz: float) -> Sensor:
    """Return `sensor` as a logger samples it at `rate_hz`, on the logger's own steady clock."""
    silent = [*sensor.dropouts, *sensor.unplugged, *sensor.garbage]
    steady = replace(sensor, jitter_s=0, clock_drift=0, clock_start_s=0, clock_steps=())
    return replace(steady, rate_hz=rate_hz, dropouts=silent)
