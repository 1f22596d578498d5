"""Does the guided rolling test work for a crew who rock her by a few degrees, in harbour chop?"""

import math

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Sea, Ship, simulate
from testbed.skippers import guided, rocked

TESTS = 10
ATTEMPTS = 5
CHOP_DEG = (0.03, 0.1, 0.2)
"""The RMS roll that the chop gives her, in each set of tests."""


def at_sea(seed, number):
    """Return a boat and 12 minutes of her motion in a sea, in which nobody rocks her."""
    rng = np.random.default_rng([seed, 17, number])
    ship = Ship.of(rng.uniform(4, 10), rng.uniform(0.02, 0.08), gm_m=0.7, b2=0.3)
    sea, rms = Sea(rng.uniform(4, 10), gamma=rng.uniform(1, 6)), math.radians(rng.uniform(0.5, 3))
    return ship, simulate(ship, 720, 5, sea, rms_roll=rms, seed=seed + number)


def rows(seed):
    """Yield, for each chop, how many tests finish and how right they are; then those at sea."""
    for level, chop_deg in enumerate(CHOP_DEG):
        errors, held = [], 0
        for number in range(TESTS):
            ship, motion, _ = rocked([seed, level, number], ATTEMPTS, chop_deg)
            result = guided(ship, motion)["rolling_test"][-1]
            if result.state == "done":
                errors.append(abs(result.natural_period_s / ship.period_s - 1))
                held += result.natural_period_s_low < ship.period_s < result.natural_period_s_high
        measured = f"{len(errors)} of {TESTS}"
        if errors:
            measured += f"; period within {max(errors):.1%}; the interval holds it in {held}"
        case = f"Rolling test in chop of {chop_deg}° RMS: a result within {ATTEMPTS} attempts"
        yield Row(case, "", measured, None)
    states = [guided(*at_sea(seed, n))["rolling_test"][-1].state for n in range(TESTS)]
    done = states.count("done")
    yield Row("A test at sea, with no rocking: a result", "none", f"{done} of {TESTS}", done == 0)
