"""Han and Kinoshita's model, and the coverage of `bayes`."""

from dataclasses import replace

import numpy as np

from benchmarks.coverage import coverage_row
from benchmarks.table import Row
from onboard.methods import bayes
from testbed import inverse
from testbed.records import HAN

TABLE_2 = [
    (0.3796, 0.1436),
    (0.5070, 0.1016),
    (0.4203, 0.1219),
    (0.7208, 0.2027),
    (1.1007, 0.1829),
    (1.2408, 0.6682),
    (1.2475, 0.4852),
    (1.3262, 0.6725),
    (2.5105, 0.4689),
    (3.1812, 0.6552),
]
"""b1 and b3 at five speeds, with and without bilge keels."""
SEEDS = 5


def rows(seed):
    rng = np.random.default_rng(seed)
    ships = [replace(HAN, b1=b1, b3=b3) for b1, b3 in TABLE_2]
    damping, noise, curve, history = np.array(
        [inverse.han_scores(ship, rng) for ship in ships for _ in range(SEEDS)]
    ).T
    case = f"Han's ten models, 10° release, 0.05° noise, {len(damping)} runs: `bayes`"
    for target, value, met in (
        ("worst equivalent damping within 5 %", damping.max(), damping.max() < 0.05),
        ("worst noise level within 10 %", noise.max(), noise.max() < 0.1),
        ("band covers 90 % of the true damping curve", curve.mean(), curve.mean() >= 0.9),
        ("band covers 90 % of the true damping history", history.mean(), history.mean() >= 0.9),
    ):
        yield Row(case, target, f"{100 * value:.1f} %", bool(met))
    yield coverage_row("`bayes`, Han's model", inverse.decay_trial(bayes, HAN, 10, 8), seed)
    yield coverage_row("`bayes`, steady forced roll", inverse.forced_trial(bayes), seed)
