"""The coverage of `extinction`'s intervals."""

from benchmarks.coverage import coverage_row
from onboard.methods.extinction import identify
from testbed.fitting import trial


def rows(seed):
    """Yield the coverage of `extinction` in the decays of random ships."""
    yield coverage_row("`extinction`, decay", trial(identify, "decay"), seed)
