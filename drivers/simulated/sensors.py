"""Simulated sensors: their errors of value and of time, and the frames that they send."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from drivers.channels import DEGREE
from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.reading import Reading
from drivers.simulated.voyage import Array

Spans = Sequence[tuple[float, float]]
"""Intervals of time, each as its start and its end in seconds."""


@dataclass(frozen=True)
class Errors:
    """The measurement errors of one channel, in that channel's SI unit."""

    noise: float = 0.0
    """The standard deviation of white noise."""
    bias: float = 0.0
    drift: float = 0.0
    """The standard deviation of the bias's random walk after 1 s; it grows as the root of time."""
    quantum: float = 0.0
    """The step to which the converter rounds the value."""
    limit: float = math.inf
    """The size at which the value saturates."""
    spike_chance: float = 0.0
    """The probability that a sample has a spike."""
    spike: float = 0.0
    """The size of a spike, of either sign."""

    def apply(self, truth: Array, step_s: float, rng: np.random.Generator) -> Array:
        """Return the signal `truth`, sampled every `step_s` seconds, with these errors added."""
        return self.carry_on(truth, step_s, rng)[0]

    def carry_on(self, truth: Array, step_s: float, rng: np.random.Generator) -> tuple[Array, Self]:
        """Return what `apply` does, and these errors with the bias to which they have drifted."""
        count, bias = len(truth), self.bias
        values = truth + self.bias + self.noise * rng.standard_normal(count)
        if self.drift and count:
            walk = self.drift * math.sqrt(step_s) * np.cumsum(rng.standard_normal(count))
            values += walk
            bias += walk[-1]
        if self.spike_chance:
            hit = rng.random(count) < self.spike_chance
            values[hit] += self.spike * rng.choice([-1.0, 1.0], hit.sum())
        if self.quantum:
            values = self.quantum * np.rint(values / self.quantum)
        return np.clip(values, -self.limit, self.limit), replace(self, bias=bias)


class Mounting(NamedTuple):
    """How a sensor sits from the time `start_s` on, against the axes that its settings state."""

    start_s: float
    turned: float
    """The turn to starboard about the ship's vertical, in radians."""
    tilted: float
    """The tilt to starboard about the sensor's own bow axis, in radians."""


@dataclass(frozen=True)
class Sensor:
    """A simulated device: its channels with their errors, its timing faults and its protocol.

    Times are in seconds on the motion's clock.
    """

    name: str
    channels: Mapping[str, Errors]
    rate_hz: float = 20.0
    protocol: str = "ascii"
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of the sensor's `[[sensor]]` block, which both device and reader use."""
    jitter_s: float = 0.0
    """The standard deviation of the sampling instants. The time stamps include the jitter."""
    clock_drift: float = 0.0
    """The fraction by which the device's clock runs fast: 1e-4 is 100 ppm."""
    clock_start_s: float = 0.0
    """What the device's clock reads at the start of the run."""
    delay_s: float = 0.0
    """How long the values lag their time stamps."""
    burst_s: float = 0.0
    """If not 0, frames are held and sent together at this interval, as by a USB adapter."""
    dropout_chance: float = 0.0
    """The probability that a frame is not sent."""
    dropouts: Spans = ()
    """The intervals in which the device sends nothing."""
    freezes: Spans = ()
    """The intervals in which the device repeats its last values."""
    height_m: float = 0.0
    """The height above the roll axis, which makes the accelerometers feel the sensor's swing."""
    vibration: float = 0.0
    """The amplitude of the engine's vibration on the accelerometers, in m/s²."""
    vibration_hz: float = 12.3
    unplugged: Spans = ()
    """The intervals in which the device's port is disconnected."""
    garbage: Spans = ()
    """The intervals in which random bytes take the place of the frames."""
    clock_steps: Sequence[tuple[float, float]] = ()
    """The times at which the device's clock jumps, each with its jump in seconds."""
    mountings: Sequence[Mounting] = ()
    """The changes of the sensor's mounting, in order of time."""


@dataclass(frozen=True)
class Samples:
    """The frames that a simulated sensor sends during a run, with one array element for each."""

    due_s: Array
    """When each frame leaves the device, on the motion's clock."""
    time: Array
    """Each frame's time stamp, on the device's own clock."""
    values: dict[str, Array]
    """The values of each channel, with NaN where a frame lacks it."""
    saturated: NDArray[np.bool_]

    def readings(self, first: int = 0, stop: int | None = None) -> list[Reading]:
        """Return the frames from index `first` up to but excluding `stop`, as readings."""
        span = slice(first, stop)
        rows = zip(*(column[span].tolist() for column in self.values.values()), strict=True)
        return [
            Reading(
                {n: v for n, v in zip(self.values, row, strict=True) if v == v}, time, None, full
            )
            for row, time, full in zip(
                rows, self.time[span].tolist(), self.saturated[span].tolist(), strict=True
            )
        ]

    def followed_by(self, later: Self, first: int) -> Self:
        """Return these frames from the index `first` on, and then the frames `later`."""
        return type(self)(
            np.concatenate([self.due_s[first:], later.due_s]),
            np.concatenate([self.time[first:], later.time]),
            {n: np.concatenate([v[first:], later.values[n]]) for n, v in self.values.items()},
            np.concatenate([self.saturated[first:], later.saturated]),
        )


_GYRO = Errors(
    noise=0.03 * DEGREE,
    bias=0.05 * DEGREE,
    drift=2e-4 * DEGREE,
    quantum=250 * DEGREE / 2**15,
    limit=250 * DEGREE,
)
"""The errors of a MEMS gyro with a 16-bit range of ±250°/s. Their sizes are a judgement."""


def potentiometer(rate_hz: float = 20.0, **changes: Any) -> Sensor:
    """Return a roll angle sensor on a 16-bit converter. `changes` are fields of `Sensor`."""
    errors = Errors(noise=0.02 * DEGREE, quantum=0.0025 * DEGREE, limit=80 * DEGREE)
    return replace(Sensor("potentiometer", {"roll": errors}, rate_hz), **changes)


def gyro(rate_hz: float = 20.0, **changes: Any) -> Sensor:
    """Return a MEMS gyro that measures roll rate. `changes` are further fields of `Sensor`."""
    return replace(Sensor("gyro", {"roll_rate": _GYRO}, rate_hz), **changes)


def load_cell(range_n_m: float, rate_hz: float = 20.0, **changes: Any) -> Sensor:
    """Return a load cell that measures the roll moment, up to `range_n_m`, on an arm of 0.5 m.

    Its noise is 0.05 % of its range. `changes` are further fields of `Sensor`.
    """
    errors = Errors(noise=5e-4 * range_n_m, quantum=range_n_m / 2**15, limit=range_n_m)
    return replace(
        Sensor("load_cell", {"moment": errors}, rate_hz, settings={"arm_m": 0.5}), **changes
    )


def imu(rate_hz: float = 100.0, **changes: Any) -> Sensor:
    """Return a raw IMU of three gyros and three accelerometers, which sends no attitude.

    `changes` are further fields of `Sensor`.
    """
    channels = {f"gyro_{axis}": _GYRO for axis in "xyz"}
    channels |= {f"accel_{axis}": Errors(noise=0.02, limit=16 * GRAVITY) for axis in "xyz"}
    return replace(Sensor("imu", channels, rate_hz), **changes)


def motion_unit(rate_hz: float = 10.0, **changes: Any) -> Sensor:
    """Return a motion reference unit: roll, pitch, heave, heading, yaw rate and `accel_y`.

    It needs a motion that has heave, heading and yaw rate. The noise levels are a judgement.
    `changes` are further fields of `Sensor`.
    """
    channels = {
        "roll": Errors(noise=0.02 * DEGREE),
        "pitch": Errors(noise=0.02 * DEGREE),
        "accel_y": Errors(noise=0.02),
        "heave": Errors(noise=0.02),
        "heading": Errors(noise=0.05 * DEGREE),
        "yaw_rate": Errors(noise=0.03 * DEGREE),
    }
    return replace(Sensor("motion_unit", channels, rate_hz), **changes)
