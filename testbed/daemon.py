"""`rollwatch run` as a process, and a serial line to write into."""

import contextlib
import json
import os
import select
import signal
import sqlite3
import subprocess
import threading
import time

import numpy as np
import psutil
import tomlkit

from drivers.simulated.ports import PtyPort
from onboard.files.configuration import load_config
from onboard.outputs.store.database import open_to_read
from testbed.brokers import PATIENCE_S, free_port, wait_until
from testbed.cli import COMMAND

VESSEL = "test"
COMMAND_TOPIC = f"rollwatch/{VESSEL}/command"
QUICK = {"methods": ["extinction"]}
"""An `[analysis]` section with little to compile."""


class Wire:
    """The device's end of a pseudo-terminal that carries `time,value` lines."""

    def __init__(self, name="potentiometer", column="roll:deg"):
        self.port = PtyPort()
        self.settings = {
            "name": name,
            "port": self.port.address,
            "protocol": "ascii",
            "columns": ["time:s", column],
        }
        self.time_s = 0.0
        """The device's clock, which `play` carries on from."""

    def write(self, data):
        """Write all of `data`, as fast as it is read. False if nobody is reading."""
        while data:
            if self.port.receive() is None:
                return False
            select.select([], [self.port._master], [], 0.1)
            data = data[self.port.send(data) :]
        return True

    def lines(self, radians, step_s):
        times = self.time_s + step_s * np.arange(len(radians))
        self.time_s += step_s * len(radians)
        pairs = zip(times.tolist(), np.degrees(radians).tolist(), strict=True)
        return [b"%.4f,%.4f\n" % pair for pair in pairs]

    def play(self, radians, step_s, speed=np.inf):
        """Send the angles, `speed` times faster than real time."""
        lines, start_s = self.lines(radians, step_s), time.monotonic()
        stride = int(np.clip(0.02 * speed / step_s, 1, 1000))
        for first in range(0, len(lines), stride):
            time.sleep(max(start_s + first * step_s / speed - time.monotonic(), 0))
            self.write(b"".join(lines[first : first + stride]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.port.close()


def noisy(motion, seed=0, noise_deg=0.02):
    """Its roll, as a potentiometer gives it."""
    return motion.roll + np.radians(noise_deg) * np.random.default_rng(seed).normal(
        size=len(motion.roll)
    )


def swell(amplitude_deg, periods=4, samples=40):
    """Whole periods of a sine in radians, with a little noise."""
    phase = np.arange(periods * samples) * 2 * np.pi / samples
    noise = np.random.default_rng(periods).normal(0, 0.02, len(phase))
    return np.radians(amplitude_deg * np.sin(phase) + noise)


class Process:
    """A command in a process group of its own, with all that it prints kept in `log`."""

    def __init__(self, command, **options):
        self.command = [str(word) for word in command]
        self.options = options
        self.process = None
        self._lines = []

    def start(self):
        self._lines = lines = []
        self.process = process = subprocess.Popen(
            self.command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            process_group=0,
            **self.options,
        )

        def listen():
            with process.stdout:
                for line in process.stdout:
                    lines.append(line)

        self._listener = threading.Thread(target=listen, daemon=True)
        self._listener.start()
        return self

    @property
    def log(self):
        return "".join(self._lines)

    def wait_for_log(self, text, timeout_s=2 * PATIENCE_S):
        wait_until(lambda: text in self.log or not self._listener.is_alive(), timeout_s, repr(text))
        assert text in self.log, self.log

    def family(self):
        """The process and all below it."""
        with contextlib.suppress(psutil.NoSuchProcess):
            head = psutil.Process(self.process.pid)
            return [head, *head.children(recursive=True)]
        return []

    def child(self, word):
        """The descendant whose program or first few arguments hold `word`."""

        def find():
            for child in self.family()[1:]:
                with contextlib.suppress(psutil.Error):
                    if word in " ".join(child.cmdline()[: 1 if word == "nats-server" else 4]):
                        return child
            return None

        return wait_until(find, what=word)

    def resident_mb(self):
        return sum(process.memory_info().rss for process in self.family()) / 1e6

    def cpu_s(self):
        return sum(sum(process.cpu_times()[:2]) for process in self.family())

    def stop(self, how=signal.SIGTERM):
        """Signal the whole group, as a terminal does, and insist on a clean end."""
        family = self.family()
        os.killpg(self.process.pid, how)
        assert self.process.wait(PATIENCE_S) == 0, self.log
        assert not _running(family), "children were left behind"
        self._listener.join(PATIENCE_S)
        assert "Traceback" not in self.log, self.log

    def kill(self):
        """`kill -9` the process alone. Its children must follow by themselves."""
        family = self.family()
        self.process.kill()
        self.process.wait()
        wait_until(lambda: not _running(family), what="the orphans to end")

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        if self.process.poll() is None:
            self.kill() if failure else self.stop()
        if failure:
            print(self.log[-5000:])


def _running(processes):
    alive = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


class Daemon(Process):
    """Writes a configuration into `folder`. Without `mqtt`, the broker is the embedded one."""

    def __init__(self, folder, sensors, *, command=COMMAND, options=None, **sections):
        document = {
            "vessel": {"id": VESSEL},
            "sensor": sensors,
            "mqtt": {"port": free_port()},
            "dashboard": {"enabled": False},
        } | sections
        self.file = folder / "rollwatch.toml"
        self.file.write_text(tomlkit.dumps(_plain(document)), "utf-8")
        self.config = load_config(self.file)
        self.mqtt = self.config.mqtt
        self.store = self.config.storage.directory
        super().__init__([*command, "run", self.file], **options or {})

    def wait_until_ready(self):
        self.wait_for_log("Ready")
        self.wait_for_log("Publishing")

    def stored(self, topic=""):
        """The payloads in the store, by id, in order."""
        with contextlib.closing(open_to_read(self.store / "rollwatch.sqlite")) as store:
            assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            with contextlib.suppress(sqlite3.OperationalError):  # killed before it had tables
                query = "SELECT id, payload FROM messages WHERE topic GLOB ? ORDER BY seq"
                return {id: json.loads(text) for id, text in store.execute(query, (f"{topic}*",))}
            return {}


def _plain(value):
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def durable(subscriber):
    """The estimates and alerts that it has heard, by id, in the order of first arrival."""
    kinds = ("estimate/", "alert/")
    return {m.payload["id"]: m for m in list(subscriber.messages) if m.topic.startswith(kinds)}


def next_status(subscriber, condition=lambda _: True, **fields):
    """The first heartbeat from now on that fits."""
    since = len(subscriber.messages)
    return subscriber.wait_for("status", condition, since, **{"online": True} | fields)
