"""Measures what the daemon loses when it is ended with `kill -9` at random moments.

A simulated model rolls throughout, so estimates and alerts are being published. What a subscriber
received is compared with the store, and the end of the recording with the time of each kill.
"""

import bisect
import itertools
import random
import tempfile
import threading
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Push, Ship, simulate
from onboard.events import Batch
from onboard.hil.process import Daemon
from onboard.hil.subscriber import Subscriber
from onboard.outputs.recording import read_events
from testbed.brokers import Mosquitto
from testbed.daemon import Wire, durable, noisy, stored

RATE_HZ, SPEED = 25, 20
MODEL = Ship.of(1.6, 0.03, gm_m=0.05, b2=0.2)


class KillOutcome(NamedTuple):
    """The numbers of estimates and alerts published in a series of kills, and the losses."""

    estimates: int
    alerts: int
    missing: int
    """Messages that were published but were not in the store just after a kill."""
    undelivered: int
    """Messages that are in the store but were never published, even by the last run."""
    lost_s: list[float]
    """Wall-clock time from the last recorded reading to each kill."""


def run(folder, kills, seed, **sections):
    """Start and kill the daemon `kills` times, let a last run deliver, and count the losses.

    One kill in five comes during start-up, and the others once estimates are being made. `sections`
    are added to the daemon's configuration.
    """
    rng = random.Random(seed)
    decay = noisy(simulate(MODEL, 40, RATE_HZ, Push(np.radians(25), release_s=6)), seed)
    sent_s, sent_at_s, done = [], [], threading.Event()
    missing, lost_s = set(), []

    def stream():
        for piece in itertools.cycle(np.array_split(decay, 100)):
            sent_s.append(wire.time_s)
            sent_at_s.append(time.monotonic())
            wire.play(piece, 1 / RATE_HZ)
            if done.wait(len(piece) / RATE_HZ / SPEED):
                return

    with Mosquitto(folder) as broker, Subscriber(broker.settings) as heard, Wire() as wire:
        heard.ready()
        daemon = Daemon(folder, [wire.settings], mqtt=broker.settings, **sections)
        device = threading.Thread(target=stream, daemon=True)
        device.start()
        try:
            for number in range(kills):
                since, early = len(heard.messages), number % 5 == 1
                with daemon:
                    if not early:
                        heard.wait_for("estimate", _made_after(time.time()), since=since)
                    time.sleep(rng.uniform(0, 1.5))
                    killed_s = time.monotonic()
                    daemon.kill()
                assert "damaged" not in daemon.log, daemon.log
                missing |= durable(heard).keys() - stored(daemon).keys()
                if not early:
                    piece = bisect.bisect_right(sent_s, _last_recorded_s(daemon.store)) - 1
                    lost_s.append(killed_s - sent_at_s[piece])
            with daemon:
                heard.wait_for("status", since=len(heard.messages), online=True, backlog=0)
                since = len(heard.messages)
        finally:
            done.set()
            device.join()
        heard.wait_for("status", since=since, online=False)
        published = durable(heard)
    kept = stored(daemon, "estimate").keys() | stored(daemon, "alert").keys()
    estimates = sum(message.topic.startswith("estimate") for message in published.values())
    missing |= published.keys() - kept
    undelivered = len(kept - published.keys())
    return KillOutcome(estimates, len(published) - estimates, len(missing), undelivered, lost_s)


def _made_after(utc_s):
    """Return a test of whether an estimate was made after the Unix time `utc_s`.

    It is needed because a restarted daemon first resends the last run's estimates.
    """
    return lambda estimate: datetime.fromisoformat(estimate["time"]).timestamp() > utc_s


def _last_recorded_s(store):
    """Return the device time of the last reading in the newest recording."""
    newest = max((store / "recordings").iterdir())
    return max(event.readings[-1].time for event in read_events(newest) if isinstance(event, Batch))


def rows(seed):
    with tempfile.TemporaryDirectory() as folder:
        outcome = run(Path(folder), 50, seed)
    counts = f"{outcome.estimates} estimates and {outcome.alerts} alerts"
    case = "50 `kill -9`s: "
    yield Row(
        case + "published, and missing from the store",
        "0",
        f"{outcome.missing} of {counts}",
        not outcome.missing,
    )
    yield Row(
        case + "stored, and never published", "0", str(outcome.undelivered), not outcome.undelivered
    )
    worst_s = max(outcome.lost_s)
    yield Row(case + "most raw data lost", "≤ 1 s", f"{worst_s:.2f} s", worst_s <= 1)
