"""The core of the attitude filter: a sensor's inclination and gyro bias, from its raw readings.

It is the part of VQF that needs no magnetometer and no rest: Laidig and Seel, "VQF: Highly accurate
IMU orientation estimation with bias estimation and magnetic disturbance rejection", Information
Fusion 91 (2023). The gyros are integrated into an almost inertial frame. The specific force is
low-passed in that frame, where all but gravity averages out, and the inclination is corrected to
it. A Kalman filter reads the gyro bias from those corrections.

It has two forms. `PackageVqf` runs the authors' package, `vqf`, which has no wheel for ARM Linux.
`PortableVqf` is plain Python, and is used where that package is not installed. The tests hold the
two to the same accuracy. Quaternions are (w, x, y, z), and the z axis points up.
"""

import importlib.util
import math

import numpy as np

from drivers.channels import DEGREE
from onboard.record import Array

Quaternion = tuple[float, float, float, float]

_CORRECTION_INTERVAL_S = 0.1
"""The time between corrections. A judgement: a twentieth of the shortest time constant in use."""
_INITIAL_BIAS_SD_DEG_S = 0.4
"""The standard deviation of the gyro bias about its starting value. A judgement."""
_MAX_BIAS_DEG_S = 10.0
"""The largest gyro bias that is estimated. A judgement, wide enough for an uncalibrated gyro."""
_SETTLED_BIAS_SD = 0.1 * DEGREE
"""The standard deviation to which the bias estimate settles, in rad/s. It is VQF's default."""
_BIAS_DRIFT = (0.1 * DEGREE) ** 2 / 100
"""The growth of the bias's variance in a second, in (rad/s)². It is VQF's default."""
_VERTICAL_BIAS_WEIGHT = 1e-4
"""The weight with which the bias about the vertical, which no correction shows, is drawn to zero.

It is VQF's default.
"""
_UNTURNED: Quaternion = (1.0, 0.0, 0.0, 0.0)


class PackageVqf:
    """The filter of the `vqf` package, for samples that are `step_s` apart.

    `bias` is the gyro bias to start from, in rad/s.
    """

    def __init__(self, step_s: float, bias: Array) -> None:
        from vqf import VQF

        self._filter = VQF(
            step_s,
            restBiasEstEnabled=False,
            biasSigmaInit=_INITIAL_BIAS_SD_DEG_S,
            biasClip=_MAX_BIAS_DEG_S,
        )
        self._filter.setBiasEstimate(bias)

    @property
    def bias(self) -> Array:
        """The estimate of the gyro bias about the sensor's axes, in rad/s."""
        return np.asarray(self._filter.getBiasEstimate()[0])

    def tune(self, time_constant_s: float, learns_bias: bool) -> None:
        """Set the delay of the low-pass filter, and whether the corrections change the bias."""
        self._filter.setTauAcc(time_constant_s)
        self._filter.setMotionBiasEstEnabled(learns_bias)

    def update(self, gyro: Array, accel: Array) -> tuple[Array, Array]:
        """Filter rows of rates in rad/s and forces in m/s²; return rows of quaternion and bias."""
        state = self._filter.updateBatch(np.ascontiguousarray(gyro), np.ascontiguousarray(accel))
        return state["quat6D"], state["bias"]


class PortableVqf:
    """The VQF filter in plain Python, for samples that are `step_s` apart.

    `bias` is the gyro bias to start from, in rad/s. To save time, only the gyros' integration runs
    at every sample; the rest runs on means over `_CORRECTION_INTERVAL_S`. The result does not
    depend on how the samples are split into calls.
    """

    def __init__(self, step_s: float, bias: Array) -> None:
        self.bias = bias
        """The estimate of the gyro bias about the sensor's axes, in rad/s."""
        self._time_constant_s, self._learns_bias = math.inf, False
        self._step_s = step_s
        self._interval_samples = max(round(_CORRECTION_INTERVAL_S / step_s), 1)
        self._count = 0
        self._integrated = self._correction = _UNTURNED
        self._force_sum = (0.0, 0.0, 0.0)
        self._initial_variance = (_INITIAL_BIAS_SD_DEG_S * DEGREE) ** 2
        self._covariance = self._initial_variance * np.eye(3)
        self._averaging = True
        # Low-passed together: the specific force, the rotation matrix, and the rotated bias.
        self._low_passed, self._low_passed_rate = np.zeros(15), np.zeros(15)

    def tune(self, time_constant_s: float, learns_bias: bool) -> None:
        """Set the delay of the low-pass filter, and whether the corrections change the bias."""
        self._time_constant_s, self._learns_bias = time_constant_s, learns_bias

    def update(self, gyro: Array, accel: Array) -> tuple[Array, Array]:
        """Filter the next rows of rates in rad/s and specific forces in m/s², in sensor axes.

        Returns:
            Rows of the quaternion from the sensor's axes to the earth's, and of the gyro bias.
        """
        orientations, biases = [], []
        bias, half_step_s = self.bias.tolist(), self._step_s / 2
        for (p, q, r), force in zip(gyro.tolist(), accel.tolist(), strict=True):
            p, q, r = p - bias[0], q - bias[1], r - bias[2]
            rate = math.hypot(p, q, r)
            scale = math.sin(rate * half_step_s) / rate if rate else 0.0
            turn = math.cos(rate * half_step_s), scale * p, scale * q, scale * r
            self._integrated = _product(self._integrated, turn)
            (x, y, z), total = _rotated(self._integrated, *force), self._force_sum
            self._force_sum = total[0] + x, total[1] + y, total[2] + z
            self._count += 1
            if (self._count - 1) % self._interval_samples == 0:
                self._correct(min(self._count, self._interval_samples))
                bias = self.bias.tolist()
            orientations.append(_product(self._correction, self._integrated))
            biases.append(bias)
        return np.array(orientations), np.array(biases)

    def _correct(self, samples: int) -> None:
        """Correct the inclination and the bias by the mean force of the last so many `samples`."""
        self._integrated = _normalised(self._integrated)
        w, x, y, z = _product(self._correction, self._integrated)
        # The rows of the rotation matrix are the earth's axes, as the sensor sees them.
        rows = [_rotated((w, -x, -y, -z), *axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        force = [total / samples for total in self._force_sum]
        self._force_sum = (0.0, 0.0, 0.0)
        self._low_pass(np.concatenate([force, *rows, np.dot(rows, self.bias)]), samples)

        x, y, z = _rotated(self._correction, *self._low_passed[:3].tolist())
        size = math.hypot(x, y, z)
        if not size:
            return
        # The shortest turn that takes the low-passed force to the vertical.
        turn = (size + z, y, -x, 0.0) if size + z > 1e-12 * size else (0.0, 1.0, 0.0, 0.0)
        self._correction = _normalised(_product(turn, self._correction))
        if self._learns_bias and self._count > 1:
            interval_s = samples * self._step_s
            self._learn_bias(np.array([-y, x, 0.0]) / (size * interval_s), interval_s)

    def _low_pass(self, values: Array, samples: int) -> None:
        """Advance the second-order Butterworth filter by `samples` samples of these mean values.

        For its first time constant it returns the mean so far, which spares it a slow start.
        """
        if self._averaging:
            self._low_passed += (values - self._low_passed) * samples / self._count
            self._averaging = self._count * self._step_s < self._time_constant_s
            return
        # τ² y″ / 2 + τ y′ + y = u, stepped in units of τ with the damping taken implicitly.
        step = samples * self._step_s / self._time_constant_s
        pull = 2 * step / self._time_constant_s * (values - self._low_passed)
        self._low_passed_rate = (self._low_passed_rate + pull) / (1 + 2 * step)
        self._low_passed += samples * self._step_s * self._low_passed_rate

    def _learn_bias(self, drift: Array, interval_s: float) -> None:
        """Update the bias from the `drift`, in rad/s about earth axes, that was just corrected."""
        rotation, compensated = self._low_passed[3:12].reshape(3, 3), self._low_passed[12:]
        # The drift is the rotated bias, less the part of that which was taken off the gyros.
        innovation = drift + compensated * (1.0, 1.0, 0.0) - rotation @ self.bias
        growth = _BIAS_DRIFT * interval_s
        noise = _SETTLED_BIAS_SD**4 / growth + _SETTLED_BIAS_SD**2
        may_grow = self._covariance.diagonal() < self._initial_variance
        covariance = self._covariance + np.diag(growth * may_grow)
        seen = rotation @ covariance
        spread = seen @ rotation.T + np.diag([noise, noise, noise / _VERTICAL_BIAS_WEIGHT])
        gain = np.linalg.solve(spread, seen).T
        limit = _MAX_BIAS_DEG_S * DEGREE
        self.bias = (self.bias + gain @ innovation.clip(-limit, limit)).clip(-limit, limit)
        covariance = covariance - gain @ seen
        self._covariance = (covariance + covariance.T) / 2


def best_installed() -> type[PackageVqf | PortableVqf]:
    """Return the package's filter, which is about ten times as fast, or else the portable one."""
    return PackageVqf if importlib.util.find_spec("vqf") else PortableVqf


def _product(first: Quaternion, second: Quaternion) -> Quaternion:
    """Return the Hamilton product of two quaternions."""
    (a, b, c, d), (w, x, y, z) = first, second
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def _normalised(quaternion: Quaternion) -> Quaternion:
    """Return a quaternion divided by its length."""
    (w, x, y, z), length = quaternion, math.hypot(*quaternion)
    return w / length, x / length, y / length, z / length


def _rotated(turn: Quaternion, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return the vector (x, y, z) rotated by the unit quaternion `turn`."""
    w, a, b, c = turn
    p, q, r = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * p + b * r - c * q, y + w * q + c * p - a * r, z + w * r + a * q - b * p
