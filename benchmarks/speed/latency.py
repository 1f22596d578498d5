"""Measures the delay of `large_roll`, and the CPU load, while decays are being refitted.

A small model is heeled past the alarm's limit every few seconds. The 100 pushes that a 99th
percentile needs take 13 minutes; ROLLWATCH_BENCHMARK_SCALE=0.5 makes them 50.
"""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import (
    LIMIT_DEG,
    SCALE,
    Bench,
    daemon_for,
    relay_figures,
)
from benchmarks.table import Row
from drivers.simulated import Push, Ship, simulate
from onboard.hil.subscriber import Subscriber
from testbed.brokers import Mosquitto
from testbed.daemon import VESSEL, stored

MODEL = Ship.of(0.6, 0.03, gm_m=0.05, b2=0.2)
PUSH_EVERY_S = 7.37
"""The time between pushes, which is no multiple of any of the daemon's own intervals."""


def rows(seed):
    pushes = max(round(100 * SCALE), 3)
    releases_s = 5 + PUSH_EVERY_S * np.arange(pushes)
    heels = [Push(np.radians(LIMIT_DEG + 3), release_s=at_s) for at_s in releases_s]
    motion = simulate(MODEL, round(releases_s[-1] + 3), 100, *heels)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        bench = Bench(stack, motion, 100, seed)
        count = len(bench.roll_deg)
        _, relay_delays_s = relay_figures(bench, broker, min(count, 3000))
        daemon = daemon_for(stack, bench, MODEL, mqtt=broker.settings)
        with Subscriber(broker.settings, f"rollwatch/{VESSEL}/alert/#") as heard, daemon:
            daemon.wait_until_ready()
            heard.ready()
            load = bench.load(daemon, 0, count)
            estimates = len(stored(daemon, "estimate"))
    alerts = [m for m in heard.messages if m.topic == "alert/large_roll"]
    raised_s = np.array([m.at_s for m in alerts if m.payload["active"]] + [np.inf])
    beyond = np.flatnonzero(abs(bench.roll_deg) >= LIMIT_DEG)
    crossed_s = bench.written_s[beyond[np.diff(beyond, prepend=-1000) > 300]]
    delays_s = raised_s[np.searchsorted(raised_s, crossed_s)] - crossed_s
    ours_ms, relay_ms = (1e3 * np.percentile(d, 99) for d in (delays_s, relay_delays_s))
    yield Row(
        f"Last byte to `large_roll`, 99th percentile of {len(delays_s)}, amid {estimates} refits",
        "≤ 10 times the relay (guide: 20 ms)",
        f"{ours_ms / relay_ms:.1f} times ({ours_ms:.1f} ms, median "
        f"{1e3 * np.median(delays_s):.1f} ms; the relay {relay_ms:.2f} ms)",
        ours_ms <= 10 * relay_ms,
    )
    yield Row("Daemon CPU meanwhile, a decay every 7 s", "", f"{load:.1%} of a core", None)
