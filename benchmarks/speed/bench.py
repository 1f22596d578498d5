"""Three simulated serial sensors in real time, for the benchmarks of the running daemon.

The daemon runs as a process with all estimators and its dashboard. The baseline for its CPU load
and its latency is `relay.py`, which only forwards the same lines to the same Mosquitto.
"""

import gc
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed import relay
from drivers.simulated import Sea, Ship, simulate
from drivers.simulated.measurement import measure
from drivers.simulated.sensors import gyro, load_cell, potentiometer
from onboard.hil.process import Daemon, Process
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port
from testbed.daemon import VESSEL, Wire, cpu_s, next_status

SCALE = float(os.environ.get("ROLLWATCH_BENCHMARK_SCALE", 1))
"""The factor on the length of each run in real time."""
TRAWLER = Ship.of(8.0, 0.03, gm_m=0.8, b2=0.25)
FULL_WINDOW_S = 2400
"""The sea that is rushed to the daemon before it is measured: 300 of the trawler's periods."""
SETTLING_S = 3
"""The time in which the daemon is left to finish with the rushed sea. A judgement."""
REFIT_INTERVAL_S = 120
"""The time over which the CPU load at sea is measured: 15 periods, which hold exactly one refit."""
LIMIT_DEG = 20.0
"""The roll at which the daemon raises `large_roll`."""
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

    def fill_window(self, heard):
        """Rush `FULL_WINDOW_S` of the motion to a daemon, and return the index of the next frame.

        `heard` is a subscriber to that daemon, which shows when it has caught up.
        """
        filled, settled = (
            round(s / self.step_s) for s in (FULL_WINDOW_S, FULL_WINDOW_S + SETTLING_S)
        )
        next_status(heard)
        self.rush(filled)
        heard.wait_for(
            "estimate", lambda found: found["end_s"] > FULL_WINDOW_S - 1.25 * REFIT_INTERVAL_S
        )
        self.play(filled, settled)
        return settled

    def load(self, process, first, stop):
        """Play the frames, and return the share of one core used by `process` and its children."""
        before_s = cpu_s(process)
        self.play(first, stop)
        return (cpu_s(process) - before_s) / ((stop - first) * self.step_s)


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


def trawler_at_sea(seed):
    """Return the trawler's motion in an irregular sea, for `fill_window` and one measurement."""
    duration_s = FULL_WINDOW_S + SETTLING_S + REFIT_INTERVAL_S * SCALE
    return simulate(TRAWLER, duration_s, 10, Sea(7.0), rms_roll=np.radians(3), seed=seed)
