"""Play a simulated motion or a record through several devices at once, in a thread of its own."""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple, Self

from drivers.errors import InputError
from drivers.simulated.catalogue import believing_device, reader_settings
from drivers.simulated.device import Device
from drivers.simulated.line import Line
from drivers.simulated.measurement import measure
from drivers.simulated.motion import Motion
from drivers.simulated.named_ports import SerialPort, open_named_ports
from drivers.simulated.pieces import Piece, Programme
from drivers.simulated.ports import open_port
from drivers.simulated.sensors import Sensor

_TICK_S = 0.005
"""The longest sleep between two rounds of sending, in real time. A judgement."""
_FRAMES_PER_TICK = 200
"""The most frames that the fastest device sends at once, to keep devices in step. A judgement."""
_LATE_READER_S = 1.0
"""How long the start waits for the other readers, once the first has attached.

A judgement. It is less than the 3 s for which `rollwatch probe` listens.
"""
_CATCH_UP_S = 1.0
"""The most real time that is made up by playing faster after a hold-up. A judgement."""
_SLOWEST_SPEED = 0.1
"""The slowest play, over real time. A judgement: slower, a 5 Hz sensor would seem to be silent."""
_AWAIT_READER_S = 0.02
"""The interval at which the ports are checked for a new reader. A judgement."""
_AWAIT_DRAIN_S = 0.001
"""The interval at which a slow reader is offered its waiting bytes again. A judgement."""
_LINE_SHARE = 0.95
"""The most of a serial line that frames may fill, as their lengths vary. A judgement."""


class _Pace(NamedTuple):
    """A steady pace: the simulated time is `speed` times the real time since `origin_s`."""

    speed: float
    origin_s: float


class Rig:
    """Plays `motion` through `sensors` on ports, `speed` times faster than real time.

    The ports exist from construction, and `settings` says how to read them: at any speed but 1, by
    the device's clock. After `start`, the simulated clock waits for the readers. It slows down for
    a slow reader, but not for one that has stopped. `speed` may be `inf`, and may be raised during
    the run.

    `ports` names the serial port or socket of any sensor, as a reader's `port` setting would. The
    other sensors get new ports of the `transport`. A finite `speed` that a named serial port cannot
    carry raises InputError.
    """

    def __init__(
        self,
        motion: Motion | Programme,
        sensors: Sequence[Sensor],
        *,
        speed: float = 1.0,
        seed: int = 0,
        transport: str | None = None,
        ports: Mapping[str, str] | None = None,
    ) -> None:
        self.motion = motion
        if isinstance(motion, Motion):
            self.duration_s = float(motion.time[-1])
            samples = {sensor.name: measure(motion, sensor, seed) for sensor in sensors}
            self._pieces = iter([Piece(self.duration_s, samples)])
        else:
            self.duration_s, self._pieces = motion.duration_s, motion.pieces(sensors, seed)
        self.elapsed_s = 0.0
        self.pauses = False
        """If True, the simulated clock stops whenever no port has a reader."""
        self.hurry_until_s = math.inf
        """The simulated time beyond which the rig plays no faster than real time."""
        self.error: Exception | None = None
        """What ended the run early, such as a serial port that stopped working."""
        self._known_until_s, samples = next(self._pieces)
        self._on_can_bus = any(name.startswith("can://") for name in (ports or {}).values())
        self.devices: dict[str, Device] = {}
        with ExitStack() as opened:
            names = ports or {}
            readers = {
                s.name: reader_settings(s, names[s.name]) for s in sensors if s.name in names
            }
            named = open_named_ports(list(readers.values()), opened)
            for sensor in sensors:
                if (port := named.get(sensor.name)) is None:
                    port = open_port(transport)
                    opened.callback(port.close)
                line = Line(readers[sensor.name]) if isinstance(port, SerialPort) else None
                self.devices[sensor.name] = Device(sensor, samples[sensor.name], port, line)
            self.set_speed(speed)
            self._ports = opened.pop_all()
        self._stride_s = _FRAMES_PER_TICK / max(sensor.rate_hz for sensor in sensors)
        self._pace: _Pace | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rig", daemon=True)

    def __enter__(self) -> Self:
        """Start the rig, which plays as soon as its readers have attached."""
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Stop the rig, and remove its ports."""
        self.stop()

    @property
    def finished(self) -> bool:
        """Whether the rig has played to the end or been stopped. Ports stay open until `stop`."""
        return self._done.is_set()

    @property
    def fastest_speed(self) -> float:
        """The highest speed that the named ports carry; infinity if none sets a limit."""
        if self._on_can_bus:
            return 1.0
        load = max(device.line_load() for device in self.devices.values())
        return _LINE_SHARE / load if load else math.inf

    def set_speed(self, speed: float) -> None:
        """Set `speed` and the `settings` that go with it, or raise InputError for a bad speed."""
        if not speed >= _SLOWEST_SPEED:
            raise InputError(f"the speed is {speed}; give {_SLOWEST_SPEED} or more; 1 is real time")
        if self._on_can_bus and speed != 1:
            raise InputError("frames on a CAN bus carry no time, so the speed there must be 1")
        for device in self.devices.values():
            _check_line(device, 1.0 if math.isinf(speed) else speed)
        self.speed = speed
        self.settings = [device.settings for device in self.devices.values()]
        if speed != 1:
            self.settings = [believing_device(settings) for settings in self.settings]

    def start(self) -> None:
        """Start to play, as soon as the readers have opened the ports."""
        self._thread.start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait up to `timeout_s` seconds for the run to finish, and return whether it has.

        If the run ended with an `error`, that is raised.
        """
        done = self._done.wait(timeout_s)
        if self.error:
            raise self.error
        return done

    def stop(self) -> None:
        """Stop playing, and remove the ports."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self._ports.close()
        self._done.set()

    def unplug(self, name: str) -> None:
        """Disconnect the device of the sensor `name`, whose frames are lost until `replug`."""
        with self._lock:
            self.devices[name].port.unplug()

    def replug(self, name: str) -> None:
        """Reconnect the device of the sensor `name`, at the same address."""
        with self._lock:
            self.devices[name].port.replug()

    def _run(self) -> None:
        """In the rig's thread: wait for the readers, play the motion, and set `finished`."""
        try:
            self._await_readers()
            with ThreadPoolExecutor(1, "rig-ahead") as ahead:
                while self.elapsed_s < self.duration_s and not self._stopping.is_set():
                    coming = ahead.submit(next, self._pieces, None)
                    self._play(self._known_until_s)
                    if piece := coming.result():
                        self._known_until_s = piece.until_s
                        for name, samples in piece.samples.items():
                            self.devices[name].extend(samples)
            self._drain()
        except Exception as error:
            self.error = error
        finally:
            self._done.set()

    def _serve(self, elapsed_s: float) -> float:
        """Send what is due at the simulated time `elapsed_s`, and return the real time."""
        with self._lock:
            wall_s = time.monotonic()
            for device in self.devices.values():
                device.serve(elapsed_s, wall_s)
        return wall_s

    def _drain(self) -> None:
        """Send the last frames, and wait until their readers have taken them or have stalled."""
        while not self._stopping.wait(_AWAIT_DRAIN_S):
            wall_s = self._serve(self.elapsed_s)
            if not any(device.sending(wall_s) for device in self.devices.values()):
                return

    def _await_readers(self) -> None:
        """Wait until every port has a reader, or until `_LATE_READER_S` after the first has one."""
        self._pace = None
        deadline = math.inf
        while not self._stopping.wait(_AWAIT_READER_S):
            wall_s = self._serve(self.elapsed_s or -1.0)
            ready = [device.ready(wall_s) for device in self.devices.values()]
            if any(ready):
                deadline = min(deadline, wall_s + _LATE_READER_S)
            if all(ready) or wall_s >= deadline:
                return

    def _play(self, until_s: float) -> None:
        """Advance the simulated clock and serve the devices, up to `until_s` or a stop."""
        devices = self.devices.values()
        while self.elapsed_s < until_s and not self._stopping.is_set():
            wall_s = self._serve(self.elapsed_s)
            if self.pauses and not any(device.ready(wall_s) for device in devices):
                self._await_readers()
            elif any(device.busy(wall_s) for device in devices):
                time.sleep(_AWAIT_DRAIN_S)
            else:
                self._advance(min(self.elapsed_s + self._stride_s, until_s))

    def _advance(self, limit_s: float) -> None:
        """Sleep for at most one tick, and move the simulated clock on as far as `limit_s`."""
        speed, hurry_until_s = self.speed, self.hurry_until_s
        if self.elapsed_s < hurry_until_s:
            limit_s = min(limit_s, hurry_until_s)
        else:
            speed = min(speed, 1.0)
        if speed <= 1:  # each frame then leaves at its own instant, and not with the next tick
            limit_s = min(limit_s, *(device.next_due_s for device in self.devices.values()))
        wall_s = time.monotonic()
        on_time_s = wall_s - self.elapsed_s / speed
        if self._pace is None or self._pace.speed != speed:
            self._pace = _Pace(speed, on_time_s)
        elif self._pace.origin_s < on_time_s - _CATCH_UP_S:
            self._pace = _Pace(speed, on_time_s - _CATCH_UP_S)
        wait_s = self._pace.origin_s + limit_s / speed - wall_s
        if wait_s > 0:
            time.sleep(min(_TICK_S, wait_s))
            limit_s = min(limit_s, (time.monotonic() - self._pace.origin_s) * speed)
        self.elapsed_s = max(limit_s, self.elapsed_s)


def _check_line(device: Device, speed: float) -> None:
    """Raise InputError if the serial line of `device` cannot carry its frames at `speed`."""
    load, settings = device.line_load(), device.settings
    if load * speed > _LINE_SHARE * (1 + 1e-9):
        fastest = math.floor(10 * _LINE_SHARE / load) / 10
        slower = f"a speed of {fastest:g} or less" if fastest >= 1 else "a lower sample rate"
        raise InputError(
            f"{settings.port} cannot carry {settings.name} at {settings.baud} baud: at a speed of "
            f"{speed:g} it needs {math.ceil(settings.baud * load * speed / _LINE_SHARE)} baud. "
            f"Give a higher baud rate, or {slower}"
        )
