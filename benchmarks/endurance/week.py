"""Checks that the daemon runs seven simulated days at sea with no restart or growth in memory.

Each day brings garbage on the line, jumps of the device's and the host's clocks, a full disk and an
unplugged cable.
"""

import signal
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.endurance.outage import ALERTS, RATE_HZ, sea
from benchmarks.table import Row
from onboard.hil.process import Daemon
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port
from testbed.daemon import Wire, next_status, resident_mb

STEPPING = """
import signal, time
real, steps = time.time, []
time.time = lambda: real() + sum(steps)
signal.signal(signal.SIGUSR1, lambda *_: steps.append(-86400 if len(steps) % 2 else 90000))
from onboard.cli.main import main
main()
"""
"""The command, with a wall clock that SIGUSR1 steps forward and back by about a day."""


class Day(NamedTuple):
    """What was measured in one simulated day, with the daemon's status at its end."""

    resident_mb: float
    """The day's median resident memory, summed over all the daemon's processes."""
    estimates: int
    disk_alerts: int
    status: dict


def run(folder, days, hours, speed, seed, **sections):
    """Play `days` of `hours` each at `speed` times real time, and return a `Day` for each.

    A limit on the size of files stands in for the full disk.
    """
    rng, report = np.random.default_rng(seed), []
    with Wire() as wire:
        daemon = Daemon(
            folder,
            [wire.settings],
            command=[sys.executable, "-c", STEPPING],
            alerts=ALERTS,
            dashboard={"port": free_port()},
            storage={"max_size_mb": 20},
            **sections,
        )
        with daemon, Subscriber(daemon.mqtt) as heard:
            daemon.wait_until_ready()
            process = psutil.Process(daemon.process.pid)
            room = process.rlimit(psutil.RLIMIT_FSIZE)

            def full_disk():
                process.rlimit(psutil.RLIMIT_FSIZE, (0, room[1]))

            def mended_disk():
                heard.wait_for("alert/system_fault", lambda alert: "disk" in alert["message"])
                process.rlimit(psutil.RLIMIT_FSIZE, room)

            def move_the_device_clock(by_s):
                wire.time_s += by_s

            def loose_cable():
                wire.port.unplug()
                heard.wait_for("sensor", since=len(heard.messages), connected=False)
                wire.port.replug()
                heard.wait_for("sensor", since=len(heard.messages), connected=True)

            mishaps = [
                lambda: wire.write(rng.bytes(5000) + b"\n"),
                lambda: move_the_device_clock(rng.uniform(5, 300)),
                lambda: process.send_signal(signal.SIGUSR1),
                full_disk,
                mended_disk,
                lambda: move_the_device_clock(-wire.time_s),
                loose_cable,
                lambda: wire.write(b"nan,inf\n1e999,1\n,\n" + 3000 * b"9" + b"\n"),
            ]
            next_status(heard)
            for day in range(days):
                heard.messages.clear()
                resident = []
                for number, piece in enumerate(
                    np.array_split(sea(hours, seed + day), len(mishaps))
                ):
                    mishaps[number]()
                    wire.play(piece, 1 / RATE_HZ, speed)
                    resident.append(resident_mb(daemon))
                heard.wait_for("estimate")
                faults = [alert["active"] for alert in heard.payloads("alert/system_fault")]
                estimates = len(heard.payloads("estimate"))
                report.append(Day(np.median(resident), estimates, sum(faults), next_status(heard)))
            heard.wait_for("alert/system_fault", since=_last_fault(heard), active=False)
    return report


def _last_fault(heard):
    """Return the index of the last received message that raised `system_fault`."""
    raised = (m.topic == "alert/system_fault" and m.payload["active"] for m in heard.messages)
    return max(number for number, active in enumerate(raised) if active)


def rows(seed):
    with tempfile.TemporaryDirectory() as folder:
        days = run(Path(folder), 7, 24, 600, seed)
    case, last = "Seven days with dropouts, garbage, clock steps and a full disk: ", days[-1].status
    estimates = sum(day.estimates for day in days)
    yield Row(
        case + "parts restarted",
        "0",
        f"{last['restarts']}, in {estimates} estimates",
        not last["restarts"],
    )
    first_mb, most_mb = days[0].resident_mb, max(day.resident_mb for day in days[1:])
    growth = most_mb / first_mb - 1
    measured = f"{growth:+.1%} ({first_mb:.0f} to {most_mb:.0f} MB)"
    yield Row(case + "most memory on a later day", "≤ +5 %", measured, growth <= 0.05)
