"""Measures the daemon's CPU load at sea, against the relay's. It takes about three minutes.

Both read three sensors at 100 Hz and publish to the same Mosquitto, whose CPU time is left out.
"""

import contextlib
import tempfile
from pathlib import Path

from benchmarks.speed.bench import (
    SCALE,
    TRAWLER,
    Bench,
    daemon_for,
    relay_figures,
    trawler_at_sea,
)
from benchmarks.table import Row
from onboard.hil.subscriber import Subscriber
from testbed.brokers import Mosquitto

RELAY_S = 20
"""The time over which the relay's load, which is steady, is measured. A judgement."""


def rows(seed):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        bench = Bench(stack, trawler_at_sea(seed), 100, seed)
        relay_load, _ = relay_figures(bench, broker, round(100 * RELAY_S * SCALE))
        daemon = daemon_for(stack, bench, TRAWLER, mqtt=broker.settings)
        with Subscriber(broker.settings) as heard, daemon:
            daemon.wait_until_ready()
            load = bench.load(daemon, bench.fill_window(heard), len(bench.roll_deg))
    yield Row(
        "Daemon CPU, three sensors at 100 Hz, at sea",
        "≤ 2 times the relay",
        f"{load / relay_load:.2f} times ({load:.1%} of a core; the relay {relay_load:.1%})",
        load <= 2 * relay_load,
    )
