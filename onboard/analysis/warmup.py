"""Runs every method once at start-up, so that no real estimate waits for the compiler.

The numbers here are arbitrary: they need only give each method a record that it will answer.
"""

import numpy as np

from onboard.analysis.estimators.refit import make_estimator
from onboard.analysis.runner import MethodRunner
from onboard.estimate import Hints
from onboard.model import Regime, Value
from onboard.record import Record
from onboard.regimes.stretches import find_stretches

DAMPING_PER_S = 0.08
"""The linear damping b1 of the made-up ship."""
STEP_S = 0.2
"""The sample step of her records, which gives 31 samples a period."""
DECAY_STEP_S = 0.05
"""The sample step of her decay, which is fine enough for the methods to average it in blocks."""


def warm_up(methods: list[str]) -> None:
    """Run `methods` on the motions of a linear ship with c1 = 1 and unit inertia, in each regime.

    `fit` is always run, because it also tests the regime of a finished stretch.
    """
    random = np.random.default_rng(0)
    time = STEP_S * np.arange(500, dtype=np.float64)
    fine = np.arange(0.0, time[-1], DECAY_STEP_S)
    frequency = 2 * np.pi * np.fft.rfftfreq(4096, STEP_S)
    waves = random.normal(size=len(frequency)) * np.exp(2j * np.pi * random.random(len(frequency)))
    sea = np.fft.irfft(
        waves * (frequency < 2) / (1 - frequency**2 + 1j * DAMPING_PER_S * frequency)
    )
    moment = 0.03 * np.exp(0.8j * time)
    steady = (moment / (1 - 0.8**2 + 0.8j * DAMPING_PER_S)).real
    motions: dict[Regime, Record] = {
        "decay": Record(0.0, DECAY_STEP_S, 0.2 * np.exp(-DAMPING_PER_S / 2 * fine) * np.cos(fine)),
        "regular": Record(0.0, STEP_S, steady),
        "forced": Record(0.0, STEP_S, steady, moment=moment.real.copy()),
        "irregular": Record(0.0, STEP_S, 0.05 * sea / sea.std()),
    }
    runner = MethodRunner({*methods, "fit"}, make_estimator)
    for regime, exact in motions.items():
        record = exact.apply(lambda values: values + random.normal(0, 2e-4, len(values)))
        known = (
            {"b1": Value(DAMPING_PER_S, DAMPING_PER_S, DAMPING_PER_S)}
            if regime == "regular"
            else {}
        )
        find_stretches(record)
        runner.run(record, regime, Hints(known=known, stiffness_n_m=1.0))
