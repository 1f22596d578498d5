"""The coverage of the intervals in forced roll, when the moment has sharp edges or noise."""

from benchmarks.coverage import coverage_row
from testbed.imperfect import noisy_moment_trial
from testbed.jumps import edged_trial

TRIALS = 100


def rows(seed):
    """Yield each method's coverage with sharp edges, and with three levels of noise."""
    for method in ("fit", "harmonic", "volterra", "bayes"):
        case = f"`{method}`, sharp edges, 10 to 70 samples a cycle"
        yield coverage_row(case, edged_trial(method, 10, 70), seed, TRIALS, highest=1.0)
    for method in ("fit", "harmonic", "volterra"):
        for share in (0.01, 0.03, 0.1):
            case = f"`{method}`, one frequency, {100 * share:.0f} % noise on the moment"
            trial = noisy_moment_trial(method, share)
            yield coverage_row(case, trial, seed, TRIALS, highest=1.0, may_abstain=True)
