"""Random influences on the simulated ship: a given spectrum of moment, gusts, and a sea.

They are Gaussian, never repeat, and do not depend on the sample rate.
"""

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

_HIGHEST_OVER_PEAK = 5.0
"""The highest frequency of a spectrum, over its peak frequency.

A judgement: Bretschneider's spectrum has 0.2 % of its variance above this.
"""
_DIRECTIONS = 12
"""Components drawn at each frequency of a sea that is spread or met at speed. A judgement."""
_COURSE_STEP_DEG = 10.0
"""The course is rounded to this step, and each change of it starts a new leg. A judgement."""
_SPEED_STEP = 0.05
"""The step of speed that starts a new leg, over the phase speed of the peak waves. A judgement."""
_FADE_PERIODS = 3.0
"""The length of the cross-fade between the seas of two legs, in peak periods. A judgement."""
_PITCH_DAMPING_RATIO = 0.25
"""The damping ratio of the oscillator that stands for pitch. A judgement."""
_PITCH_PERIOD_RATIO = 0.55
"""The default natural period of pitch, over that of roll. A judgement."""
_ROLL_DEPTH_GYRADII = 0.5
"""The default depth at which the wave slope rolls the ship, in roll gyradii. A judgement."""
_PITCH_DEPTH_GYRADII = 2
"""The depth at which the wave slope pitches the ship, in roll gyradii.

A judgement, which stands in for the way that a long hull averages out short waves.
"""
_GUST_PERIODS = 2
"""The default time scale of gusts, in natural periods of roll. A judgement."""
_BEAM_PITCH = 0.1
"""The pitch in a beam sea, as a fraction of that in a head sea.

A judgement: no hull is the same fore and aft, so a beam sea pitches her a little.
"""


@dataclass(frozen=True)
class Irregular(Influence):
    """An excitation with a given spectrum: JONSWAP about `peak_frequency`, or flat without one."""

    rms: float
    """The standard deviation of the excitation, in rad/s²."""
    peak_frequency: float | None = None
    gamma: float = 3.3
    band: tuple[float, float] | None = None
    """The lowest and highest frequency of the excitation, in rad/s.

    By default it runs from zero to five times the peak frequency, or else the natural frequency.
    """

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Draw one realisation of the excitation over the voyage."""
        low, high = self.band or (
            0.0,
            _HIGHEST_OVER_PEAK * (self.peak_frequency or voyage.ship.frequency),
        )
        components = WaveComponents(voyage.time[-1], high)
        weight = (components.frequency >= low).astype(np.float64)
        if self.peak_frequency:
            weight *= jonswap(components.frequency, self.peak_frequency, self.gamma)
        return Load(
            components.signal(components.frequency, draw(weight, self.rms, rng), voyage.time)
        )


@dataclass(frozen=True)
class Gusts(Influence):
    """A random roll moment of wind or rudder, with von Kármán's spectrum.

    The spectrum is flat at low frequencies, and falls as ω^(-5/3) at high ones.
    """

    rms_heel: float
    """The standard deviation of the heel, in radians, if the moment acted slowly."""
    time_scale_s: float | None = None
    """One over the spectrum's corner frequency in rad/s; by default two natural periods."""

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Draw one realisation of the gusts' excitation over the voyage."""
        ship = voyage.ship
        components = WaveComponents(voyage.time[-1], 2 * _HIGHEST_OVER_PEAK * ship.frequency)
        scaled = components.frequency * (self.time_scale_s or _GUST_PERIODS * ship.period_s)
        amplitude = draw((1 + scaled**2) ** (-5 / 6), self.rms_heel * ship.c1, rng)
        return Load(components.signal(components.frequency, amplitude, voyage.time))


@dataclass(frozen=True)
class Sea(Influence):
    """Deep-water waves that roll and pitch the ship by their slope. Use two for swell and wind sea.

    The excitation is c1 × slope × sin(bearing) × exp(-k `depth_m`), with the c1 of the start and
    the wavenumber k. At speed U each wave has the encounter frequency ω + k U cos(bearing). Across
    a change of course or speed, the seas before and after are cross-faded.
    """

    peak_period_s: float
    height_m: float = 2.0
    """The significant wave height."""
    gamma: float = 3.3
    """JONSWAP's peak enhancement: 1 is Bretschneider's spectrum, and 7 a swell."""
    direction_deg: float = 90.0
    """Where the waves come from. On course 0, 0 is a head sea and 90 is on the starboard beam."""
    spread_deg: float = 0.0
    """The standard deviation of the waves' direction."""
    depth_m: float | None = None
    """The depth at which the slope acts, so short waves roll less; by default half the gyradius."""
    pitch_period_s: float | None = None
    """The ship's natural period in pitch; by default 0.55 of that in roll."""

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Draw the excitation, wave elevation and pitch over the voyage, one leg at a time."""
        total = np.zeros((3, len(voyage.time)))
        for span, weight, speed, course_deg in self._legs(voyage):
            time = voyage.time[span] - voyage.time[span][0]
            total[:, span] += weight * self._steady_leg(voyage.ship, time, speed, course_deg, rng)
        return Load(total[0], total[1], total[2])

    def _legs(self, voyage: Voyage) -> Iterator[tuple[slice, Array | float, float, float]]:
        """Split the voyage into overlapping legs of nearly steady speed and course.

        Yields each leg's slice of the time grid, its cross-fade weight, its speed in m/s and its
        course in degrees. The squares of overlapping weights sum to one, which keeps the variance.
        """
        fade_s = _FADE_PERIODS * self.peak_period_s
        starts_s = np.arange(0, voyage.time[-1] + fade_s, fade_s, dtype=np.float64)
        speed = evaluate(voyage.speed, starts_s + fade_s / 2)
        course = evaluate(voyage.course_deg, starts_s + fade_s / 2)
        celerity = GRAVITY * self.peak_period_s / (2 * math.pi)
        state = np.rint([speed / celerity / _SPEED_STEP, course / _COURSE_STEP_DEG])
        changes = np.flatnonzero(np.diff(state).any(axis=0)) + 1
        for first, stop in pairwise([0, *changes, len(starts_s)]):
            start_s = (first - 0.5) * fade_s if first else -math.inf
            end_s = (stop + 0.5) * fade_s if stop < len(starts_s) else math.inf
            span = slice(*np.searchsorted(voyage.time, [start_s, end_s]))
            if span.start == span.stop:
                continue
            weight: Array | float = 1.0
            if len(changes):
                inside = np.minimum(voyage.time[span] - start_s, end_s - voyage.time[span])
                weight = np.sqrt(np.minimum(inside / fade_s, 1.0))
            yield span, weight, np.median(speed[first:stop]), np.median(course[first:stop])

    def _steady_leg(
        self, ship: Ship, time: Array, speed: float, course_deg: float, rng: np.random.Generator
    ) -> Array:
        """Draw the sea that the ship meets at a steady `speed`, in m/s, and course.

        Returns rows of excitation (rad/s²), wave elevation (m) and pitch (rad) at each `time`.
        """
        peak = 2 * math.pi / self.peak_period_s
        highest = _HIGHEST_OVER_PEAK * peak
        components = WaveComponents(
            time[-1], min(highest + highest**2 * abs(speed) / GRAVITY, 2 * highest)
        )
        frequency = components.frequency[components.frequency <= highest]
        if speed or self.spread_deg:
            frequency = np.repeat(frequency, _DIRECTIONS)
            frequency += components.spacing * rng.uniform(-0.5, 0.5, len(frequency))
        elevation = draw(jonswap(frequency, peak, self.gamma), self.height_m / 4, rng)
        scatter = self.spread_deg * rng.standard_normal(len(frequency))
        bearing = np.radians(self.direction_deg - course_deg + scatter)
        wavenumber = frequency**2 / GRAVITY
        encounter = frequency + wavenumber * speed * np.cos(bearing)
        unresolved = np.abs(encounter) > components.frequency[-1]
        encounter[unresolved] = 0.0

        depth_m = _ROLL_DEPTH_GYRADII * ship.gyradius_m if self.depth_m is None else self.depth_m
        slope = 1j * wavenumber * elevation * np.exp(-wavenumber * depth_m)
        frequency_ratio = (
            encounter * (self.pitch_period_s or _PITCH_PERIOD_RATIO * ship.period_s) / (2 * math.pi)
        )
        response = 1 / (1 - frequency_ratio**2 + 2j * _PITCH_DAMPING_RATIO * frequency_ratio)
        along = np.cos(bearing) + 1j * _BEAM_PITCH
        pitch = (
            slope * along * np.exp(-wavenumber * _PITCH_DEPTH_GYRADII * ship.gyradius_m) * response
        )
        excitation = -ship.c1 * slope * np.sin(bearing)
        return np.array(
            [components.signal(encounter, part, time) for part in (excitation, elevation, pitch)]
        )
