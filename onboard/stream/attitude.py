"""Roll and pitch from raw gyros and accelerometers."""

from itertools import pairwise

import numpy as np
from vqf import VQF

from drivers.channels import STANDARD_GRAVITY
from onboard.record import Array
from onboard.stream.lever import Lever

# These are in seconds because they follow from how a gyro drifts, not from how the ship rolls.
_STAGE_S = 3.0
_TIME_CONSTANTS_S = np.arange(2.0, 12.01, 0.4)
"""One for each stage: short until the gyro bias is known, then long enough to ignore sway."""
_REDONE_STAGES = 20
_FLIP = np.array([1.0, -1.0, -1.0])
"""Between axes with z down and with z up."""
_BIAS_TRUST = 65.0
"""Weighs "no bias" (give or take 1°/s) against the data (0.1 m/s² of sway, lasting 2 s)."""
_LEAST_MISFIT = 0.05**2


def _fit_bias(gyro: Array, accel: Array, step_s: float) -> tuple[float, Array]:
    """The gyro bias b that keeps gravity still: f + ∫ ω × f dt = constant + b × ∫ f dt.

    It comes after a measure of its doubt, which falls with time and rises with violent motion.
    """
    drift = accel + step_s * np.cumsum(np.cross(gyro, accel), axis=0)
    swept = step_s * np.cumsum(accel, axis=0)
    drift, swept = drift - drift.mean(axis=0), swept - swept.mean(axis=0)
    weight = np.sum(swept**2) + _BIAS_TRUST / step_s
    normal = weight * np.eye(3) - swept.T @ swept
    bias = np.linalg.solve(normal, np.cross(swept, drift).sum(axis=0)).astype(np.float64)
    misfit = np.mean((drift - np.cross(bias, swept)) ** 2)
    return float((misfit + _LEAST_MISFIT) / weight), bias


def upward_acceleration(accel: Array, roll: Array, pitch: Array) -> Array:
    """Return the acceleration in m/s² along the earth's vertical, positive up, without gravity.

    `accel` holds rows of specific force in ship axes. `roll` and `pitch` are in radians.
    """
    x, y, z = accel.T
    downward = (y * np.sin(roll) + z * np.cos(roll)) * np.cos(pitch) - x * np.sin(pitch)
    return np.asarray(-downward - STANDARD_GRAVITY, dtype=np.float64)


class AttitudeFilter:
    """VQF, tuned for slow roll, with the acceleration due to the sensor's height taken out.

    `height_m` is only a start: the height is refined from the data (see `Lever`). Early on the
    filter is run again from its first sample, with the height and the gyro bias found so far. Rest
    detection is off, since it takes slow roll for rest and the roll rate for bias. A sensor whose
    z axis turns out to point up is turned over. Causal, and O(1) for each sample.

    Laidig and Seel, "VQF: Highly accurate IMU orientation estimation with bias estimation and
    magnetic disturbance rejection", Information Fusion 91 (2023).
    """

    def __init__(self, step_s: float, height_m: float) -> None:
        self._step_s = step_s
        self._stage_samples = max(round(_STAGE_S / step_s), 1)
        self._lever = Lever(step_s, height_m)
        self._settled_bias: Array | None = None
        self._fitted_bias: tuple[float, Array] = np.inf, np.zeros(3)
        self._to_ship = np.ones(3)
        self._last_gyro = np.zeros((1, 3))
        self._count = 0
        self._early: list[Array] = []
        self._filter = self._new_filter(None)

    def update(self, gyro: Array, accel: Array) -> tuple[Array, Array, Array]:
        """Roll, roll rate and pitch for the next samples, given as rows in ship axes.

        A row with a NaN is a gap. It gives NaN, and after it the vertical is found afresh.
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
        if self._count:
            if self._count > _REDONE_STAGES * self._stage_samples:
                self._settled_bias = self._filter.getBiasEstimate()[0]
            self._count, self._early = 0, []
            self._filter = self._new_filter(self._settled_bias)
            self._lever.restart()

    def _new_filter(self, bias: Array | None) -> VQF:
        """VQF is given a bias to start from: left to find one, it is misled by its own start."""
        tuned = VQF(self._step_s, restBiasEstEnabled=False, biasSigmaInit=0.4, biasClip=10.0)
        if bias is not None:
            tuned.setBiasEstimate(bias)
        return tuned

    def _advance(self, gyro: Array, accel: Array) -> Array:
        """Take samples that lie within one stage."""
        if self._count == 0 and self._settled_bias is None:
            self._to_ship = _FLIP if accel[0, 2] > 0 else np.ones(3)
        gyro, accel = gyro * self._to_ship, accel * self._to_ship
        before = np.concatenate([self._last_gyro if self._count else gyro[:1], gyro[:-1]])
        self._last_gyro = gyro[-1:]
        p, q, r = gyro.T
        spin_up = (gyro - before) / self._step_s
        per_metre = np.column_stack([-spin_up[:, 1] - p * r, spin_up[:, 0] - q * r, p * p + q * q])
        height = self._lever.update(gyro, accel, per_metre)

        stage, within = divmod(self._count, self._stage_samples)
        self._count += len(gyro)
        samples = np.array([(gyro + before) / 2, accel, per_metre]) * _FLIP
        state = self._run(samples, height[:, None], None if within else stage)
        if stage < _REDONE_STAGES:
            self._early.append(samples)
            if self._count % self._stage_samples == 0:
                self._redo(float(height[-1]))

        w, x, y, z = state["quat6D"].T
        roll = np.arctan2(2 * (y * z + w * x), 1 - 2 * (x * x + y * y))
        pitch = np.arcsin(np.clip(2 * (x * z - w * y), -1.0, 1.0))
        p, q, r = (gyro - state["bias"] * _FLIP).T
        return np.array([roll, p + (q * np.sin(roll) + r * np.cos(roll)) * np.tan(pitch), pitch])

    def _run(self, samples: Array, height: Array | float, stage: int | None) -> dict[str, Array]:
        """Filter samples in VQF's axes. `stage` is the one that they begin, if any."""
        if stage is not None and stage < len(_TIME_CONSTANTS_S):
            self._filter.setTauAcc(max(_TIME_CONSTANTS_S[stage], 2 * self._step_s))
            # While the vertical is first being found, its corrections are no sign of a bias.
            self._filter.setMotionBiasEstEnabled(stage > 0)
        turning, accel, per_metre = samples
        state: dict[str, Array] = self._filter.updateBatch(
            np.ascontiguousarray(turning), np.ascontiguousarray(accel - height * per_metre)
        )
        return state

    def _redo(self, height: float) -> None:
        samples = np.concatenate(self._early, axis=1)
        stages = self._count // self._stage_samples
        self._early = [samples] if stages < _REDONE_STAGES else []
        bias = self._settled_bias
        if bias is None:
            fitted = _fit_bias(samples[0], samples[1] - height * samples[2], self._step_s)
            self._fitted_bias = min(self._fitted_bias, fitted, key=lambda fit: fit[0])
            bias = self._fitted_bias[1]
        self._filter = self._new_filter(bias)
        for stage, part in enumerate(np.split(samples, stages, axis=1)):
            self._run(part, height, stage)
