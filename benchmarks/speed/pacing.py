"""Measures when the frames of `rollwatch simulate` arrive, beside a bare sleep-and-write loop.

Each writer and each reader is a process, and a pseudo-terminal joins them. The rig and the loop run
at the same time, at both rates, so that they meet the same load. A frame's error is its arrival
less its place on an even grid, counted from the median of those differences.
"""

import os
import subprocess
import tempfile
import time
import tty
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import Process
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import SCALE
from benchmarks.table import Row
from testbed.cli import COMMAND

DURATION_S = round(600 * SCALE)
RATES_HZ = (100, 1000)
MAX_DRIFT_S = 1e-4
"""The most by which the last tenth of the frames may be later than the first tenth."""
SCENARIO = """
duration_s = {duration_s}
ship = {{ period_s = 8.0, gm_m = 1.0 }}
sea = [{{ period_s = 7.0, height_m = 1.0 }}]
sensor = [{{ kind = "potentiometer", rate_hz = {rate_hz}, baud = 921600 }}]
"""


def bare_loop(terminal, rate_hz):
    """Write a line to `terminal` at each deadline, sleeping until it comes."""
    start = time.monotonic() + 1
    for number in range(DURATION_S * rate_hz + 1):
        time.sleep(max(start + number / rate_hz - time.monotonic(), 0))
        os.write(terminal, b"123.456,-1.2325\r\n")


def arrivals(terminal, rate_hz):
    """Return the time at which each line of a run arrives at `terminal`."""
    times = []
    while len(times) <= DURATION_S * rate_hz:
        data = os.read(terminal, 65536)
        times += [time.monotonic()] * data.count(b"\n")
    return np.array(times)


def errors_s(times, rate_hz):
    """Return the 99th percentile of the frames' errors, and their drift."""
    late = times - np.arange(len(times)) / rate_hz
    tenths = np.array_split(late, 10)
    return np.percentile(abs(late - np.median(late)), 99), np.median(tenths[-1]) - np.median(
        tenths[0]
    )


def rows(seed):
    with ExitStack() as running, tempfile.TemporaryDirectory() as folder:
        terminals = {(who, hz): os.openpty() for who in ("rig", "loop") for hz in RATES_HZ}
        for far, near in terminals.values():
            tty.setraw(near)
            running.callback(os.close, far)
            running.callback(os.close, near)
        pool = running.enter_context(ProcessPoolExecutor(len(terminals)))
        heard = {key: pool.submit(arrivals, far, key[1]) for key, (far, _) in terminals.items()}
        for rate_hz in RATES_HZ:
            path = Path(folder) / f"{rate_hz}.toml"
            path.write_text(SCENARIO.format(duration_s=DURATION_S, rate_hz=rate_hz))
            port = os.ttyname(terminals["rig", rate_hz][1])
            command = [*COMMAND, "simulate", path, "--port", port, "--seed", str(seed)]
            rig = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            running.enter_context(rig).stdout.readline()
        for rate_hz in RATES_HZ:
            Process(target=bare_loop, args=(terminals["loop", rate_hz][1], rate_hz)).start()
        errors = {key: errors_s(future.result(), key[1]) for key, future in heard.items()}
    for rate_hz in RATES_HZ:
        (rig_s, drift_s), (loop_s, _) = errors["rig", rate_hz], errors["loop", rate_hz]
        yield Row(
            f"`simulate` at {rate_hz:,} Hz: timing error of a frame, 99th percentile",
            "at most twice the bare loop's",
            f"{rig_s / loop_s:.1f} times ({1e3 * rig_s:.2f} ms; the loop {1e3 * loop_s:.2f} ms)",
            rig_s <= 2 * loop_s,
        )
        yield Row(
            f"`simulate` at {rate_hz:,} Hz: drift in {DURATION_S} s",
            f"under {1e3 * MAX_DRIFT_S:g} ms",
            f"{1e3 * drift_s:+.3f} ms",
            abs(drift_s) < MAX_DRIFT_S,
        )
