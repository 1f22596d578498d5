"""Random ships that only roll, in random seas, from two generators that training did not use."""

from typing import NamedTuple

import numpy as np

from benchmarks.sea import sinusoids
from drivers.simulated import Gusts, Irregular, Sea, Ship, simulate
from onboard.record import Record

LEAD_IN_S = 300
"""She rolls for this long before a record starts, so that the start from rest has died away."""
FINE_HZ = 20
"""The rate at which the motion is generated, before a sensor samples it."""
KNOT = 0.5144
"""One knot in m/s."""


class Case(NamedTuple):
    """A measured record of a ship that only rolls, and what is true of it."""

    record: Record
    """Roll and pitch. A benchmark of roll alone takes the pitch out."""
    ship: Ship
    ratio: float
    """The frequency of the highest waves, or of the wind sea, over the natural one."""
    gusty: bool


def draw_ship(rng, rms, period_s=None, cubic=True):
    """Draw a ship whose damping ratio is 0.02 to 0.15 when she rolls `rms` radians RMS.

    Up to 70 % of that damping is quadratic. Her period is 7 to 25 s unless `period_s` is given, and
    her restoring is linear unless `cubic` is true.
    """
    period_s = period_s or rng.uniform(7, 25)
    ratio = 0.02 * 7.5 ** rng.random()
    quadratic = rng.uniform(0, 0.7)
    linear = Ship.of(period_s, ratio * (1 - quadratic))
    return Ship(
        c1=linear.c1,
        b1=linear.b1,
        b2=2 * ratio * quadratic / (1.6 * rms),
        c3=linear.c1 * rng.uniform(-1, 1) * cubic,
        gyradius_m=0.5 * period_s * rng.uniform(0.8, 1.2),
    )


def draw_case(rng, generator, crossed, duration_s=1800):
    """Draw a `Case` of 0.5 to 5° RMS, in waves at 0.7 to 2 times her natural frequency.

    `generator` is one of `GENERATORS`. A `crossed` sea is a wind sea and a swell, met under way.
    """
    rms = np.radians(rng.uniform(0.5, 5))
    ship, ratio, gusty = draw_ship(rng, rms), rng.uniform(0.7, 2), rng.random() < 0.5
    roll, pitch = generator(rng, ship, rms, ratio, gusty, crossed, duration_s + LEAD_IN_S)
    return Case(sensed(rng, roll, pitch), ship, ratio, gusty)


def sensed(rng, roll, pitch, rates_hz=(1, 2, 5, 10, 20)):
    """Return a record of the motion after the lead-in, at one of the rates, with sensor noise."""
    rate_hz, noise = rng.choice(rates_hz), np.radians(rng.uniform(0.02, 0.05))
    roll, pitch = (s[LEAD_IN_S * FINE_HZ :: FINE_HZ // rate_hz] for s in (roll, pitch))
    roll, pitch = (s + noise * rng.standard_normal(len(s)) for s in (roll, pitch))
    return Record(0.0, 1 / rate_hz, roll, pitch=pitch)


def by_simulator(rng, ship, rms, ratio, gusty, crossed, duration_s, gm=1.0):
    """Return roll and pitch at `FINE_HZ` from `drivers.simulated`, in a random sea.

    The roll is `rms` radians RMS, the waves peak at `ratio` times her natural frequency, and `gm`
    is a profile of her GM over its first value.
    """
    period_s, gamma = ship.period_s / ratio, rng.choice([1.0, 2.0, 3.3, 5.0])
    depth_m = ship.gyradius_m * rng.uniform(0, 0.6)
    if crossed:
        swell_s = period_s * rng.uniform(1.3, 2.2)
        seas = [
            Sea(period_s, 2.0, gamma, rng.uniform(0, 360), rng.uniform(15, 35), depth_m),
            Sea(swell_s, rng.uniform(1, 3), 7.0, rng.uniform(0, 360), rng.uniform(5, 15), depth_m),
        ]
    elif rng.random() < 0.6:
        seas = [Sea(period_s, 2.0, gamma, 80.0, depth_m=depth_m)]
    else:
        seas = [Irregular(0.01 * ship.c1, ratio * ship.frequency, gamma)]
    if gusty:
        slope = (2 * np.pi / period_s) ** 2 / 9.81 / 2 if isinstance(seas[0], Sea) else 0.01
        seas.append(Gusts(slope * rng.uniform(0.05, 0.4)))
    speed = KNOT * rng.uniform(4, 16) * crossed
    seed = rng.integers(2**32)
    motion = simulate(ship, duration_s, FINE_HZ, *seas, speed=speed, rms_roll=rms, seed=seed, gm=gm)
    return motion.roll, motion.pitch


def by_sinusoids(rng, ship, rms, ratio, gusty, crossed, duration_s, gm=1.0):
    """Return roll and pitch at `FINE_HZ` from the generator in `sinusoids`, in a random sea.

    The roll is `rms` radians RMS, the waves peak at `ratio` times her natural frequency, and `gm`
    is her GM over its first value: a number, or `(time, value)` points.
    """
    step_s, count, peak = 1 / FINE_HZ, int(duration_s * FINE_HZ), ratio * ship.frequency
    hull = {"slope": rng.random() < 0.6, "draught_m": rng.choice([0, 0, 2, 5])}
    name = rng.choice(["jonswap", "jonswap", "bretschneider", "young", "tma", "ochi"])
    if crossed:
        hull["speed"] = KNOT * rng.uniform(4, 16)
        wind, swell = rng.uniform(0.3, np.pi - 0.3, 2)
        first = sinusoids.waves(rng, name, peak, **hull, bearing=wind, spreading=rng.choice([1, 2]))
        name, peak = rng.choice(["swell", "jonswap", "gaussian"]), peak * rng.uniform(0.45, 0.8)
        second = sinusoids.waves(rng, name, peak, **hull, bearing=swell, spreading=10)
        second[1:] *= rng.uniform(0.4, 1.5)
        met, moment, pitch = np.hstack([first, second])
    else:
        met, moment, pitch = sinusoids.waves(rng, name, peak, **hull)
    moment, pitch = (sinusoids.series(rng, met, each, step_s, count) for each in (moment, pitch))
    if not crossed and rng.random() < 0.1:
        section = [1, 2 * rng.uniform(0.15, 0.4) * peak, peak**2]
        moment = sinusoids.filtered(rng, [1, 0, 0], np.polymul(section, section), step_s, count)
    moment /= moment.std()
    if gusty:
        gust = sinusoids.filtered(rng, [1], [rng.uniform(5, 60), 1], step_s, count)
        moment += rng.uniform(0.03, 0.4) * gust
    time = step_s * np.arange(count)
    c1 = ship.c1 * (np.full(count, gm) if np.isscalar(gm) else np.interp(time, *np.transpose(gm)))
    moment *= 0.1 * rms * ship.c1
    for _ in range(6):
        roll = sinusoids.respond(moment, c1, ship.b1, ship.b2, ship.b3, ship.c3, step_s)
        moment *= rms / roll.std()
    return roll, np.radians(1) * pitch / pitch.std()


GENERATORS = {"simulator": by_simulator, "sinusoids": by_sinusoids}
