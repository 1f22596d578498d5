"""What a perfect sensor reads of a true motion, at its height and in its own axes."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from drivers.channels import ACCEL, GYRO
from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.errors import InputError
from drivers.simulated.motion import Motion
from drivers.simulated.sensors import Mounting, Sensor
from drivers.simulated.synthesis import interpolate
from drivers.simulated.voyage import Array


def true_values(
    motion: Motion, sensor: Sensor, time: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Return the true value of each of the sensor's channels at each `time`, in SI units.

    Raises InputError if the sensor measures a channel that the motion does not have.
    """
    position = (np.clip(time, motion.time[0], motion.time[-1]) - motion.time[0]) / motion.step_s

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
    if sensor.mountings:
        rates, force = _inertial_values(motion, sensor.height_m, sample)
        roll, pitch = sample(motion.roll), sample(motion.pitch)
        _remount(truth, sensor.mountings, time, _downward(roll, pitch), rates, force)
    return truth


def _remount(
    truth: dict[str, Array],
    mountings: Sequence[Mounting],
    time: Array,
    down: Array,
    rates: Array,
    force: Array,
) -> None:
    """Change the values in `truth` to those in the sensor's own axes, from each mounting's start.

    `down`, `rates` and `force` are the vertical, the rotation and the specific force in ship axes.
    """
    heading = truth.get("heading", np.zeros(len(time))).copy()
    for start_s, turned, tilted in mountings:
        (ct, st), (ci, si) = ((math.cos(angle), math.sin(angle)) for angle in (turned, tilted))
        axes = np.array([[ct, st, 0], [-ci * st, ci * ct, si], [si * st, -si * ct, ci]])
        x, y, z = axes @ down
        values = dict(zip(GYRO + ACCEL, [*axes @ rates, *axes @ force], strict=True))
        values |= {"roll": np.arctan2(y, z), "pitch": -np.arcsin(np.clip(x, -1, 1))}
        values |= {"roll_rate": values["gyro_x"], "heading": heading + turned}
        for name in truth.keys() & values.keys():
            truth[name] = np.where(time >= start_s, values[name], truth[name])


def _downward(roll: Array, pitch: Array) -> Array:
    """Return the earth's downward unit vector in ship axes, as rows for x, y and z."""
    return np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])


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

    roll, roll_rate = sample(motion.roll), sample(motion.roll_rate)
    sine, cosine, down = np.sin(roll), np.cos(roll), _downward(roll, sample(motion.pitch))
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
        yawing = motion.yaw_rate * _downward(motion.roll, motion.pitch)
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
