"""The coverage of `harmonic`."""

from benchmarks.coverage import coverage_row
from onboard.methods import harmonic
from testbed.inverse import forced_trial


def rows(seed):
    yield coverage_row("`harmonic`, steady forced roll", forced_trial(harmonic), seed)
