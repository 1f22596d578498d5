"""Checks that each method's CPU time grows about linearly with the length of the record.

Each method is timed in each of its regimes on a simulated record, and on one with ten times the
samples. The target is at most twelve times the time.
"""

import math
import time

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Forced, Sea, Ship, simulate
from onboard.analysis.estimators.refit import Refit
from onboard.estimate import Hints
from onboard.methods.registry import METHODS
from onboard.model import Value
from testbed.records import JIANG, PARK_1, PARK_1_WAVES, to_record

SHIP = Ship.of(10.0, 0.04, gm_m=1.0, b2=0.2)


def case(regime, times, seed):
    """Return a simulated record of the regime, with `times` the usual samples, and its hints.

    A decay cannot be made longer, so it is sampled faster; the other regimes last longer.
    """
    if regime == "decay":
        return to_record(simulate(JIANG, 20, 100 * times, angle=math.radians(20)), 0.05), Hints()
    if regime == "regular":
        known = {term: Value(*[getattr(PARK_1, term)] * 3) for term in ("b1", "b2")}
        motion = simulate(PARK_1, 400 * times, 10, PARK_1_WAVES)
        return to_record(motion, 0.05), Hints(known=known, excitation_phase=0.0)
    if regime == "forced":
        motion = simulate(JIANG, 40 * times, 100, Forced(lambda t: 1.5 * np.sin(3.5 * t)))
        return to_record(motion, 0.05, moment=0.002), Hints(stiffness_n_m=40.4)
    return to_record(
        simulate(SHIP, 1800 * times, 10, Sea(9.0), rms_roll=0.05, seed=seed), 0.05
    ), Hints()


def cost(name, regime, record, hints):
    """Return the least CPU seconds of four estimates by the method `name`."""
    estimator = Refit(name)
    estimator.update(record)
    costs = []
    for _ in range(4):
        start = time.process_time()
        estimator.estimate(regime, hints)
        costs.append(time.process_time() - start)
    return min(costs)


def rows(seed):
    for name, method in METHODS.items():
        for regime in method.regimes:
            usual, large = (cost(name, regime, *case(regime, times, seed)) for times in (1, 10))
            measured = (
                f"{large / usual:.1f} times ({usual * 1e3:.0f} ms, then {large * 1e3:.0f} ms)"
            )
            title = f"Ten times the samples: `{name}`, {regime}"
            yield Row(title, "at most 12 times", measured, large <= 12 * usual)
