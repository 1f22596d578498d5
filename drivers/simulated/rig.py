"""Several simulated devices on one ship, played in their own thread."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from drivers.errors import InputError
from drivers.simulated.device import Device
from drivers.simulated.motion import Motion
from drivers.simulated.ports import open_port
from drivers.simulated.sensors import Sensor, measure

TICK_S = 0.005
FRAMES_A_TICK = 200
"""The most that the fastest device sends at once, which keeps the devices in step."""
STRAGGLER_S = 1.0
"""How long the clock waits for the other readers, once the first has come. `probe` waits 3 s."""
CATCH_UP_S = 1.0
"""After a longer hold-up, the clock carries on from where it was."""


class Rig:
    """Plays `motion` through `sensors`, `speed` times faster than real time (it may be `inf`).

    The ports exist from the start, and `settings` says how to read them. After `start`, the clock
    waits for the readers. It slows down for a slow reader, but not for one that has stopped.
    `speed` may be raised while it plays.
    """

    def __init__(
        self,
        motion: Motion,
        sensors: Sequence[Sensor],
        *,
        speed: float = 1.0,
        seed: int = 0,
        transport: str | None = None,
    ) -> None:
        if not speed >= 0.5:  # a reader takes a much slower clock for a wrong unit
            raise InputError(f"the speed is {speed}; give 0.5 or more, or 1 for real time")
        self.motion = motion
        self.speed = speed
        self.duration_s = float(motion.time[-1])
        self.elapsed_s = 0.0
        self.pauses = False
        """Whether the clock also stops when the last reader has gone, until another comes."""
        self.devices: dict[str, Device] = {}
        with ExitStack() as ports:
            for sensor in sensors:
                port = open_port(transport)
                ports.callback(port.close)
                self.devices[sensor.name] = Device(sensor, measure(motion, sensor, seed), port)
            self._ports = ports.pop_all()
        self.settings = [device.settings for device in self.devices.values()]
        self._stride_s = FRAMES_A_TICK / max(sensor.rate_hz for sensor in sensors)
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rig", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def finished(self) -> bool:
        """Whether it has played to the end, or been stopped. The ports stay open until `stop`."""
        return self._done.is_set()

    def start(self) -> None:
        """Start to play, as soon as the readers have opened the ports."""
        self._thread.start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until it has finished, and say whether it has."""
        return self._done.wait(timeout_s)

    def stop(self) -> None:
        """Stop playing, and remove the ports."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self._ports.close()
        self._done.set()

    def unplug(self, name: str) -> None:
        """Pull out a device. It goes on measuring, and its frames are lost."""
        with self._lock:
            self.devices[name].port.unplug()

    def replug(self, name: str) -> None:
        """Plug it in again, at the same address."""
        with self._lock:
            self.devices[name].port.replug()

    def _run(self) -> None:
        try:
            self._await_readers()
            self._play()
        finally:
            self._done.set()

    def _serve(self, elapsed_s: float) -> float:
        with self._lock:
            wall_s = time.monotonic()
            for device in self.devices.values():
                device.serve(elapsed_s, wall_s)
        return wall_s

    def _await_readers(self) -> None:
        deadline = math.inf
        while not self._stopping.wait(4 * TICK_S):
            wall_s = self._serve(self.elapsed_s or -1.0)
            ready = [device.ready(wall_s) for device in self.devices.values()]
            if any(ready):
                deadline = min(deadline, wall_s + STRAGGLER_S)
            if all(ready) or wall_s >= deadline:
                return

    def _play(self) -> None:
        origin_s = time.monotonic()
        while not self._stopping.is_set():
            wall_s = self._serve(self.elapsed_s)
            if self.pauses and not any(device.ready(wall_s) for device in self.devices.values()):
                self._await_readers()
                origin_s = time.monotonic() - self.elapsed_s / self.speed
                continue
            if any(device.busy(wall_s) for device in self.devices.values()):
                time.sleep(TICK_S / 5)
                continue
            if self.elapsed_s >= self.duration_s:
                return
            played_s = self.elapsed_s / self.speed
            origin_s = max(origin_s, wall_s - played_s - CATCH_UP_S)
            limit_s = min(self.elapsed_s + self._stride_s, self.duration_s)
            if limit_s / self.speed > wall_s - origin_s:
                time.sleep(min(TICK_S, limit_s / self.speed - (wall_s - origin_s)))
                limit_s = min(limit_s, (time.monotonic() - origin_s) * self.speed)
            self.elapsed_s = limit_s
