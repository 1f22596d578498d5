"""Ships on imperfect rigs. SciPy integrates them, so they share no code with the methods."""

import math

import numpy as np
from scipy.integrate import odeint

from onboard.record import Record
from testbed.inverse import any_ship
from testbed.jumps import answer

NOISE_RAD = math.radians(0.03)
"""The standard deviation of the roll sensor's white noise."""
SAMPLES_PER_PERIOD = 50


def rolled(ship, periods, drive=lambda t: 0.0, release=0.0, friction=0.0):
    """Simulate this many natural periods of a ship's roll, and return the times and the angles.

    `drive(t)` and the dry `friction` are moments over the inertia, in rad/s². She starts at rest,
    at the angle `release` in radians.
    """

    def slope(state, t):
        angle, rate = state
        damping = (ship.b1 + ship.b2 * abs(rate) + ship.b3 * rate**2) * rate
        damping += friction * math.tanh(1000 * rate / ship.frequency)
        return rate, drive(t) - damping - (ship.c1 + ship.c3 * angle**2) * angle

    time = np.arange(periods * SAMPLES_PER_PERIOD) * ship.period_s / SAMPLES_PER_PERIOD
    return time, odeint(slope, (release, 0.0), time, rtol=1e-9, atol=1e-11)[:, 0]


def sinusoid(ship, rng, third=0.0, ramp=0):
    """Draw a sinusoidal excitation near a ship's natural frequency, which rolls her 5 to 15°.

    It builds up over `ramp` periods, and has a third harmonic of the relative size `third`.
    """
    frequency, phase = ship.frequency * rng.uniform(0.7, 1.4), rng.uniform(0, math.tau)
    damping = ship.equivalent_damping(0.15, frequency)
    size = rng.uniform(0.09, 0.26) * math.hypot(ship.c1 - frequency**2, frequency * damping)

    def drive(t):
        height = size * np.minimum(t / (ramp * ship.period_s), 1) if ramp else size
        return height * (np.cos(frequency * t) + third * np.cos(3 * frequency * t + phase))

    return drive


def noisy_moment(ship, share, rng):
    """Return a record of roll forced at one frequency, with this share of noise on its moment.

    Only the start of such a run tells the inertia.
    """
    drive = sinusoid(ship, rng, ramp=3)
    time, roll = rolled(ship, 35, drive)
    moment = ship.inertia_kg_m2 * drive(time)
    moment += rng.normal(0, share * moment.std(), len(moment))
    return Record(0.0, time[1], roll + rng.normal(0, NOISE_RAD, len(roll)), moment=moment)


def noisy_moment_trial(method, share):
    """Return a trial for `benchmarks.coverage`, of a method on a `noisy_moment` record."""

    def trial(rng):
        ship = any_ship(rng)
        estimate = answer(method, noisy_moment(ship, share, rng))
        return estimate, {"c1": ship.c1, "inertia_kg_m2": ship.inertia_kg_m2}

    return trial
