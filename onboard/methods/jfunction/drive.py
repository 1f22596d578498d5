"""Regular waves as an excitation to be fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from onboard.record import Array

AMPLITUDE, SINE, FREQUENCY = "excitation_amplitude", "sine", "excitation_frequency"
DRIFT = "drift"
"""A moment that grows evenly, which is how a drifting sensor or heel shows in the equation."""

_TAIL_PERIODS = (0.4, 1.0, 2.5)


class Tail(NamedTuple):
    """A difference in the waves' height that fades from the start of the record."""

    start_s: float
    time_s: float
    size: float = 0.0

    def shape(self, time: Array) -> Array:
        """1 at the start."""
        return np.exp((self.start_s - time) / self.time_s)


@dataclass(frozen=True)
class Waves:
    """(amplitude + tails) × cos(frequency × (t − zero_s) + phase)."""

    amplitude: float
    frequency: float
    phase: float
    zero_s: float
    tails: Mapping[str, Tail] = field(default_factory=dict)

    def settling(self, start_s: float, end_s: float) -> Self:
        """With room for the end of a ramp, which looks like a transient of a ship at resonance."""
        times = [periods * math.tau / self.frequency for periods in _TAIL_PERIODS]
        tails = [Tail(start_s, time_s) for time_s in times if 6 * time_s < end_s - start_s]
        return replace(self, tails={f"tail_{i}": tail for i, tail in enumerate(tails)})

    def angle(self, time: Array | float) -> Array:
        """The argument of the cosine."""
        return np.asarray(self.frequency * (time - self.zero_s) + self.phase)

    def moment(self, time: Array) -> Array:
        """The right-hand side of the roll equation."""
        return np.asarray(self._height(time) * np.cos(self.angle(time)))

    def forces(self, time: Array) -> dict[str, Array]:
        """What the amplitude, a quadrature part, a detuning, a drift and the tails multiply."""
        cosine, turned = np.cos(self.angle(time)), -self._height(time) * np.sin(self.angle(time))
        return {
            AMPLITUDE: cosine,
            SINE: turned / self.amplitude,
            FREQUENCY: turned * (time - self.zero_s),
            DRIFT: time - time.mean(),
        } | {name: cosine * tail.shape(time) for name, tail in self.tails.items()}

    def after(self, values: Mapping[str, float]) -> Self:
        """With the part in quadrature turned into phase."""
        cosine, sine = values[AMPLITUDE], values[SINE]
        turn = math.atan2(sine, cosine)
        return type(self)(
            math.hypot(cosine, sine),
            self.frequency + values[FREQUENCY],
            self.phase + turn,
            self.zero_s,
            {n: tail._replace(size=values[n] * math.cos(turn)) for n, tail in self.tails.items()},
        )

    def _height(self, time: Array) -> Array | float:
        return self.amplitude + sum(tail.size * tail.shape(time) for tail in self.tails.values())
