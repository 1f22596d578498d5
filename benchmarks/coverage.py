"""How often 95 % intervals hold the truth."""

from collections import Counter

import numpy as np

from benchmarks.table import Row

TRIALS = 200


def coverage(trial, seed, trials=TRIALS):
    """The share of answers that cover the truth, by name, and the share of trials answered.

    `trial(rng)` returns an `Estimate` and the true values by name. A value that an estimate
    leaves out counts neither way.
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
    # The share of a value that is seldom given is mostly chance.
    shares = {name: covered[name] / n for name, n in given.items() if n >= trials / 4}
    return shares, answered / trials


def coverage_row(case, trial, seed, trials=TRIALS, highest=0.99, may_abstain=False):
    """The row of the accuracy table for one method in one regime.

    Too few answers to give a share are a miss, unless the method `may_abstain`.
    """
    shares, answered = coverage(trial, seed, trials)
    measured = ", ".join(f"{name} {100 * share:.1f} %" for name, share in shares.items())
    met = bool(shares) and all(0.9 <= share <= highest for share in shares.values())
    return Row(
        f"{case}, {trials} trials",
        f"95 % intervals cover the truth in 90 to {100 * highest:.0f} %",
        f"{measured or 'too few to tell'}; {100 * answered:.0f} % answered",
        None if may_abstain and not shares else met,
    )
