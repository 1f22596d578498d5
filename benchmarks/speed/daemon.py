"""Measures the running daemon's CPU load, alarm latency, lost readings, memory and start-up.

The daemon runs as a process with all estimators and its dashboard, and reads three simulated serial
sensors in real time. The baseline for CPU and latency is `relay.py`, which only forwards the same
lines. Both publish to the same Mosquitto, whose own CPU time is left out.

It takes about half an hour; ROLLWATCH_BENCHMARK_SCALE=0.1 makes every run a tenth as long.
"""

import contextlib
import gc
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed import relay
from benchmarks.table import Row
from drivers.simulated import Push, Sea, Ship, simulate
from drivers.simulated.sensors import gyro, load_cell, measure, potentiometer
from testbed.brokers import Mosquitto, Subscriber, free_port
from testbed.daemon import VESSEL, Daemon, Process, Wire, next_status

SCALE = float(os.environ.get("ROLLWATCH_BENCHMARK_SCALE", 1))
TRAWLER = Ship.of(8.0, 0.03, gm_m=0.8, b2=0.25)
MODEL = Ship.of(0.6, 0.03, gm_m=0.05, b2=0.2)
PUSH_EVERY_S, LIMIT_DEG = 7.37, 20.0
COLUMNS = {"potentiometer": "roll:deg", "gyro": "roll_rate:deg/s", "load_cell": "moment:N m"}


class Bench:
    """Three simulated serial lines, and the frames of one motion to write to them."""

    def __init__(self, stack, motion, rate_hz, seed):
        self.wires = [stack.enter_context(Wire(*pair)) for pair in COLUMNS.items()]
        self.sensors = [wire.settings for wire in self.wires]
        self.step_s, self.frames, self.overruns = 1 / rate_hz, [], 0
        for sensor in (potentiometer(rate_hz), gyro(rate_hz), load_cell(5.0, rate_hz)):
            samples = measure(motion, sensor, seed)
            (values,) = samples.values.values()
            values = values if sensor.name == "load_cell" else np.degrees(values)
            self.frames.append(
                [b"%.3f,%.4f\n" % pair for pair in zip(samples.time, values, strict=True)]
            )
        self.roll_deg = np.array([float(frame.split(b",")[1]) for frame in self.frames[0]])
        self.written_s = np.full(len(self.roll_deg), np.nan)

    def rush(self, stop):
        """Write the frames before index `stop` at up to 100 times real time, to fill the buffer."""
        for first in range(0, stop, 100):
            for wire, frames in zip(self.wires, self.frames, strict=True):
                wire.write(b"".join(frames[first : min(first + 100, stop)]))
            time.sleep(self.step_s)

    def play(self, first, stop, meanwhile=lambda: None):
        """Write frames `first` to `stop` in real time, with the devices a third of a step apart.

        As on a real line, nothing waits for the reader; frames that do not fit count as overruns.
        `meanwhile` is called every 5,000 frames.
        """
        gc.freeze()  # or this process's own pauses would count as delays
        start_s = time.perf_counter()
        for number in range(first, stop):
            for turn, (wire, frames) in enumerate(zip(self.wires, self.frames, strict=True)):
                due_s = start_s + (number - first + turn / 3) * self.step_s
                if (early_s := due_s - time.perf_counter()) > 0:
                    time.sleep(early_s)
                if not turn:
                    self.written_s[number] = time.perf_counter()
                self.overruns += wire.port.send(frames[number]) < len(frames[number])
            if number % 5000 == 0:
                meanwhile()

    def load(self, process, first, stop):
        """Play the frames, and return the share of one core used by `process` and its children."""
        before_s = process.cpu_s()
        self.play(first, stop)
        return (process.cpu_s() - before_s) / ((stop - first) * self.step_s)


def daemon_for(stack, bench, ship, **sections):
    """Return an unstarted daemon that is configured for the bench's sensors and `ship`."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    vessel = {"id": VESSEL, "roll_gyradius_m": ship.gyradius_m, "min_gm_m": ship.gm_m / 2}
    sections |= {"vessel": vessel, "dashboard": {"port": free_port()}}
    return Daemon(folder, bench.sensors, alerts={"large_roll_deg": LIMIT_DEG}, **sections)


def relay_figures(bench, broker, count):
    """Play `count` frames to the relay; return its CPU load and each roll line's delay in s."""
    ports = [sensor["port"] for sensor in bench.sensors]
    process = Process([sys.executable, relay.__file__, broker.port, *ports]).start()
    try:
        with Subscriber(broker.settings, "relay/0") as heard:
            heard.ready()
            process.wait_for_log("Ready")
            load = bench.load(process, 0, count)
            time.sleep(0.5)
    finally:
        process.kill()
    return load, np.array([m.at_s for m in heard.messages]) - bench.written_s[:count]


def cpu_row(case, load, relay_load):
    """Return the row that compares the daemon's CPU load with the relay's."""
    measured = f"{load / relay_load:.2f} times ({load:.1%} of a core; the relay {relay_load:.1%})"
    case = f"Daemon CPU, three sensors at 100 Hz, {case}"
    return Row(case, "≤ 2 times the relay", measured, load <= 2 * relay_load)


def at_sea(broker, seed):
    """Yield the CPU load in an irregular sea, over three refits of a full window."""
    filled, count = 240_000, round(36_000 * SCALE)
    duration_s = (filled + count) / 100
    motion = simulate(TRAWLER, duration_s, 10, Sea(7.0), rms_roll=np.radians(3), seed=seed)
    with contextlib.ExitStack() as stack:
        bench = Bench(stack, motion, 100, seed)
        relay_load, _ = relay_figures(bench, broker, count // 6)
        daemon = daemon_for(stack, bench, TRAWLER, mqtt=broker.settings)
        with Subscriber(broker.settings) as heard, daemon:
            daemon.wait_until_ready()
            next_status(heard)
            bench.rush(filled)
            heard.wait_for("estimate", lambda e: e["end_s"] > filled / 100 - 150)
            bench.play(filled, filled + count // 20)
            load = bench.load(daemon, filled + count // 20, filled + count)
    yield cpu_row("at sea", load, relay_load)


def in_the_tank(broker, seed):
    """Yield the latency of `large_roll`, and the CPU load, while decays are being refitted.

    A small model is heeled past the alarm's limit every few seconds.
    """
    pushes = max(round(100 * SCALE), 3)
    releases_s = 5 + PUSH_EVERY_S * np.arange(pushes)
    heels = [Push(np.radians(LIMIT_DEG + 3), release_s=at_s) for at_s in releases_s]
    motion = simulate(MODEL, round(releases_s[-1] + 3), 100, *heels)
    with contextlib.ExitStack() as stack:
        bench = Bench(stack, motion, 100, seed)
        count = len(bench.roll_deg)
        _, relay_delays_s = relay_figures(bench, broker, min(count, 6000))
        daemon = daemon_for(stack, bench, MODEL, mqtt=broker.settings)
        with Subscriber(broker.settings, f"rollwatch/{VESSEL}/alert/#") as heard, daemon:
            daemon.wait_until_ready()
            heard.ready()
            load = bench.load(daemon, 0, count)
            estimates = len(daemon.stored("estimate"))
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


def at_a_kilohertz(seed):
    """Yield the readings lost, the memory and the start-up time with three 1 kHz sensors.

    The embedded broker is used, and counts towards the memory.
    """
    ship, duration_s = Ship.of(1.6, 0.02, gm_m=0.05, b2=0.2), max(600 * SCALE, 30)
    sea = Sea(1.4, level=[(duration_s / 4, 0.0), (duration_s / 4 + 5, 1.0)])
    push = Push(np.radians(12), release_s=6)
    motion = simulate(ship, duration_s, 100, push, sea, rms_roll=np.radians(3), seed=seed)
    with contextlib.ExitStack() as stack:
        bench, resident_mb = Bench(stack, motion, 1000, seed), []
        daemon, count = daemon_for(stack, bench, ship), len(bench.roll_deg)
        started_s = time.monotonic()
        with daemon, Subscriber(daemon.mqtt, f"rollwatch/{VESSEL}/status") as heard:
            heard.wait_for("status", online=True)
            online_s = time.monotonic() - started_s
            daemon.wait_until_ready()
            ready_s = time.monotonic() - started_s
            bench.play(0, count, lambda: resident_mb.append(daemon.resident_mb()))
            time.sleep(2)
            status = next_status(heard)
    lost = 3 * count - status["readings"] + status["unrecorded_readings"]
    yield Row(
        f"Three sensors at 1 kHz for {duration_s:.0f} s: readings lost",
        "0",
        f"{lost} of {3 * count}",
        not lost and not bench.overruns,
    )
    most_mb = max(resident_mb)
    yield Row("Resident memory of all processes", "≤ 500 MB", f"{most_mb:.0f} MB", most_mb <= 500)
    measured = f"{ready_s:.1f} s (reading and alarming after {online_s:.1f} s)"
    yield Row("Daemon ready, once compiled", "about 5 s", measured, ready_s < 5.5)


def rows(seed):
    with tempfile.TemporaryDirectory() as folder:
        for case in (at_sea, in_the_tank):
            with Mosquitto(Path(folder)) as broker:
                yield from case(broker, seed)
    yield from at_a_kilohertz(seed)
