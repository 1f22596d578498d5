"""A moment with sharp edges gives intervals that hold the truth, or no answer."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Ship
from onboard.estimate import Estimate, Hints
from onboard.methods import fit, harmonic
from onboard.methods.common.jumps import allowing_for_jumps
from onboard.record import Record
from testbed.inverse import forced, noisy
from testbed.jumps import SHAPES, answer, edged

SHIP = Ship.of(2.0, 0.04, b2=0.3, inertia_kg_m2=5.0)
TRUTH = {"c1": SHIP.c1, "inertia_kg_m2": SHIP.inertia_kg_m2}


def unchecked(method, record):
    """The method's candidate, which has not been through the acceptance stage."""
    return method.identify.__wrapped__(record, "forced", Hints())


def is_wrong(estimate):
    values = estimate.values
    return estimate.valid and not all(values[n].low < x < values[n].high for n, x in TRUTH.items())


@pytest.mark.parametrize(("name", "method"), [("fit", fit), ("harmonic", harmonic)])
@pytest.mark.statistical
def test_edges_that_mislead_the_method_alone_give_no_wrong_answer(name, method):
    rng = np.random.default_rng(0)
    records = [edged(SHIP, shape, samples, rng) for shape in SHAPES for samples in (16, 40, 80)]
    assert sum(is_wrong(unchecked(method, record)) for record in records) >= 3
    answers = [answer(name, record) for record in records]
    assert not any(map(is_wrong, answers))
    assert sum(estimate.valid for estimate in answers) >= 4


def test_a_coarse_square_wave_is_refused_with_the_remedy():
    records = [edged(SHIP, "square", 12, rng) for rng in np.random.default_rng(0).spawn(4)]
    answers = [answer("harmonic", record) for record in records]
    assert not any(estimate.valid for estimate in answers)
    assert any("Sample the load cell faster" in estimate.reason for estimate in answers)


def test_a_finely_sampled_square_wave_is_answered_closely():
    record = edged(SHIP, "square", 200, np.random.default_rng(0))
    estimate, alone = answer("fit", record), unchecked(fit, record)
    assert "jumps between samples" in estimate.note
    assert estimate.values["inertia_kg_m2"] == pytest.approx([5.0] * 3, rel=0.03)
    assert np.all(estimate.curves["restoring"].high >= alone.curves["restoring"].high)
    assert estimate.curves["restoring"].high[-1] > alone.curves["restoring"].high[-1]


def test_a_smooth_moment_is_left_as_it_is():
    record = noisy(forced(), np.random.default_rng(0), moment=0.02)
    coarse = replace(record.apply(lambda values: values[::12]), step_s=12 * record.step_s)
    estimate = answer("fit", coarse)
    assert estimate.valid
    assert "jumps" not in (estimate.note or "")


def test_a_random_moment_costs_one_run():
    moment = np.convolve(np.random.default_rng(0).normal(size=50_000), np.ones(2), "same")
    estimate, runs = Estimate("fit", "forced", 0.0, 5000.0), []
    record = Record(0.0, 0.1, moment, moment=moment)
    assert allowing_for_jumps(estimate, record, Hints(), runs.append) is estimate
    assert not runs
