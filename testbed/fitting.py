"""Cases that the tests and the benchmarks of `fit` and `extinction` share."""

import math
from dataclasses import replace

import numpy as np

from drivers.simulated import Forced, Regular, Ship, simulate
from onboard.estimate import Hints
from onboard.methods import fit
from onboard.methods.common import simulation
from onboard.model import DAMPING_TERMS, TERMS, Value
from testbed.recordings import silverbox
from testbed.records import JIANG, PARK_1, PARK_1_WAVES, PARK_2, PARK_2_WAVES, to_record

PARK = {1: (PARK_1, PARK_1_WAVES, 200), 2: (PARK_2, PARK_2_WAVES, 800)}
"""The ship, the waves and the duration in seconds of each of Park's cases, from rest."""
JIANG_TERMS = ("b1", "b2", "c1", "c3", "c5")
"""The terms that Jiang's ship has."""


def damping_of(ship):
    """Return a ship's true damping terms as exact values, as `--known` gives them."""
    return {name: Value(*[getattr(ship, name)] * 3) for name in DAMPING_TERMS}


def error(estimate, name, true):
    """Return the signed relative error of an estimate's named value."""
    return estimate.values[name].value / true - 1


def park_errors(case, motion, noise_deg, seed, phase):
    """Return `fit`'s relative errors of γ, k1 and k3 in a case of Park's, given the damping.

    `phase` is the phase of the waves' moment that `fit` is given, or None to have it fitted.
    """
    ship, waves, _ = PARK[case]
    hints = Hints(known=damping_of(ship), excitation_phase=phase)
    estimate = fit.identify(to_record(motion, noise_deg, seed=seed), "regular", hints)
    truth = {"excitation_amplitude": waves.amplitude, "c1": ship.c1, "c3": ship.c3}
    return np.array([error(estimate, name, true) for name, true in truth.items()])


def jiang_decay(ship=JIANG, angle=None, rate=0.0):
    """Simulate 20 s of a free decay at 100 Hz, by default of Jiang's ship released from 20°."""
    return simulate(ship, 20, 100, angle=math.radians(20) if angle is None else angle, rate=rate)


def jiang_bound(noise_deg):
    """Return the relative Cramér-Rao bound of each term in `jiang_decay`, with this white noise.

    The derivatives are differences of the simulator. The initial state and the heel are unknown
    too.
    """
    columns = []
    for name in JIANG_TERMS:
        up, down = (replace(JIANG, **{name: getattr(JIANG, name) * f}) for f in (1.0001, 0.9999))
        columns.append((jiang_decay(up).roll - jiang_decay(down).roll) / 2e-4)
    roll = jiang_decay().roll
    columns.append((jiang_decay(angle=math.radians(20) + 1e-6).roll - roll) / 1e-6)
    columns += [(jiang_decay(rate=1e-6).roll - roll) / 1e-6, np.ones(len(roll))]
    sd = np.linalg.norm(np.linalg.pinv(np.column_stack(columns)), axis=1) * math.radians(noise_deg)
    return dict(zip(JIANG_TERMS, sd, strict=False))


def silverbox_check(data, stop=None):
    """Fit the Silverbox's multisine rows, up to row `stop`, and predict its arrowhead test signal.

    Returns:
        The natural frequency in Hz, c3/c1, and the RMS error of the prediction in volts.
    """
    whole = silverbox(data)
    training, test = whole.cut(40650, stop), whole.cut(0, 40575)
    values = {n: v.value for n, v in fit.identify(training, "forced", Hints()).values.items()}
    moment = (test.moment - training.moment.mean()) / values["inertia_kg_m2"]
    excitation = simulation.band_limited(test, moment, 2 * math.pi / values["c1"] ** 0.5)
    roll = simulation.simulate(values, test.time, 0.0, 0.0, excitation)[0] + values["heel_rad"]
    rms_error = float(np.sqrt(np.mean((roll - test.roll)[400:] ** 2)))
    return values["c1"] ** 0.5 / (2 * math.pi), values["c3"] / values["c1"], rms_error


def draw_ship(rng):
    """Draw a ship, from a tank model to a container ship, with quadratic or cubic damping."""
    period_s = math.exp(rng.uniform(0, 3.4))
    frequency = 2 * math.pi / period_s
    nonlinear = {"b2": rng.uniform(0.05, 0.7)}
    if rng.random() < 0.5:
        nonlinear = {"b3": rng.uniform(0.1, 1.5) / frequency}
    c3, inertia = rng.uniform(-1, 1) * frequency**2, 10 ** rng.uniform(0, 8)
    return Ship.of(period_s, rng.uniform(0.01, 0.06), c3=c3, inertia_kg_m2=inertia, **nonlinear)


def trial(identify, regime):
    """Return a trial for `benchmarks.coverage`, with a new ship, test and sensor each time."""

    def run(rng):
        ship, size = draw_ship(rng), math.radians(rng.uniform(6, 18))
        duration_s, rate_hz = 20 * ship.period_s, rng.choice([12, 40, 150]) / ship.period_s
        frequency = ship.frequency * rng.uniform(0.8, 1.2)
        truth = {name: getattr(ship, name) for name in TERMS if getattr(ship, name)}
        hints, sensors = Hints(), {}
        if regime == "decay":
            motion = simulate(ship, duration_s, rate_hz, angle=size)
        elif regime == "regular":
            waves = Regular(0.15 * size * ship.c1, frequency, rng.uniform(0, 2 * math.pi))
            motion = simulate(ship, 2 * duration_s, rate_hz, waves)
            hints = Hints(known=damping_of(ship), excitation_phase=rng.choice([waves.phase, None]))
            truth = {"c1": ship.c1, "c3": ship.c3, "excitation_amplitude": waves.amplitude}
        else:
            level = 0.1 * size * ship.c1 * ship.inertia_kg_m2
            moment = Forced(lambda t: level * sum(np.sin(k * frequency * t) for k in (0.7, 1, 1.4)))
            motion = simulate(ship, 2 * duration_s, rate_hz, moment)
            truth["inertia_kg_m2"], sensors["moment"] = ship.inertia_kg_m2, 0.01 * level
        record = to_record(motion, 0.05, seed=rng.integers(2**31), offset_deg=1.0, **sensors)
        estimate = identify(record, regime, hints)
        if regime != "regular":
            amplitude = estimate.figures.get("amplitude_rad", 0.0)
            truth["equivalent_damping"] = ship.equivalent_damping(amplitude)
        return estimate, truth

    return run
