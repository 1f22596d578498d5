"""Roll forced by moments with sharp edges, which a load cell samples with no filter."""

import math

import numpy as np

from onboard.analysis.estimators.refit import Refit
from onboard.analysis.runner import MethodRunner
from onboard.estimate import Hints
from onboard.methods.common.simulation import simulate
from onboard.model import TERMS
from onboard.record import Record
from testbed.inverse import NOISE_DEG, any_ship

STEPS_PER_SAMPLE = 40
"""The number of steps of the true motion from one sample to the next."""
SHAPES = {
    "square": lambda cycles, rng: np.sign(np.sin(math.tau * cycles)),
    "sawtooth": lambda cycles, rng: 2 * (cycles % 1) - 1,
    "pulses": lambda cycles, rng: 1.0 * (cycles % 1 < rng.uniform(0.15, 0.3)),
    "random": lambda cycles, rng: rng.choice([-1.0, 1.0], 100)[(3 * cycles).astype(int)],
}
"""The waveforms of the moment, each a function of the time in cycles and a random generator."""


def edged(ship, shape, samples_per_cycle, rng):
    """Return a record of 25 cycles of the named waveform, from rest, near the ship's own period."""
    cycle_s = ship.period_s * rng.uniform(0.75, 1.4)
    time = (
        np.arange(round(25 * samples_per_cycle) * STEPS_PER_SAMPLE)
        * cycle_s
        / samples_per_cycle
        / STEPS_PER_SAMPLE
    )
    cycles = time / cycle_s - rng.uniform(0.1, 1.0)
    form = SHAPES[shape](cycles, rng) * (cycles > 0)

    def response(terms, size):
        return simulate(terms, time, 0.0, 0.0, lambda t: size * np.interp(t, time, form))[0]

    size = 0.2 / np.abs(response({"b1": ship.equivalent_damping(0.15), "c1": ship.c1}, 1.0)).max()
    roll = response({name: getattr(ship, name) for name in TERMS}, size)[::STEPS_PER_SAMPLE]
    moment = ship.inertia_kg_m2 * size * form[::STEPS_PER_SAMPLE]
    return Record(
        0.0,
        time[STEPS_PER_SAMPLE],
        roll + rng.normal(0, math.radians(NOISE_DEG), len(roll)),
        moment=moment + rng.normal(0, 0.003 * moment.std(), len(roll)),
    )


def answer(method, record):
    """Return a method's estimate of a forced roll, after acceptance and the cross-checks."""
    return MethodRunner([method], Refit).run(record, "forced", Hints())[0]


def edged_trial(method, fewest, most):
    """Return a trial for `benchmarks.coverage`, of a method on any ship and waveform with edges.

    A cycle has `fewest` to `most` samples. In half the trials the sampling is locked to the cycle.
    """

    def trial(rng):
        ship, samples = any_ship(rng), rng.uniform(fewest, most)
        samples = round(samples) if rng.random() < 0.5 else samples
        estimate = answer(method, edged(ship, rng.choice(list(SHAPES)), samples, rng))
        return estimate, {"c1": ship.c1, "inertia_kg_m2": ship.inertia_kg_m2}

    return trial
