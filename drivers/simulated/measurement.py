"""Sample a true motion as a simulated sensor does, with its errors of value and of time."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.kinematics import true_values
from drivers.simulated.motion import Motion
from drivers.simulated.sensors import Samples, Sensor, Spans
from drivers.simulated.voyage import Array

_LARGEST_JITTER_STEPS = 0.45
"""Jitter is clipped to this fraction of a step. Below a half, samples stay in order."""


def measure(motion: Motion, sensor: Sensor, seed: int = 0) -> Samples:
    """Return what `sensor` sends while it measures `motion`, with errors drawn from `seed`.

    The motion is interpolated, so it should have 40 or more samples a period.
    """
    return Measurement(sensor, seed).take(motion, float(motion.time[-1]))


class Measurement:
    """One sensor's measuring of a run, whose clock, drift and freezes go on from piece to piece."""

    def __init__(self, sensor: Sensor, seed: int) -> None:
        self._sensor = sensor
        self._rng = np.random.default_rng([seed, 0, zlib.crc32(sensor.name.encode())])
        self._errors = dict(sensor.channels)
        self._count = 0
        self._held: dict[str, float] = {}
        """The last value of each channel, which a freeze repeats."""

    def take(self, motion: Motion, until_s: float) -> Samples:
        """Return the frames that follow those already taken, up to the time `until_s`."""
        sensor, rng = self._sensor, self._rng
        step_s, clock_rate = 1 / sensor.rate_hz, 1 + sensor.clock_drift
        first, self._count = self._count, int(until_s * clock_rate / step_s + 1e-6) + 1
        clock = step_s * np.arange(first, self._count, dtype=np.float64)
        jitter = sensor.jitter_s * rng.standard_normal(len(clock))
        largest_s = _LARGEST_JITTER_STEPS * step_s
        clock = np.maximum(clock + np.clip(jitter, -largest_s, largest_s), 0.0)
        instant = np.minimum(clock / clock_rate, until_s)
        for time_s, jump_s in sensor.clock_steps:
            clock = clock + jump_s * (instant >= time_s)

        truth = true_values(motion, sensor, instant - sensor.delay_s, rng)
        # Index 0 is the held value, and index n the n-th of these samples.
        source = np.arange(1, len(clock) + 1)
        source = np.maximum.accumulate(np.where(_during(sensor.freezes, instant), 0, source))
        sent = ~_during(sensor.dropouts, instant)
        sent &= rng.random(len(clock)) >= sensor.dropout_chance
        values = {name: self._read(name, truth[name], source)[sent] for name in sensor.channels}
        if "heading" in values:
            values["heading"] %= math.tau
        saturated = np.any([abs(values[n]) >= e.limit for n, e in sensor.channels.items()], axis=0)
        due_s = instant[sent]
        if sensor.burst_s:
            due_s = np.minimum(sensor.burst_s * np.ceil(due_s / sensor.burst_s), until_s)
        return Samples(due_s, sensor.clock_start_s + clock[sent], values, saturated)

    def _read(self, name: str, truth: Array, source: NDArray[np.intp]) -> Array:
        """Return the channel `name` with its errors, at the indices `source` that freezes leave."""
        step_s = 1 / self._sensor.rate_hz
        values, self._errors[name] = self._errors[name].carry_on(truth, step_s, self._rng)
        if len(values):
            values = np.insert(values, 0, self._held.get(name, values[0]))[source]
            self._held[name] = values[-1]
        return values


def _during(spans: Spans, time: Array) -> NDArray[np.bool_]:
    """Return whether each `time` lies in any of `spans`, from its start to before its end."""
    inside = np.zeros(len(time), dtype=np.bool_)
    for start_s, end_s in spans:
        inside |= (time >= start_s) & (time < end_s)
    return inside
