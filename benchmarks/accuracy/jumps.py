"""Coverage when the moment has sharp edges."""

from benchmarks.coverage import coverage
from benchmarks.table import Row
from tests.support.jumps import edged_trial

TRIALS = 100


def rows(seed):
    for method in ("fit", "harmonic", "volterra", "bayes"):
        shares, answered = coverage(edged_trial(method, 10, 70), seed, TRIALS)
        measured = ", ".join(f"{name} {100 * share:.0f} %" for name, share in shares.items())
        yield Row(
            f"`{method}`, sharp edges, 10 to 70 samples a cycle, {TRIALS} trials",
            "95 % intervals cover the truth in 90 % or more",
            f"{measured}; {100 * answered:.0f} % answered",
            bool(shares) and min(shares.values()) >= 0.9,
        )
