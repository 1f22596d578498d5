"""Make a simulated run of any length in pieces, so that its memory stays flat."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from drivers.errors import InputError
from drivers.simulated.measurement import Measurement
from drivers.simulated.motion import SEA_STEPS, Motion, simulate
from drivers.simulated.pieces import Piece
from drivers.simulated.sensors import Sensor
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Influence, Load, Profile, Voyage, evaluate

PIECE_PERIODS = 2000
"""The most natural periods in a piece. A judgement, which bounds the memory of a run."""
_PIECE_SAMPLES = 500_000
"""The most samples of one sensor in a piece. A judgement, for memory."""
_FADE_PERIODS = 5
"""The natural periods over which one piece's sea fades into the next one's. A judgement."""
_OVERLAP_S = 6.0
"""The motion kept on each side of the samples of a piece. It exceeds a sensor's longest delay."""
_PROFILES = ("gm", "damping", "heel", "speed", "course_deg")
"""The keyword arguments of `simulate` that may change with time."""


@dataclass(frozen=True)
class SimulatedRun:
    """The arguments of `simulate`, as a programme that a rig or a table takes piece by piece.

    A run of one piece is exactly what `simulate` gives. `conditions` are its keyword arguments,
    but for `rms_roll` and `seed`.
    """

    ship: Ship
    duration_s: float
    influences: Sequence[Influence]
    conditions: Mapping[str, Any]

    def truth(self, time_s: float) -> Ship:
        """Return the ship with the restoring and damping coefficients that she has at `time_s`."""
        gm, damping = (
            float(evaluate(self.conditions.get(name, 1.0), np.array([time_s]))[0])
            for name in ("gm", "damping")
        )
        return self.ship.changed(self.ship.c1 * gm, damping)

    def pieces(self, sensors: Sequence[Sensor], seed: int) -> Iterator[Piece]:
        """Yield what `sensors` send, piece by piece. `seed` chooses the sea and the noise."""
        _check_seed(seed)
        measurements = {sensor.name: Measurement(sensor, seed) for sensor in sensors}
        fastest_hz = max(sensor.rate_hz for sensor in sensors)
        longest_s = min(PIECE_PERIODS * self.ship.period_s, _PIECE_SAMPLES / fastest_hz)
        count = math.ceil(self.duration_s / longest_s)
        for number, motion in enumerate(self.motions(seed, count), 1):
            last = number == count
            until_s = self.duration_s if last else float(motion.time[-1]) - _OVERLAP_S
            taken = {name: m.take(motion, until_s) for name, m in measurements.items()}
            yield Piece(until_s, taken)

    def motions(self, seed: int, count: int) -> Iterator[Motion]:
        """Yield her true motion in `count` pieces, each of which overlaps the one before."""
        _check_seed(seed)
        length_s = self.duration_s / count
        rate_hz = math.ceil(length_s * (SEA_STEPS / self.ship.period_s)) / length_s
        tails: list[list[Load]] = [[] for _ in self.influences]
        conditions, before = dict(self.conditions), None
        for number in range(count):
            start_s = number * length_s
            conditions |= {
                name: _from(start_s, self.conditions[name])
                for name in _PROFILES
                if name in self.conditions
            }
            parts: Sequence[Influence] = self.influences
            if count > 1:
                parts = [
                    _RandomPart(whole, number, tail, level=_from(start_s, whole.level))
                    if whole.random
                    else _FixedPart(whole, start_s, level=_from(start_s, whole.level))
                    for whole, tail in zip(self.influences, tails, strict=True)
                ]
            motion = simulate(self.ship, length_s, rate_hz, *parts, seed=seed, **conditions)
            course = np.radians(evaluate(conditions.get("course_deg", 0.0), motion.time))
            motion = replace(motion, time=start_s + motion.time, heading=course)
            conditions |= {"angle": motion.roll[-1], "rate": motion.roll_rate[-1]}
            before = motion if before is None else _with_overlap(before, motion)
            yield before


@dataclass(frozen=True)
class _FixedPart(Influence):
    """The part of the deterministic influence `whole` in the piece that begins at `start_s`."""

    whole: Influence
    start_s: float

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Return the load over the piece, whose own clock starts at 0."""
        return self.whole.load(voyage._replace(time=voyage.time + self.start_s), rng)


@dataclass(frozen=True)
class _RandomPart(Influence):
    """The part of the random influence `whole` in the piece `number`."""

    whole: Influence
    number: int
    tail: list[Load]
    """Holds the load that the last piece drew beyond its end, and is given this piece's."""

    random: ClassVar[bool] = True

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Draw the load over the piece anew, and fade it in from that of the last piece."""
        count, step_s = len(voyage.time), voyage.time[1]
        fade = min(math.ceil(_FADE_PERIODS * voyage.ship.period_s / step_s), count - 1)
        longer = voyage._replace(
            time=step_s * np.arange(count + fade), c1=np.pad(voyage.c1, (0, fade), "edge")
        )
        seeds = [int(rng.integers(2**63)), self.number]
        load = self.whole.load(longer, np.random.default_rng(seeds))
        # The squares of the two weights sum to one, which keeps the variance.
        angle = np.pi / 2 * np.arange(fade + 1) / fade
        for new, old in zip(load, self.tail.pop() if self.tail else (), strict=False):
            if new is not None and old is not None:
                new[: fade + 1] = np.sin(angle) * new[: fade + 1] + np.cos(angle) * old
        self.tail.append(_cut(load, slice(count - 1, None)))
        return _cut(load, slice(count))


def _cut(load: Load, span: slice) -> Load:
    """Return a copy of the samples of `load` in `span`."""
    return Load._make(None if signal is None else signal[span].copy() for signal in load)


def _check_seed(seed: int) -> None:
    """Raise InputError for a seed that numpy would refuse."""
    if seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")


def _from(start_s: float, profile: Profile) -> Profile:
    """Return `profile` on a clock that reads 0 at the time `start_s`."""
    if not start_s or isinstance(profile, float | int):
        return profile
    return lambda time: evaluate(profile, time + start_s)


def _with_overlap(before: Motion, motion: Motion) -> Motion:
    """Return `motion` preceded by the end of `before`, whose last sample is its first."""
    kept = slice(-math.ceil(2 * _OVERLAP_S / motion.step_s) - 4, -1)
    joined: dict[str, Any] = {
        field.name: np.concatenate([getattr(before, field.name)[kept], signal])
        for field in fields(motion)
        if isinstance(signal := getattr(motion, field.name), np.ndarray)
    }
    return replace(motion, **joined)
