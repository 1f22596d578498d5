"""The coverage of `spectral`'s intervals, in single and crossed seas from both generators."""

from dataclasses import replace

from benchmarks.coverage import coverage_row
from benchmarks.sea.cases import GENERATORS, draw_case
from onboard.estimate import Hints
from onboard.methods.spectral import identify


def trial(rng):
    """Return the estimate from roll alone for one random half hour at sea, and the true values."""
    generator = GENERATORS[rng.choice(list(GENERATORS))]
    record, ship, *_ = draw_case(rng, generator, crossed=rng.random() < 0.5)
    estimate = identify(replace(record, pitch=None), "irregular", Hints())
    damping = ship.equivalent_damping(estimate.figures.get("amplitude_rad", 0.0))
    return estimate, {"c1": ship.c1, "equivalent_damping": damping}


def rows(seed):
    """Yield the row of coverage, for records drawn from `seed`."""
    yield coverage_row("`spectral`, half an hour at sea", trial, seed, trials=400)
