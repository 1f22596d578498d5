"""Ships on imperfect rigs, integrated by SciPy and so by no code of the methods."""

import math

import numpy as np
from scipy.integrate import odeint

from onboard.record import Record
from testbed.inverse import any_ship
from testbed.jumps import answer

NOISE_RAD = math.radians(0.03)
SAMPLES_PER_PERIOD = 50


def rolled(ship, periods, drive=lambda t: 0.0, release=0.0, friction=0.0):
    """Times and angles. `drive` and `friction` are moments over the inertia."""

    def slope(state, t):
        angle, rate = state
        damping = (ship.b1 + ship.b2 * abs(rate) + ship.b3 * rate**2) * rate
        damping += friction * math.tanh(1000 * rate / ship.frequency)
        return rate, drive(t) - damping - (ship.c1 + ship.c3 * angle**2) * angle

    time = np.arange(periods * SAMPLES_PER_PERIOD) * ship.period_s / SAMPLES_PER_PERIOD
    return time, odeint(slope, (release, 0.0), time, rtol=1e-9, atol=1e-11)[:, 0]


def sinusoid(ship, rng, third=0.0, ramp=0):
    """One near her own frequency, that rolls her 5 to 15°. It builds up in `ramp` periods."""
    frequency, phase = ship.frequency * rng.uniform(0.7, 1.4), rng.uniform(0, math.tau)
    damping = ship.equivalent_damping(0.15, frequency)
    size = rng.uniform(0.09, 0.26) * math.hypot(ship.c1 - frequency**2, frequency * damping)

    def drive(t):
        height = size * np.minimum(t / (ramp * ship.period_s), 1) if ramp else size
        return height * (np.cos(frequency * t) + third * np.cos(3 * frequency * t + phase))

    return drive


def noisy_moment(ship, share, rng):
    """One frequency, so that only the start tells the inertia. The noise is a share of the RMS."""
    drive = sinusoid(ship, rng, ramp=3)
    time, roll = rolled(ship, 35, drive)
    moment = ship.inertia_kg_m2 * drive(time)
    moment += rng.normal(0, share * moment.std(), len(moment))
    return Record(0.0, time[1], roll + rng.normal(0, NOISE_RAD, len(roll)), moment=moment)


def noisy_moment_trial(method, share):
    def trial(rng):
        ship = any_ship(rng)
        estimate = answer(method, noisy_moment(ship, share, rng))
        return estimate, {"c1": ship.c1, "inertia_kg_m2": ship.inertia_kg_m2}

    return trial
