"""Measures the readings lost, the memory and the start-up time with three sensors at 1 kHz.

The embedded broker is used, and counts towards the memory. It takes ten minutes;
ROLLWATCH_BENCHMARK_SCALE=0.5 halves that.
"""

import contextlib
import time

import numpy as np

from benchmarks.speed.bench import (
    SCALE,
    Bench,
    daemon_for,
)
from benchmarks.table import Row
from drivers.simulated import Push, Sea, Ship, simulate
from onboard.hil.subscriber import Subscriber
from testbed.daemon import VESSEL, next_status, resident_mb


def rows(seed):
    ship, duration_s = Ship.of(1.6, 0.02, gm_m=0.05, b2=0.2), max(600 * SCALE, 30)
    sea = Sea(1.4, level=[(duration_s / 4, 0.0), (duration_s / 4 + 5, 1.0)])
    push = Push(np.radians(12), release_s=6)
    motion = simulate(ship, duration_s, 100, push, sea, rms_roll=np.radians(3), seed=seed)
    with contextlib.ExitStack() as stack:
        bench, memory_mb = Bench(stack, motion, 1000, seed), []
        daemon, count = daemon_for(stack, bench, ship), len(bench.roll_deg)
        with daemon:  # fills the cache of compiled code
            daemon.wait_until_ready()
        started_s = time.monotonic()
        with daemon, Subscriber(daemon.mqtt, f"rollwatch/{VESSEL}/status") as heard:
            heard.wait_for("status", online=True)
            online_s = time.monotonic() - started_s
            daemon.wait_until_ready()
            ready_s = time.monotonic() - started_s
            bench.play(0, count, lambda: memory_mb.append(resident_mb(daemon)))
            time.sleep(2)
            status = next_status(heard)
    lost = 3 * count - status["readings"] + status["unrecorded_readings"]
    yield Row(
        f"Three sensors at 1 kHz for {duration_s:.0f} s: readings lost",
        "0",
        f"{lost} of {3 * count}",
        not lost and not bench.overruns,
    )
    most_mb = max(memory_mb)
    yield Row("Resident memory of all processes", "≤ 500 MB", f"{most_mb:.0f} MB", most_mb <= 500)
    measured = f"{ready_s:.1f} s (reading and alarming after {online_s:.1f} s)"
    yield Row("Daemon ready, once compiled", "about 5 s", measured, ready_s < 5.5)
