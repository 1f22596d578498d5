"""Estimate roll and pitch from a raw IMU's gyros and accelerometers, once they are on the grid."""

import logging
from itertools import pairwise

import numpy as np

from drivers.channels import STANDARD_GRAVITY
from onboard.record import Array
from onboard.stream.height import HeightEstimator
from onboard.stream.inclination import PackageVqf, PortableVqf, best_installed

_STAGE_S = 3.0
"""The length of each stage of the filter's start. A judgement.

It is in seconds, not periods, because it follows from how a gyro drifts and not from how the ship
rolls.
"""
_TIME_CONSTANTS_S = np.arange(2.0, 12.01, 0.4)
"""The time constant of the accelerometer's correction in each stage; the last one stays.

It is short until the gyro bias is known, and then long enough to ignore sway. The values are a
judgement.
"""
_REFILTERED_STAGES = 20
"""After each of this many first stages, the filter is run again from its start. A judgement."""
_FLIP = np.array([1.0, -1.0, -1.0])
"""The signs that turn a vector from axes with z down to axes with z up, or back."""
_BIAS_PRIOR_WEIGHT = 65.0
"""The weight of the prior of no gyro bias, in m²/s: (0.1 m/s²)² × 2 s / (1°/s)².

That is a bias of about 1°/s, against sway of 0.1 m/s² that lasts 2 s.
"""
_MIN_MEAN_SQUARE_RESIDUAL = 0.05**2
"""A floor, in (m/s²)², under the residual of the bias fit. A judgement.

It keeps a short fit that happens to be close from passing for an exact one.
"""

log = logging.getLogger(__name__)


def _fit_bias(gyro: Array, accel: Array, step_s: float) -> tuple[float, Array]:
    """Fit the gyro bias that keeps gravity fixed in the earth's frame.

    The least-squares model is f + ∫ ω × f dt = constant + b × ∫ f dt, where the rows of `gyro` are
    ω in rad/s and those of `accel` are f in m/s².

    Returns:
        A relative variance of the fit, which falls with time and rises with violent motion, and the
            bias b in rad/s.
    """
    drift = accel + step_s * np.cumsum(np.cross(gyro, accel), axis=0)
    accel_integral = step_s * np.cumsum(accel, axis=0)
    drift, accel_integral = drift - drift.mean(axis=0), accel_integral - accel_integral.mean(axis=0)
    weight = np.sum(accel_integral**2) + _BIAS_PRIOR_WEIGHT / step_s
    normal = weight * np.eye(3) - accel_integral.T @ accel_integral
    bias = np.linalg.solve(normal, np.cross(accel_integral, drift).sum(axis=0)).astype(np.float64)
    residual = np.mean((drift - np.cross(bias, accel_integral)) ** 2)
    return float((residual + _MIN_MEAN_SQUARE_RESIDUAL) / weight), bias


def upward_acceleration(accel: Array, roll: Array, pitch: Array) -> Array:
    """Return the acceleration in m/s² along the earth's vertical, positive up, without gravity.

    `accel` holds rows of specific force in ship axes. `roll` and `pitch` are in radians.
    """
    x, y, z = accel.T
    downward = (y * np.sin(roll) + z * np.cos(roll)) * np.cos(pitch) - x * np.sin(pitch)
    return np.asarray(-downward - STANDARD_GRAVITY, dtype=np.float64)


class AttitudeFilter:
    """The VQF attitude filter, tuned for slow roll and corrected for the sensor's height.

    `height_m`, above the roll axis, is only a first guess, which `HeightEstimator` refines. Early
    on, the filter is run again from its first sample, with the height and the gyro bias found so
    far. VQF's rest detection is left out, since it takes slow roll for rest and the roll rate for
    bias. A sensor whose z axis proves to point up is turned over. The filter is causal, and costs
    O(1) a sample. `core` is the form of VQF to use; by default, the best that is installed.
    """

    def __init__(
        self, step_s: float, height_m: float, core: type[PackageVqf | PortableVqf] | None = None
    ) -> None:
        self._core = core or best_installed()
        if core is None and self._core is PortableVqf:
            log.info("The vqf package is not installed, so attitude is from rollwatch's own VQF")
        self._step_s = step_s
        self._stage_samples = max(round(_STAGE_S / step_s), 1)
        self._height_estimator = HeightEstimator(step_s, height_m)
        self._settled_bias: Array | None = None
        self._fitted_bias: tuple[float, Array] = np.inf, np.zeros(3)
        self._to_ship = np.ones(3)
        self._last_gyro = np.zeros((1, 3))
        self._count = 0
        self._early_samples: list[Array] = []
        self._filter = self._core(step_s, np.zeros(3))

    def update(self, gyro: Array, accel: Array) -> tuple[Array, Array, Array]:
        """Filter the next samples, and return their roll (rad), roll rate (rad/s) and pitch (rad).

        `gyro` (rad/s) and `accel` (m/s²) have one row of x, y and z for each sample, in ship axes.
        A row with a NaN is a gap: it gives NaN, and the vertical is found afresh after it.
        """
        result = np.full((3, len(gyro)), np.nan)
        known = np.isfinite(np.sum(gyro + accel, axis=1))
        edges = [0, *(np.flatnonzero(known[1:] != known[:-1]) + 1), len(gyro)]
        for first, stop in pairwise(edges if len(gyro) else []):
            if not known[first]:
                self._restart()
                continue
            while first < stop:
                end = min(stop, first + self._stage_samples - self._count % self._stage_samples)
                result[:, first:end] = self._advance(gyro[first:end], accel[first:end])
                first = end
        return result[0], result[1], result[2]

    def in_ship_axes(self, vectors: Array) -> Array:
        """Return rows of the sensor's x, y and z in ship axes: turned over if its z points up."""
        return vectors * self._to_ship

    def _restart(self) -> None:
        """Start the filter again after a gap, keeping the gyro bias if it had settled."""
        if self._count:
            if self._count > _REFILTERED_STAGES * self._stage_samples:
                self._settled_bias = self._filter.bias
            self._count, self._early_samples = 0, []
            bias = np.zeros(3) if self._settled_bias is None else self._settled_bias
            self._filter = self._core(self._step_s, bias)
            self._height_estimator.restart()

    def _advance(self, gyro: Array, accel: Array) -> Array:
        """Filter samples that lie within one stage, and return rows of roll, rate and pitch."""
        if self._count == 0 and self._settled_bias is None:
            self._to_ship = _FLIP if accel[0, 2] > 0 else np.ones(3)
        gyro, accel = gyro * self._to_ship, accel * self._to_ship
        before = np.concatenate([self._last_gyro if self._count else gyro[:1], gyro[:-1]])
        self._last_gyro = gyro[-1:]
        p, q, r = gyro.T
        angular_acceleration = (gyro - before) / self._step_s
        per_metre = np.column_stack(
            [-angular_acceleration[:, 1] - p * r, angular_acceleration[:, 0] - q * r, p * p + q * q]
        )
        height = self._height_estimator.update(gyro, accel, per_metre)

        stage, within = divmod(self._count, self._stage_samples)
        self._count += len(gyro)
        samples = np.array([(gyro + before) / 2, accel, per_metre]) * _FLIP
        orientation, bias = self._run(samples, height[:, None], None if within else stage)
        if stage < _REFILTERED_STAGES:
            self._early_samples.append(samples)
            if self._count % self._stage_samples == 0:
                self._refilter(float(height[-1]))

        w, x, y, z = orientation.T
        roll = np.arctan2(2 * (y * z + w * x), 1 - 2 * (x * x + y * y))
        pitch = np.arcsin(np.clip(2 * (x * z - w * y), -1.0, 1.0))
        p, q, r = (gyro - bias * _FLIP).T
        return np.array([roll, p + (q * np.sin(roll) + r * np.cos(roll)) * np.tan(pitch), pitch])

    def _run(self, samples: Array, height: Array | float, stage: int | None) -> tuple[Array, Array]:
        """Filter samples, less the acceleration due to `height`; return quaternions and biases.

        `samples` stacks the rates, the specific forces and the acceleration per metre of height, in
        axes with z up. `stage` is the stage that they begin, or None if they continue one.
        """
        if stage is not None and stage < len(_TIME_CONSTANTS_S):
            time_constant_s = max(float(_TIME_CONSTANTS_S[stage]), 2 * self._step_s)
            # While the vertical is first being found, its corrections are no sign of a bias.
            self._filter.tune(time_constant_s, learns_bias=stage > 0)
        mean_gyro, accel, per_metre = samples
        return self._filter.update(mean_gyro, accel - height * per_metre)

    def _refilter(self, height: float) -> None:
        """Run a new filter over all samples so far, with this height in m and the best bias yet."""
        samples = np.concatenate(self._early_samples, axis=1)
        stages = self._count // self._stage_samples
        self._early_samples = [samples] if stages < _REFILTERED_STAGES else []
        bias = self._settled_bias
        if bias is None:
            fitted = _fit_bias(samples[0], samples[1] - height * samples[2], self._step_s)
            self._fitted_bias = min(self._fitted_bias, fitted, key=lambda fit: fit[0])
            bias = self._fitted_bias[1]
        # Left to find the bias alone, the filter is misled by its own starting transient.
        self._filter = self._core(self._step_s, bias)
        for stage, part in enumerate(np.split(samples, stages, axis=1)):
            self._run(part, height, stage)
