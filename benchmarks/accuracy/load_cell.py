"""Coverage when the moment has sharp edges, or noise."""

from benchmarks.coverage import coverage
from benchmarks.table import Row
from tests.support.imperfect import noisy_moment_trial
from tests.support.jumps import edged_trial

TRIALS = 100


def rows(seed):
    for method in ("fit", "harmonic", "volterra", "bayes"):
        case = f"`{method}`, sharp edges, 10 to 70 samples a cycle"
        yield _row(case, edged_trial(method, 10, 70), seed)
    for method in ("fit", "harmonic", "volterra"):
        for share in (0.01, 0.03, 0.1):
            case = f"`{method}`, one frequency, {100 * share:.0f} % noise on the moment"
            yield _row(case, noisy_moment_trial(method, share), seed)


def _row(case, trial, seed):
    shares, answered = coverage(trial, seed, TRIALS)
    covered = ", ".join(f"{name} {100 * share:.0f} %" for name, share in shares.items())
    return Row(
        f"{case}, {TRIALS} trials",
        "95 % intervals cover the truth in 90 % or more",
        f"{covered or 'too few to tell'}; {100 * answered:.0f} % answered",
        min(shares.values()) >= 0.9 if shares else None,
    )
