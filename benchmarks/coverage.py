"""The coverage of a method: how often its 95 % intervals hold the truth in random trials."""

from collections import Counter

import numpy as np

from benchmarks.table import Row

TRIALS = 200
"""The usual number of trials. A true coverage of 95 % is then measured to ±1.5 % (one sd)."""
LOWEST_COVERAGE = 0.9
"""The least coverage that meets the target: three standard deviations below 95 % in 200 trials."""
MIN_GIVEN_SHARE = 0.25
"""A value that under this share of trials give gets no coverage, which would be mostly chance."""


def coverage(trial, seed, trials=TRIALS):
    """Return the share of answers that cover the truth, by name, and the share of trials answered.

    `trial(rng)` returns an `Estimate` and the true values by name. A value that an estimate leaves
    out counts neither way.
    """
    given, covered, answered = Counter(), Counter(), 0
    for rng in np.random.default_rng(seed).spawn(trials):
        estimate, truth = trial(rng)
        if not estimate.valid:
            continue
        answered += 1
        for name, true in truth.items():
            if name in estimate.values:
                given[name] += 1
                covered[name] += bool(
                    estimate.values[name].low <= true <= estimate.values[name].high
                )
    shares = {name: covered[name] / n for name, n in given.items() if n >= MIN_GIVEN_SHARE * trials}
    return shares, answered / trials


def coverage_row(case, trial, seed, trials=TRIALS, highest=0.99, may_abstain=False):
    """Return the row of the accuracy table that gives the coverage in one kind of trial.

    Coverage above `highest` misses the target too, as the intervals are then needlessly wide. So do
    too few answers to give a share, unless the method `may_abstain`.
    """
    shares, answered = coverage(trial, seed, trials)
    measured = ", ".join(f"{name} {100 * share:.1f} %" for name, share in shares.items())
    met = bool(shares) and all(LOWEST_COVERAGE <= share <= highest for share in shares.values())
    return Row(
        f"{case}, {trials} trials",
        f"95 % intervals cover the truth in {100 * LOWEST_COVERAGE:.0f} to {100 * highest:.0f} %",
        f"{measured or 'too few to tell'}; {100 * answered:.0f} % answered",
        None if may_abstain and not shares else met,
    )
