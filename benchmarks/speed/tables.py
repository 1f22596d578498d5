"""Measures the CPU time for each row of reading a million-row CSV file, with no identification.

The file is read once as `identify` reads it, and once as `replay` does.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.table import Row
from onboard.files.options import ReadOptions
from onboard.files.source import load_record, play

ROWS = 1_000_000


def _microseconds_a_row(work):
    """Call `work`, and return its CPU time for each row of the table, as text."""
    started = time.process_time()
    work()
    return f"{(time.process_time() - started) / ROWS * 1e6:.1f} µs a row"


def rows(seed):
    noise = np.random.default_rng(seed).normal(0, 1, (ROWS, 2))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        header = "time [s],roll [deg],roll_rate [deg/s]"
        np.savetxt(path, np.c_[np.arange(ROWS) / 100, noise], "%.4f", ",", header=header)
        for case, work in (
            ("identify", lambda: load_record(path, ReadOptions())),
            ("replay", lambda: sum(1 for _ in next(play(path, ReadOptions()).runs))),
        ):
            yield Row(f"Reading a 3-column CSV for `{case}`", "", _microseconds_a_row(work), None)
