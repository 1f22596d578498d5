"""Random influences. They are Gaussian, never repeat, and do not depend on the sample rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.simulated.ship import Ship
from drivers.simulated.synthesis import WaveComponents, draw, jonswap
from drivers.simulated.voyage import Array, Influence, Load, Voyage, evaluate

TOP = 5.0
"""Waves are followed up to this many times the peak frequency."""
DIRECTIONS = 12
"""Components drawn for each frequency of a sea that is spread or met at speed."""
COURSE_STEP_DEG, SPEED_STEP = 10.0, 0.05
"""A change of course, or of speed over the peak waves' speed, that starts a new leg."""
FADE_PERIODS = 3.0
PITCH_DAMPING_RATIO = 0.25
BEAM_PITCH = 0.1
"""No hull is the same fore and aft, so she pitches a little in a beam sea."""


@dataclass(frozen=True)
class Irregular(Influence):
    """An excitation with a given spectrum: JONSWAP about `peak_frequency`, or flat without one."""

    rms: float
    """In rad/s²."""
    peak_frequency: float | None = None
    gamma: float = 3.3
    band: tuple[float, float] | None = None
    """It is zero outside these frequencies; by default up to five times the peak or natural one."""

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        low, high = self.band or (0.0, TOP * (self.peak_frequency or voyage.ship.frequency))
        lines = WaveComponents(voyage.time[-1], high)
        weight = (lines.frequency >= low).astype(np.float64)
        if self.peak_frequency:
            weight *= jonswap(lines.frequency, self.peak_frequency, self.gamma)
        return Load(lines.signal(lines.frequency, draw(weight, self.rms, rng), voyage.time))


@dataclass(frozen=True)
class Gusts(Influence):
    """Wind or rudder: von Kármán's spectrum, flat for slow changes and falling as ω^(-5/3)."""

    rms_heel: float
    """The heel that the moment would cause if it acted slowly."""
    time_scale_s: float | None = None
    """One over the corner frequency; by default two natural periods."""

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        ship = voyage.ship
        lines = WaveComponents(voyage.time[-1], 2 * TOP * ship.frequency)
        scaled = lines.frequency * (self.time_scale_s or 2 * ship.period_s)
        amplitude = draw((1 + scaled**2) ** (-5 / 6), self.rms_heel * ship.c1, rng)
        return Load(lines.signal(lines.frequency, amplitude, voyage.time))


@dataclass(frozen=True)
class Sea(Influence):
    """Deep-water waves, which roll and pitch her by their slope. Add two for swell and wind sea.

    The moment is c1 × slope × sin(bearing) × exp(-k `depth_m`), with the c1 of the start. She meets
    each wave at ω + k U cos(bearing). Across a change of course or speed, the seas that she meets
    before and after fade into each other.
    """

    peak_period_s: float
    height_m: float = 2.0
    """Significant wave height."""
    gamma: float = 3.3
    """JONSWAP's peak enhancement: 1 is Bretschneider's spectrum, and 7 a swell."""
    direction_deg: float = 90.0
    """Where they come from. On course 0, 0 is a head sea and 90 is on the starboard beam."""
    spread_deg: float = 0.0
    """Standard deviation of the direction."""
    depth_m: float | None = None
    """Where the slope acts, so short waves roll her less; by default half the gyradius."""
    pitch_period_s: float | None = None
    """Her natural period in pitch; by default 0.55 of that in roll."""

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        total = np.zeros((3, len(voyage.time)))
        for span, weight, speed, course_deg in self._legs(voyage):
            time = voyage.time[span] - voyage.time[span][0]
            total[:, span] += weight * self._met(voyage.ship, time, speed, course_deg, rng)
        return Load(total[0], total[1], total[2])

    def _legs(self, voyage: Voyage) -> Iterator[tuple[slice, Array | float, float, float]]:
        """Stretches of nearly steady speed and course, with fades whose squares sum to one."""
        fade_s = FADE_PERIODS * self.peak_period_s
        marks = np.arange(0, voyage.time[-1] + fade_s, fade_s, dtype=np.float64)
        speed = evaluate(voyage.speed, marks + fade_s / 2)
        course = evaluate(voyage.course_deg, marks + fade_s / 2)
        celerity = GRAVITY * self.peak_period_s / (2 * math.pi)
        state = np.rint([speed / celerity / SPEED_STEP, course / COURSE_STEP_DEG])
        changes = np.flatnonzero(np.diff(state).any(axis=0)) + 1
        for first, stop in pairwise([0, *changes, len(marks)]):
            start_s = (first - 0.5) * fade_s if first else -math.inf
            end_s = (stop + 0.5) * fade_s if stop < len(marks) else math.inf
            span = slice(*np.searchsorted(voyage.time, [start_s, end_s]))
            if span.start == span.stop:
                continue
            weight: Array | float = 1.0
            if len(changes):
                inside = np.minimum(voyage.time[span] - start_s, end_s - voyage.time[span])
                weight = np.sqrt(np.minimum(inside / fade_s, 1.0))
            yield span, weight, np.median(speed[first:stop]), np.median(course[first:stop])

    def _met(
        self, ship: Ship, time: Array, speed: float, course_deg: float, rng: np.random.Generator
    ) -> Array:
        """Excitation, elevation and pitch at a steady speed and course."""
        peak = 2 * math.pi / self.peak_period_s
        top = TOP * peak
        lines = WaveComponents(time[-1], min(top + top**2 * abs(speed) / GRAVITY, 2 * top))
        frequency = lines.frequency[lines.frequency <= top]
        if speed or self.spread_deg:
            frequency = np.repeat(frequency, DIRECTIONS)
            frequency += lines.spacing * rng.uniform(-0.5, 0.5, len(frequency))
        elevation = draw(jonswap(frequency, peak, self.gamma), self.height_m / 4, rng)
        scatter = self.spread_deg * rng.standard_normal(len(frequency))
        bearing = np.radians(self.direction_deg - course_deg + scatter)
        number = frequency**2 / GRAVITY
        met = frequency + number * speed * np.cos(bearing)
        unresolved = np.abs(met) > lines.frequency[-1]
        met[unresolved] = 0.0

        depth_m = ship.gyradius_m / 2 if self.depth_m is None else self.depth_m
        slope = 1j * number * elevation * np.exp(-number * depth_m)
        tuning = met * (self.pitch_period_s or 0.55 * ship.period_s) / (2 * math.pi)
        response = 1 / (1 - tuning**2 + 2j * PITCH_DAMPING_RATIO * tuning)
        along = np.cos(bearing) + 1j * BEAM_PITCH
        pitch = slope * along * np.exp(-number * 2 * ship.gyradius_m) * response
        excitation = -ship.c1 * slope * np.sin(bearing)
        return np.array([lines.signal(met, part, time) for part in (excitation, elevation, pitch)])
