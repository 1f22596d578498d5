"""Simulated sensors, which sample a true motion and add errors of value and of time."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.channels import ACCEL, DEGREE, GYRO
from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.errors import InputError
from drivers.reading import Reading
from drivers.simulated.motion import Motion
from drivers.simulated.synthesis import interpolate
from drivers.simulated.voyage import Array

Spans = Sequence[tuple[float, float]]
"""Intervals of time, each as its start and its end in seconds."""

_LARGEST_JITTER_STEPS = 0.45
"""Jitter is clipped to this fraction of a step. Below a half, samples stay in order."""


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
        count = len(truth)
        values = truth + self.bias + self.noise * rng.standard_normal(count)
        if self.drift:
            values += self.drift * math.sqrt(step_s) * np.cumsum(rng.standard_normal(count))
        if self.spike_chance:
            hit = rng.random(count) < self.spike_chance
            values[hit] += self.spike * rng.choice([-1.0, 1.0], hit.sum())
        if self.quantum:
            values = self.quantum * np.rint(values / self.quantum)
        return np.clip(values, -self.limit, self.limit)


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


@dataclass(frozen=True)
class Samples:
    """The frames that a simulated sensor sends during a run, with one array element for each."""

    due_s: Array
    """When each frame leaves the device, on the motion's clock."""
    time: Array
    """Each frame's time stamp, on the device's own clock."""
    values: dict[str, Array]
    saturated: NDArray[np.bool_]

    def readings(self, first: int = 0, stop: int | None = None) -> list[Reading]:
        """Return the frames from index `first` up to but excluding `stop`, as readings."""
        span = slice(first, stop)
        rows = zip(*(column[span].tolist() for column in self.values.values()), strict=True)
        return [
            Reading(dict(zip(self.values, row, strict=True)), time, None, saturated)
            for row, time, saturated in zip(
                rows, self.time[span].tolist(), self.saturated[span].tolist(), strict=True
            )
        ]


def measure(motion: Motion, sensor: Sensor, seed: int = 0) -> Samples:
    """Return what `sensor` sends while it measures `motion`, with errors drawn from `seed`.

    The motion is interpolated, so it should have 40 or more samples a period.
    """
    rng = np.random.default_rng([seed, 0, zlib.crc32(sensor.name.encode())])
    step_s, clock_rate = 1 / sensor.rate_hz, 1 + sensor.clock_drift
    clock = step_s * np.arange(
        int(motion.time[-1] * clock_rate / step_s + 1e-6) + 1, dtype=np.float64
    )
    jitter = sensor.jitter_s * rng.standard_normal(len(clock))
    largest_s = _LARGEST_JITTER_STEPS * step_s
    clock = np.maximum(clock + np.clip(jitter, -largest_s, largest_s), 0.0)
    instant = np.minimum(clock / clock_rate, motion.time[-1])

    truth = _true_values(motion, sensor, instant - sensor.delay_s, rng)
    source = np.arange(len(clock))
    source = np.maximum.accumulate(np.where(_during(sensor.freezes, instant), 0, source))
    sent = ~_during(sensor.dropouts, instant) & (rng.random(len(clock)) >= sensor.dropout_chance)
    values = {
        name: errors.apply(truth[name], step_s, rng)[source[sent]]
        for name, errors in sensor.channels.items()
    }
    if "heading" in values:
        values["heading"] %= math.tau
    saturated = np.any([abs(values[n]) >= e.limit for n, e in sensor.channels.items()], axis=0)
    due_s = instant[sent]
    if sensor.burst_s:
        due_s = np.minimum(sensor.burst_s * np.ceil(due_s / sensor.burst_s), motion.time[-1])
    return Samples(due_s, sensor.clock_start_s + clock[sent], values, saturated)


def _during(spans: Spans, time: Array) -> NDArray[np.bool_]:
    """Return whether each `time` lies in any of `spans`, from its start to before its end."""
    inside = np.zeros(len(time), dtype=np.bool_)
    for start_s, end_s in spans:
        inside |= (time >= start_s) & (time < end_s)
    return inside


def _true_values(
    motion: Motion, sensor: Sensor, time: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Return the true value of each of the sensor's channels at each `time`, in SI units.

    Raises InputError if the sensor measures a channel that the motion does not have.
    """
    position = np.clip(time, 0, motion.time[-1]) / motion.step_s

    def sample(signal: Array) -> Array:
        """Interpolate a signal of the motion at the sensor's sampling instants."""
        return interpolate(np.pad(signal, (1, 2), mode="reflect", reflect_type="odd"), position)

    truth = {}
    for name in (name for name in sensor.channels if name not in GYRO + ACCEL):
        if (signal := getattr(motion, name, None)) is None:
            raise InputError(f"the sensor {sensor.name} measures {name}, which this motion lacks")
        truth[name] = sample(np.unwrap(signal) if name == "heading" else signal)
    if len(truth) < len(sensor.channels):
        rates, force = _inertial_values(motion, sensor.height_m, sample)
        shaking = np.sin(2 * np.pi * (sensor.vibration_hz * time + rng.random((3, 1))))
        truth.update(
            zip(GYRO + ACCEL, [*rates, *(force + sensor.vibration * shaking)], strict=True)
        )
    return truth


def _inertial_values(
    motion: Motion, height_m: float, sample: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Return what perfect gyros (rad/s) and accelerometers (m/s²) read, as rows for x, y and z.

    The axes are the ship's, and the sensor is `height_m` above the roll axis. An accelerometer
    reads specific force, which is its own acceleration less gravity. `sample` interpolates a
    signal of the motion at the sensor's sampling instants.
    """

    def derivative(signal: Array) -> Array:
        """Return the rate of change of a signal of the motion, by central differences."""
        return np.asarray(np.gradient(signal, motion.step_s, axis=-1))

    def downward(roll: Array, pitch: Array) -> Array:
        """Return the earth's downward unit vector in ship axes, as rows for x, y and z."""
        return np.array(
            [-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)]
        )

    roll, roll_rate = sample(motion.roll), sample(motion.roll_rate)
    sine, cosine, down = np.sin(roll), np.cos(roll), downward(roll, sample(motion.pitch))
    pitching = derivative(motion.pitch)
    pitch_rate, pitch_acceleration = sample(pitching), sample(derivative(pitching))
    rates = np.array([roll_rate, pitch_rate * cosine, -pitch_rate * sine])
    angular_acceleration = np.array(
        [
            sample(motion.roll_acceleration),
            pitch_acceleration * cosine + roll_rate * rates[2],
            -pitch_acceleration * sine - roll_rate * rates[1],
        ]
    )
    if motion.yaw_rate is not None:  # a rotation about the vertical
        yawing = motion.yaw_rate * downward(motion.roll, motion.pitch)
        rates += [sample(row) for row in yawing]
        angular_acceleration += [sample(row) for row in derivative(yawing)]

    heaving = 0.0 if motion.heave is None else sample(derivative(derivative(motion.heave)))
    force = -(GRAVITY + heaving) * down
    if motion.accel_y is not None:  # what gravity and heave leave of it is horizontal
        swaying = (sample(motion.accel_y) - force[1]) / cosine
        force[1:] += swaying * np.array([cosine, -sine])
    arm = np.array([0.0, 0.0, -height_m])
    swing = np.cross(angular_acceleration.T, arm) + np.cross(rates.T, np.cross(rates.T, arm))
    return rates, force + swing.T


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
