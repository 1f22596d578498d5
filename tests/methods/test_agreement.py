"""A load cell's faults in forced roll give no narrow wrong answer, from any method."""

from dataclasses import replace

import numpy as np
import pytest

from onboard.analysis import analyse
from onboard.estimate import Hints
from onboard.methods import harmonic
from tests.support.inverse import error, forced, noisy, stiffness
from tests.support.records import HAN

METHODS = {"fit", "bayes", "volterra", "harmonic"}


@pytest.fixture(scope="module")
def record():
    return noisy(forced(), np.random.default_rng(0), moment=0.02)


def test_all_methods_answer_with_a_sound_load_cell(record):
    assert {estimate.method for estimate in analyse(record) if estimate.valid} == METHODS


def test_a_drifting_load_cell_leaves_only_right_answers(record):
    drifting = replace(record, moment=record.moment + np.linspace(0, 1.5, len(record)))
    assert error(harmonic.identify(drifting, "forced", Hints()), "c1", HAN.c1) > 0.02
    answers = [estimate for estimate in analyse(drifting) if estimate.valid]
    assert answers[0].method == "fit"
    assert all(error(estimate, "inertia_kg_m2", HAN.inertia_kg_m2) < 0.02 for estimate in answers)


@pytest.mark.parametrize("method", sorted(METHODS - {"fit"}))
def test_a_method_that_is_asked_for_alone_is_still_checked(record, method):
    late = replace(record, moment=np.append(np.zeros(2), record.moment[:-2]))
    (estimate,) = analyse(late, method)
    assert "from that of fit" in estimate.reason


@pytest.mark.parametrize(
    "hints", [Hints(stiffness_n_m=stiffness(HAN)), Hints(inertia_kg_m2=HAN.inertia_kg_m2)]
)
def test_a_moment_in_the_wrong_unit_is_refused(record, hints):
    assert analyse(record, "fit", hints)[0].valid
    (estimate,) = analyse(replace(record, moment=record.moment / 9.81), "fit", hints)
    assert "0.1 times what the configured" in estimate.reason
