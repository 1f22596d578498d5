"""Influences on the simulated ship that have a known waveform: a push, regular waves, a moment."""

from dataclasses import dataclass

import numpy as np

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.simulated.voyage import Influence, Load, Profile, Voyage, evaluate

_PUSH_PERIODS = 1.5
"""How long a push takes to build up, in natural periods.

A half cosine of this length has no content at the natural frequency, so it heels a linear ship
without setting her rolling.
"""


@dataclass(frozen=True)
class Push(Influence):
    """Heels the ship smoothly to about `angle` radians, and lets go at `release_s`.

    The push does not appear in the measured moment.
    """

    angle: float
    release_s: float

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Return the push's excitation, which rises as a half cosine and ends at the release."""
        progress = 1 + (voyage.time - self.release_s) / (_PUSH_PERIODS * voyage.ship.period_s)
        share = np.where((progress > 0) & (progress < 1), np.sin(np.pi / 2 * progress) ** 2, 0.0)
        return Load(voyage.restoring(self.angle * share))


@dataclass(frozen=True)
class Regular(Influence):
    """Regular waves, whose excitation is `amplitude` cos(`frequency` t + `phase`), in rad/s².

    `frequency` is in rad/s. The wave elevation is in phase with the excitation, and has the height
    at which its slope would cause that excitation.
    """

    amplitude: float
    frequency: float
    phase: float = 0.0
    pitch: float = 0.0
    """The amplitude of the pitch that the waves cause, in radians."""

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Return the excitation, wave elevation and pitch of the regular waves."""
        cosine = np.cos(self.frequency * voyage.time + self.phase)
        elevation_m = self.amplitude / voyage.ship.c1 * GRAVITY / self.frequency**2
        return Load(self.amplitude * cosine, elevation_m * cosine, self.pitch * cosine)


@dataclass(frozen=True)
class Forced(Influence):
    """A roll moment of any waveform, in N m, which a load cell measures."""

    moment: Profile

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Return the moment, and the excitation that is the moment over the ship's inertia."""
        moment = evaluate(self.moment, voyage.time)
        return Load(moment / voyage.ship.inertia_kg_m2, moment=moment)
