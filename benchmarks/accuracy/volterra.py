"""Jiang's ship, a measured decay, and the coverage of `volterra`."""

import math

import numpy as np

from benchmarks.coverage import coverage_row
from benchmarks.table import DATA, Row
from onboard.methods import volterra
from testbed import inverse
from testbed.records import JIANG

SEEDS = 20


def rows(seed):
    motion, true = inverse.released(JIANG, 20, 20), JIANG.equivalent_damping(math.radians(10))
    worst = max(
        inverse.damping_error(inverse.answer("volterra", inverse.noisy(motion, rng)), 10, true)
        for rng in np.random.default_rng(seed).spawn(SEEDS)
    )
    yield Row(
        f"Jiang's ship, 20° release, 0.05° noise: `volterra`, worst of {SEEDS}",
        "equivalent damping at 10° within 5 %",
        f"{100 * worst:.2f} %",
        worst < 0.05,
    )

    case = "KVLCC2 21337, cut automatically: `volterra`"
    target = "damping at 6° within 15 % of 0.0274 /s; period within 0.5 % of 2.552 s"
    if DATA.is_dir():
        damping, period = inverse.kvlcc2_errors("volterra", DATA)
        measured = f"{100 * damping:.1f} %; {100 * period:.2f} %"
        yield Row(case, target, measured, damping < 0.15 and period < 0.005)
    else:
        yield Row(case, target, "the recording is not here", None)

    yield coverage_row("`volterra`, Jiang's ship", inverse.decay_trial(volterra), seed)
    yield coverage_row(
        "`volterra`, decays of random ships", inverse.any_decay_trial(volterra), seed
    )
    yield coverage_row("`volterra`, steady forced roll", inverse.forced_trial(volterra), seed)
