"""Influences with a known waveform."""

from dataclasses import dataclass

import numpy as np

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.simulated.voyage import Influence, Load, Profile, Voyage, evaluate

PUSH_PERIODS = 1.5
"""A half cosine of this length heels a linear ship without setting her rolling."""


@dataclass(frozen=True)
class Push(Influence):
    """Heels her smoothly to about `angle`, and lets go at `release_s`. No load cell sees it."""

    angle: float
    release_s: float

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        progress = 1 + (voyage.time - self.release_s) / (PUSH_PERIODS * voyage.ship.period_s)
        share = np.where((progress > 0) & (progress < 1), np.sin(np.pi / 2 * progress) ** 2, 0.0)
        return Load(voyage.holding(self.angle * share))


@dataclass(frozen=True)
class Regular(Influence):
    """Regular waves: the excitation `amplitude` cos(`frequency` t + `phase`), in rad/s².

    The wave elevation is in phase with the excitation, and steep enough to cause it.
    """

    amplitude: float
    frequency: float
    phase: float = 0.0
    pitch: float = 0.0
    """Amplitude of the pitch that comes with them."""

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        cosine = np.cos(self.frequency * voyage.time + self.phase)
        elevation_m = self.amplitude / voyage.ship.c1 * GRAVITY / self.frequency**2
        return Load(self.amplitude * cosine, elevation_m * cosine, self.pitch * cosine)


@dataclass(frozen=True)
class Forced(Influence):
    """A measured moment of any waveform, in N m."""

    moment: Profile

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        moment = evaluate(self.moment, voyage.time)
        return Load(moment / voyage.ship.inertia_kg_m2, moment=moment)
