"""Checks that no estimate or alert is lost or reordered while the broker is down for a day.

Mosquitto is stopped while a simulated day at sea is played, and the daemon is killed and restarted
halfway. What a subscriber receives once the broker is back is compared with the store.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Sea, Ship, simulate
from onboard.hil.process import Daemon
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import wait_until
from testbed.brokers import Mosquitto, retained
from testbed.daemon import Wire, durable, next_status, noisy, stored

RATE_HZ = 4
TRAWLER = Ship.of(8.0, 0.03, gm_m=0.8, b2=0.25)
ALERTS = {"large_roll_deg": 11.0}
"""An alarm limit that the simulated sea passes a few times an hour."""


class OutageOutcome(NamedTuple):
    """The numbers of messages made and lost in an outage, and the topics that went wrong."""

    made: int
    estimates: int
    missing: int
    disordered: list[str]
    """Topics whose messages came in another order than they were made."""
    outdated: list[str]
    """Topics that retain anything but their newest message."""


def sea(hours, seed):
    """Return `hours` of a trawler's noisy roll in an irregular sea that does not repeat."""
    motion = simulate(TRAWLER, 3600 * hours, RATE_HZ, Sea(7.0), rms_roll=np.radians(4), seed=seed)
    return noisy(motion, seed)


def run(folder, hours, speed, seed, **sections):
    """Play `hours` of sea at `speed` times real time with the broker down, and count the losses.

    `sections` are added to the daemon's configuration.
    """
    broker = Mosquitto(folder).start()
    try:
        with Subscriber(broker.settings, persistent=True) as heard, Wire() as wire:
            heard.ready()
            daemon = Daemon(
                folder, [wire.settings], mqtt=broker.settings, alerts=ALERTS, **sections
            )
            first, second = np.array_split(sea(hours, seed), 2)
            with daemon:
                daemon.wait_until_ready()
                next_status(heard)
                broker.stop()
                wire.play(first, 1 / RATE_HZ, speed)
                wait_until(lambda: stored(daemon, "estimate"), what="an estimate")
                daemon.kill()
            before = len(stored(daemon, "estimate"))
            with daemon:
                daemon.wait_for_log("Ready")
                daemon.wait_for_log("reading")
                wire.play(second, 1 / RATE_HZ, speed)
                wait_until(
                    lambda: len(stored(daemon, "estimate")) > before, what="another estimate"
                )
                since = len(heard.messages)
                broker.start()
                heard.wait_for("status", since=since, online=True, backlog=0)
            heard.wait_for("status", since=since, online=False)
            kept = retained(broker.settings)
    finally:
        broker.stop()
    arrived = durable(heard)
    estimates = stored(daemon, "estimate")
    made = estimates.keys() | stored(daemon, "alert").keys()
    disordered, outdated = [], []
    for topic in {message.topic for message in arrived.values()}:
        in_order = list(stored(daemon, topic))
        if [id for id, message in arrived.items() if message.topic == topic] != in_order:
            disordered.append(topic)
        if kept[topic]["id"] != in_order[-1]:
            outdated.append(topic)
    return OutageOutcome(
        len(made), len(estimates), len(made - arrived.keys()), disordered, outdated
    )


def rows(seed):
    with tempfile.TemporaryDirectory() as folder:
        outcome = run(Path(folder), 24, 500, seed)
    case = "Mosquitto down for a day, with a restart: "
    missing = f"{outcome.missing} of {outcome.made}"
    yield Row(case + "estimates and alerts that never arrive", "0", missing, not outcome.missing)
    wrong = len({*outcome.disordered, *outcome.outdated})
    yield Row(case + "topics out of order, or retaining an old value", "0", str(wrong), not wrong)
