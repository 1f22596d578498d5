"""Seeded trials of the inverse methods: each returns an estimate and the true values."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from drivers.simulated import Forced, Regular, Ship, simulate
from onboard.analysis.batch import analyse
from onboard.analysis.estimators.refit import Refit
from onboard.analysis.runner import MethodRunner
from onboard.estimate import Hints
from onboard.methods import bayes
from onboard.model import DAMPING_TERMS, TERMS, Value, natural_period
from onboard.record import Record
from testbed.records import HAN, JIANG, PARK_1, PARK_1_WAVES, PARK_2, PARK_2_WAVES, to_record

NOISE_DEG = 0.05
PARK_CASES = {1: (PARK_1, PARK_1_WAVES, 200), 2: (PARK_2, PARK_2_WAVES, 800)}


def run_method(name, record, regime, hints):
    """Return one method's estimate for a stretch, after the cross-checks against `fit`."""
    return MethodRunner([name], Refit).run(record, regime, hints)[0]


def exactly(ship, names=DAMPING_TERMS):
    """Terms of a ship, as `--known` would give them."""
    return {name: Value.normal(getattr(ship, name), 0.0) for name in names if getattr(ship, name)}


def stiffness(ship):
    return ship.c1 * ship.inertia_kg_m2


def error(estimate, name, true):
    """The relative error of a value; infinite if there is none."""
    if not estimate.valid or name not in estimate.values:
        return math.inf
    return abs(estimate.values[name].value / true - 1)


def damping_error(estimate, amplitude_deg, true):
    """The relative error of the equivalent damping at an amplitude."""
    if not estimate.valid:
        return math.inf
    curve = estimate.curves["equivalent_damping"]
    return abs(float(np.interp(math.radians(amplitude_deg), curve.x, curve.y)) / true - 1)


def truth(ship, estimate, frequency=None):
    """The ship's values. Where b1 is the only damping given, it is the equivalent one."""
    amplitude = estimate.figures.get("amplitude_rad", 0.0)
    damping = ship.equivalent_damping(amplitude * (frequency or ship.frequency) / ship.frequency)
    values = {name: getattr(ship, name) for name in TERMS if getattr(ship, name)}
    if not estimate.values.keys() & {"b2", "b3"}:
        values["b1"] = damping
    return values | {"equivalent_damping": damping, "inertia_kg_m2": ship.inertia_kg_m2}


@cache
def released(ship, angle_deg, duration_s, rate_hz=100):
    return simulate(ship, duration_s, rate_hz, angle=math.radians(angle_deg))


@cache
def park(case, rate_hz=100):
    ship, waves, duration_s = PARK_CASES[case]
    return simulate(ship, duration_s, rate_hz, waves)


@cache
def forced(ship=HAN, frequency=5.12, moment_n_m=4.0):
    """Han's forced roll, from rest."""
    return simulate(ship, 45, 100, Forced(lambda t: moment_n_m * np.sin(frequency * t)))


def noisy(motion, rng, **others):
    return to_record(motion, NOISE_DEG, seed=int(rng.integers(2**31)), **others)


def any_ship(rng):
    """From a tank model to a large ship, with either form of damping."""
    ship = Ship.of(math.exp(rng.uniform(0, 3.3)), rng.uniform(0.01, 0.07), inertia_kg_m2=50.0)
    damping = {"b2": rng.uniform(0.1, 0.6)}
    if rng.random() < 0.5:
        damping = {"b3": rng.uniform(0.5, 2.0) / ship.frequency}
    return replace(ship, c3=ship.c1 * rng.uniform(-1, 1), **damping)


def decay_trial(method, ship=JIANG, angle_deg=20, duration_s=20):
    def trial(rng):
        record = noisy(released(ship, angle_deg, duration_s), rng, offset_deg=1.0)
        estimate = method.identify(record, "decay", Hints())
        return estimate, truth(ship, estimate) | {
            "heel_rad": math.radians(1.0),
            "noise_rad": math.radians(NOISE_DEG),
        }

    return trial


def any_decay_trial(method):
    def trial(rng):
        ship = any_ship(rng)
        duration_s, rate_hz = (
            rng.uniform(6, 15) * ship.period_s,
            rng.uniform(20, 200) / ship.period_s,
        )
        motion = simulate(ship, duration_s, rate_hz, angle=rng.uniform(0.1, 0.3))
        estimate = method.identify(noisy(motion, rng), "decay", Hints())
        return estimate, truth(ship, estimate)

    return trial


def forced_trial(method):
    """Steady roll of any ship, near her resonance or away from it, with the stiffness known."""

    def trial(rng):
        ship = any_ship(rng)
        frequency = ship.frequency * rng.uniform(0.7, 1.4)
        response = abs(ship.c1 - frequency**2 + 1j * frequency * ship.equivalent_damping(0.12))
        size = 0.12 * response * ship.inertia_kg_m2
        moment = Forced(lambda t: size * np.sin(frequency * t))
        motion = simulate(ship, 80 * ship.period_s, 80 / ship.period_s, moment)
        record = noisy(motion, rng, moment=0.01 * size).between(65 * ship.period_s, None)
        estimate = method.identify(record, "forced", Hints(stiffness_n_m=stiffness(ship)))
        return estimate, truth(ship, estimate, frequency)

    return trial


def regular_trial(phase_known=True, damping_sd=0.0):
    """Any ship in regular waves from rest, with her damping known to `damping_sd` of it."""

    def trial(rng):
        ship = any_ship(rng)
        frequency = ship.frequency * rng.uniform(0.75, 1.3)
        response = abs(ship.c1 - frequency**2 + 1j * frequency * ship.equivalent_damping(0.15))
        waves = Regular(0.15 * response, frequency, rng.uniform(-math.pi, math.pi))
        motion = simulate(ship, 25 * ship.period_s, 100 / ship.period_s, waves)
        known = {
            name: Value.normal(v.value * rng.normal(1, damping_sd), v.value * damping_sd)
            for name, v in exactly(ship).items()
        }
        hints = Hints(known=known, excitation_phase=waves.phase if phase_known else None)
        estimate = run_method("jfunction", noisy(motion, rng), "regular", hints)
        return estimate, {
            "c1": ship.c1,
            "c3": ship.c3,
            "excitation_amplitude": waves.amplitude,
            "excitation_frequency": frequency,
        }

    return trial


def answer(method, record, **hints):
    """The best estimate from a raw record, as the `identify` command finds it."""
    return analyse(record, method, Hints(**hints))[0]


def park_errors(case, record, phase=0.0):
    """The relative errors of γ, k1 and k3."""
    ship, waves, _ = PARK_CASES[case]
    estimate = answer("jfunction", record, known=exactly(ship), excitation_phase=phase)
    true = {"excitation_amplitude": waves.amplitude, "c1": ship.c1, "c3": ship.c3}
    return [error(estimate, name, value) for name, value in true.items()]


def kvlcc2_errors(method, data):
    """Of the damping at 6° and of the period, from the published fit of the whole run 21337."""
    time, roll = np.loadtxt(
        data / "decay" / "kvlcc2_21337.csv", delimiter=",", skiprows=1, usecols=(0, 4)
    ).T
    estimate = answer(
        method, Record(0.0, 0.01, np.interp(np.arange(0, time[-1], 0.01), time, roll))
    )
    assert estimate.valid, estimate.reason
    period_s = natural_period(estimate.values["c1"].value)
    return damping_error(estimate, 6, 0.0274), abs(period_s / 2.552 - 1)


def han_scores(ship, rng):
    """The errors of the damping and the noise, and the shares of the truth in the two bands."""
    motion = released(ship, 10, 8)
    estimate = bayes.identify(noisy(motion, rng), "decay", Hints())
    assert estimate.valid, estimate.reason
    curve, history = estimate.curves["damping"], estimate.curves["damping_history"]
    rates = curve.x, CubicSpline(motion.time, motion.roll_rate)(history.x)
    moments = [rate * (ship.b1 + ship.b3 * rate**2) for rate in rates]
    return (
        error(estimate, "equivalent_damping", truth(ship, estimate)["equivalent_damping"]),
        error(estimate, "noise_rad", math.radians(NOISE_DEG)),
        *(
            np.mean((band.low <= true) & (true <= band.high))
            for band, true in zip((curve, history), moments, strict=True)
        ),
    )
