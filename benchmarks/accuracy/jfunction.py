"""Park's two ships, and the coverage of `jfunction`."""

import numpy as np

from benchmarks.coverage import coverage_row
from benchmarks.table import Row
from testbed import inverse
from testbed.records import to_record

SEEDS = 10


def rows(seed):
    for case, limit in ((1, 1e-4), (2, 5e-4)):
        errors = inverse.park_errors(case, to_record(inverse.park(case)))
        yield Row(
            f"Park's ship {case}, no noise: `jfunction`",
            f"γ, k1, k3 within {100 * limit:g} %",
            ", ".join(f"{100 * error:.4f} %" for error in errors),
            max(errors) < limit,
        )
        for phase, label in ((0.0, "given"), (None, "fitted")):
            worst = np.max(
                [
                    inverse.park_errors(case, inverse.noisy(inverse.park(case), rng), phase)[:2]
                    for rng in np.random.default_rng(seed).spawn(SEEDS)
                ],
                axis=0,
            )
            yield Row(
                f"Park's ship {case}, 0.05° noise, phase {label}: `jfunction`, worst of {SEEDS}",
                "γ, k1 within 2 %",
                ", ".join(f"{100 * error:.3f} %" for error in worst),
                bool(worst.max() < 0.02),
            )
    for case, trial in (
        ("phase given", inverse.regular_trial()),
        ("phase fitted", inverse.regular_trial(phase_known=False)),
        ("damping known to 5 %", inverse.regular_trial(damping_sd=0.05)),
    ):
        yield coverage_row(f"`jfunction`, random ships, {case}", trial, seed)
