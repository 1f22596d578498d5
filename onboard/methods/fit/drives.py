"""What excites the model, as a function of a few parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from onboard.record import Array


class Drive(Protocol):
    """An excitation at the half steps of a grid."""

    @property
    def names(self) -> tuple[str, ...]:
        """Its parameters."""

    def forces(self, values: Mapping[str, float], count: int) -> Array:
        """The first `count` points of the excitation, then of its derivative by each parameter."""


NONLINEAR = ("frequency", "delay")
"""The parameters that an excitation is not proportional to."""


@dataclass(frozen=True)
class Mixture:
    """A weighted sum of given signals. With none, she rolls freely."""

    names: tuple[str, ...] = ()
    signals: tuple[Array, ...] = ()

    def forces(self, values: Mapping[str, float], count: int) -> Array:
        rows = np.array([np.zeros(count), *(signal[:count] for signal in self.signals)])
        rows[0] = np.array([values[name] for name in self.names]) @ rows[1:]
        return rows


@dataclass(frozen=True)
class Sinusoid:
    """cosine × cos(ωt + phase) + sine × sin(ωt + phase). Where the phase is known, sine is 0."""

    time: Array
    phase: float
    names = ("cosine", "sine", "frequency")

    def forces(self, values: Mapping[str, float], count: int) -> Array:
        time = self.time[:count]
        angle = values["frequency"] * time + self.phase
        cosine, sine, a, b = np.cos(angle), np.sin(angle), values["cosine"], values["sine"]
        return np.array([a * cosine + b * sine, cosine, sine, time * (b * cosine - a * sine)])


@dataclass(frozen=True)
class Moment:
    """gain × M(t - delay) + bias, to the second order in the delay."""

    moment: Array
    slope: Array
    bend: Array
    names = ("gain", "bias", "delay")

    def forces(self, values: Mapping[str, float], count: int) -> Array:
        gain, delay = values["gain"], values["delay"]
        slope, bend = self.slope[:count], self.bend[:count]
        rows = np.ones((4, count))
        rows[1] = self.moment[:count] - delay * (slope - delay / 2 * bend)
        rows[3] = gain * (delay * bend - slope)
        rows[0] = gain * rows[1] + values["bias"]
        return rows
