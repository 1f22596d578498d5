"""Measures the speed and peak memory of `rollwatch replay` on long simulated records at sea.

Ten hours give the speed as a multiple of real time. Three and thirty hours show how time and memory
grow with the length.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Gusts, Sea, Ship, simulate
from testbed.cli import COMMAND
from testbed.records import to_record

SHIP = Ship.of(12.0, 0.04, gm_m=1.0, b2=0.3)
LAUNCH = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
REPORT = "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"


def measure(folder, hours, seed):
    """Replay `hours` of simulated sea; return the wall time in seconds and peak memory in MB."""
    motion = simulate(SHIP, 3600 * hours, 20, Sea(10.0), Gusts(0.003), rms_roll=0.05, seed=seed)
    record = to_record(motion, 0.02, rate_noise_deg=0.05)
    table = np.column_stack([record.time, np.degrees(record.roll), np.degrees(record.roll_rate)])
    header = "time [s],roll [deg],roll_rate [deg/s]"
    np.savetxt(folder / "sea.csv", table, fmt="%.3f", delimiter=",", header=header, comments="")
    (folder / "sea.toml").write_text(f'[vessel]\nid = "a"\nroll_gyradius_m = {SHIP.gyradius_m}\n')
    # A child's peak memory starts from its parent's, so a small launcher stands between.
    command = [
        COMMAND[0],
        "-c",
        LAUNCH + REPORT,
        *COMMAND,
        "replay",
        "sea.csv",
        "--config",
        "sea.toml",
    ]
    start = time.perf_counter()
    with Path(os.devnull).open("w") as sink:
        done = subprocess.run(command, cwd=folder, stdout=sink, stderr=subprocess.PIPE, check=True)
    return time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024


def rows(seed):
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 0.3, seed)
        pace = 36000 / measure(Path(folder), 10, seed)[0]
        # Memory grows until her longest window is full, which takes two hours.
        (short_s, short_mb), (long_s, long_mb) = (measure(Path(folder), h, seed) for h in (3, 30))
    yield Row(
        "`replay` of 10 h at 20 Hz, all estimators",
        "300 times real time",
        f"{pace:.0f} times",
        pace >= 300,
    )
    measured = f"{long_s / short_s:.1f} times; {short_mb:.0f} MB, then {long_mb:.0f} MB"
    met = long_s <= 12 * short_s and long_mb <= 1.05 * short_mb
    case = "Ten times the samples: `replay`, 3 h and 30 h"
    yield Row(case, "at most 12 times; memory flat", measured, met)
