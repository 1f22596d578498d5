"""The checks against `fit` leave no narrow wrong answer from a faulty load cell, or in waves."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Regular, simulate
from onboard.analysis.batch import analyse
from onboard.analysis.cross_check import check_against_fit, confirm_by_fit
from onboard.estimate import Estimate, Hints
from onboard.methods import harmonic
from onboard.model import Value
from testbed.imperfect import noisy_moment, noisy_moment_trial
from testbed.inverse import error, forced, noisy, stiffness
from testbed.records import HAN, to_record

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
    late = replace(record, moment=np.append(0.0, record.moment[:-1]))
    (estimate,) = analyse(late, method)
    assert "from that of fit" in estimate.reason


@pytest.mark.parametrize(
    "hints", [Hints(stiffness_n_m=stiffness(HAN)), Hints(inertia_kg_m2=HAN.inertia_kg_m2)]
)
def test_a_moment_in_the_wrong_unit_is_refused(record, hints):
    assert analyse(record, "fit", hints)[0].valid
    (estimate,) = analyse(replace(record, moment=record.moment / 9.81), "fit", hints)
    assert "0.1 times what the configured" in estimate.reason


@pytest.mark.parametrize("share", [0.03, 0.1])
@pytest.mark.statistical
def test_noise_on_the_moment_widens_the_interval_of_the_inertia(share):
    answers = [noisy_moment_trial("fit", share)(rng) for rng in np.random.default_rng(0).spawn(20)]
    found = [(e.values["inertia_kg_m2"], true["inertia_kg_m2"]) for e, true in answers if e.valid]
    assert len(found) >= 4
    assert sum(not value.low <= true <= value.high for value, true in found) <= 2


def test_no_method_may_be_far_surer_of_the_inertia_than_fit(record):
    fit, own = (analyse(record, method)[0] for method in ("fit", "harmonic"))
    wide = Value.normal(HAN.inertia_kg_m2, 0.1 * HAN.inertia_kg_m2)
    doubtful = replace(fit, values={**fit.values, "inertia_kg_m2": wide})
    assert check_against_fit(own, fit, Hints()).valid
    assert "too narrow" in check_against_fit(own, doubtful, Hints()).reason
    assert check_against_fit(own, doubtful, Hints(stiffness_n_m=stiffness(HAN))).valid


def test_a_given_gm_settles_what_a_noisy_moment_cannot():
    record = noisy_moment(HAN, 0.3, np.random.default_rng(0))
    assert not analyse(record, "fit")[0].valid
    estimate = analyse(record, "fit", Hints(stiffness_n_m=stiffness(HAN)))[0]
    assert "the given GM was used" in estimate.note
    assert error(estimate, "inertia_kg_m2", HAN.inertia_kg_m2) < 0.03


@pytest.mark.parametrize(("factor", "confirmed"), [(1.0, True), (1.05, False)])
def test_an_answer_in_waves_that_needs_confirmation_stands_only_if_fit_agrees(factor, confirmed):
    waves = Regular(3.0, 0.8 * HAN.frequency)
    in_waves = to_record(simulate(HAN, 30, 50, waves), 0.02)
    values = {
        "c1": Value.normal(factor * HAN.c1, 0.001 * HAN.c1),
        "excitation_amplitude": Value.normal(waves.amplitude, 0.01 * waves.amplitude),
    }
    estimate = Estimate("jfunction", "regular", 0.0, 30.0, values=values, needs_confirmation=True)
    reason = confirm_by_fit(estimate, in_waves, Hints()).reason
    assert reason is None if confirmed else "too uneven for jfunction" in reason
