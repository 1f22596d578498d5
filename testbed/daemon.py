"""Feeds a daemon by hand through a pseudo-terminal, and looks into its processes and its store."""

import contextlib
import json
import select
import sqlite3
import time

import numpy as np
import psutil

from drivers.simulated.ports import PtyPort
from onboard.hil import process
from onboard.hil.waiting import wait_until
from onboard.outputs.store.database import open_to_read

VESSEL = process.DEFAULT_VESSEL_ID
COMMAND_TOPIC = f"rollwatch/{VESSEL}/command"
QUICK = {"methods": ["extinction"]}
"""An `[analysis]` section with one cheap method, so that the daemon is soon ready."""
WRITE_EVERY_S = 0.02
"""Wall-clock time between writes when a record is played at a set speed. A judgement."""
MAX_LINES_PER_WRITE = 1000
"""The most samples in one write when a record is played. A judgement."""


class Wire:
    """The device's end of a pseudo-terminal that carries `time,value` lines.

    `settings` is the `[[sensor]]` block with which a daemon reads the other end.
    """

    def __init__(self, name="potentiometer", column="roll:deg"):
        self.port = PtyPort()
        self.settings = {
            "name": name,
            "port": self.port.address,
            "protocol": "ascii",
            "columns": ["time:s", column],
        }
        self.time_s = 0.0
        """The device's clock in seconds: the time stamp of the next sample to be played."""

    def write(self, data):
        """Write the bytes `data` as fast as they are read. Return False if there is no reader."""
        while data:
            if self.port.receive() is None:
                return False
            select.select([], [self.port._master], [], 0.1)
            data = data[self.port.send(data) :]
        return True

    def lines(self, radians, step_s):
        """Return a `time,degrees` line of bytes for each angle, and advance the device's clock."""
        times = self.time_s + step_s * np.arange(len(radians))
        self.time_s += step_s * len(radians)
        pairs = zip(times.tolist(), np.degrees(radians).tolist(), strict=True)
        return [b"%.4f,%.4f\n" % pair for pair in pairs]

    def play(self, radians, step_s, speed=np.inf):
        """Send roll angles that are `step_s` seconds apart, `speed` times faster than real time."""
        lines, start_s = self.lines(radians, step_s), time.monotonic()
        stride = int(np.clip(WRITE_EVERY_S * speed / step_s, 1, MAX_LINES_PER_WRITE))
        for first in range(0, len(lines), stride):
            time.sleep(max(start_s + first * step_s / speed - time.monotonic(), 0))
            self.write(b"".join(lines[first : first + stride]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.port.close()


def noisy(motion, seed=0, noise_deg=0.02):
    """Return a simulated motion's roll in radians, with white noise of RMS `noise_deg` added."""
    return motion.roll + np.radians(noise_deg) * np.random.default_rng(seed).normal(
        size=len(motion.roll)
    )


def swell(amplitude_deg, periods=4, samples=40):
    """Return sinusoidal roll in radians, with `samples` in each period and 0.02° of noise."""
    phase = np.arange(periods * samples) * 2 * np.pi / samples
    noise = np.random.default_rng(periods).normal(0, 0.02, len(phase))
    return np.radians(amplitude_deg * np.sin(phase) + noise)


def family(command):
    """Return a `Process` and its descendants as `psutil` processes; none if it has ended."""
    with contextlib.suppress(psutil.NoSuchProcess):
        head = psutil.Process(command.process.pid)
        return [head, *head.children(recursive=True)]
    return []


def running(processes):
    """Return those of the `psutil` processes that have not ended. A zombie has ended."""
    alive = []
    for member in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if member.is_running() and member.status() != psutil.STATUS_ZOMBIE:
                alive.append(member)
    return alive


def child(command, word):
    """Wait for a descendant of a `Process` with `word` early in its command line, and return it.

    A broker's name must be that of the program, because its guard has it as an argument.
    """
    words = 1 if word in ("nats-server", "mosquitto") else 4

    def find():
        for member in family(command)[1:]:
            with contextlib.suppress(psutil.Error):
                if word in " ".join(member.cmdline()[:words]):
                    return member
        return None

    return wait_until(find, what=word)


def resident_mb(command):
    """Return the resident memory of a `Process` and its descendants, in megabytes."""
    return sum(member.memory_info().rss for member in family(command)) / 1e6


def cpu_s(command):
    """Return the CPU seconds used so far by a `Process` and its living descendants."""
    return sum(sum(member.cpu_times()[:2]) for member in family(command))


def stored(daemon, topic=""):
    """Return a daemon's stored payloads whose topic starts with `topic`, by id, oldest first.

    Fails if the store does not pass SQLite's integrity check.
    """
    with contextlib.closing(open_to_read(daemon.store / "rollwatch.sqlite")) as store:
        assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        with contextlib.suppress(sqlite3.OperationalError):  # killed before it had tables
            query = "SELECT id, payload FROM messages WHERE topic GLOB ? ORDER BY seq"
            return {id: json.loads(text) for id, text in store.execute(query, (f"{topic}*",))}
        return {}


def durable(subscriber):
    """Return the estimates and alerts that a subscriber received, by id, in order of arrival."""
    kinds = ("estimate/", "alert/")
    return {m.payload["id"]: m for m in list(subscriber.messages) if m.topic.startswith(kinds)}


def next_status(subscriber, condition=lambda _: True, **fields):
    """Wait for a new `status` message that has these `fields` and meets `condition`; return it.

    Messages already received do not count. `online` must be true unless `fields` says otherwise.
    """
    since = len(subscriber.messages)
    return subscriber.wait_for("status", condition, since, **{"online": True} | fields)
