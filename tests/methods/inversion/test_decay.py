"""`volterra` and `bayes` on free decays."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks.coverage import coverage
from drivers.simulated import Regular, Sea, Ship, simulate
from onboard.estimate import Hints
from onboard.methods import bayes, volterra
from onboard.model import TERMS, Value
from onboard.record import Record
from testbed import inverse
from testbed.inverse import error, released
from testbed.records import HAN, HAN_DAMPED, JIANG, to_record

both = pytest.mark.parametrize("method", [volterra, bayes], ids=["volterra", "bayes"])
MOTION = released(JIANG, 20, 20)
RECORD = to_record(MOTION, 0.05, offset_deg=2.0)


def test_jiangs_ship_from_the_raw_record():
    true = JIANG.equivalent_damping(math.radians(10))
    assert inverse.damping_error(inverse.answer("volterra", RECORD), 10, true) < 0.05


@pytest.mark.parametrize("method", ["volterra", "bayes"])
def test_kvlcc2_is_cut_and_identified(method, data):
    damping, period = inverse.kvlcc2_errors(method, data)
    assert damping < 0.15
    assert period < 0.005


@both
def test_a_clean_record_gives_every_term_within_its_interval(method):
    estimate = method.identify(to_record(MOTION), "decay", Hints())
    for name in ("b1", "b2", "c1", "c3", "c5"):
        assert error(estimate, name, getattr(JIANG, name)) < 2e-3
        assert estimate.values[name].low < getattr(JIANG, name) < estimate.values[name].high
    assert "b3" not in estimate.values
    assert "b3" in estimate.note


@both
def test_the_heel_and_the_first_state_are_found(method):
    estimate = method.identify(RECORD.cut(57), "decay", Hints())
    assert error(estimate, "heel_rad", math.radians(2)) < 0.01
    assert error(estimate, "c1", JIANG.c1) < 1e-3
    assert estimate.figures["rms_error_rad"] == pytest.approx(math.radians(0.05), rel=0.05)


def test_the_points_lie_on_the_true_curves():
    curves = volterra.identify(to_record(MOTION, 0.0002), "decay", Hints()).curves
    rate, damping = curves["damping_points"][:2]
    roll, restoring = curves["restoring_points"][:2]
    assert min(len(rate), len(roll)) >= 23
    assert damping == pytest.approx(rate * (JIANG.b1 + JIANG.b2 * np.abs(rate)), abs=0.02)
    true = roll * (JIANG.c1 + JIANG.c3 * roll**2 + JIANG.c5 * roll**4)
    assert restoring == pytest.approx(true, abs=0.02)


def test_chi_follows_a_measured_rate_on_request():
    hints, record = Hints(tikhonov_reference=True), to_record(MOTION, 0.05, rate_noise_deg=0.02)
    chosen, own = (volterra.identify(record, "decay", h) for h in (hints, Hints()))
    assert 1.1 < chosen.figures["regularisation"] / own.figures["regularisation"] < 100
    assert "needs a measured roll rate" in volterra.identify(RECORD, "decay", hints).note


@both
def test_terms_that_a_small_release_cannot_show_are_left_out(method):
    estimate = method.identify(to_record(released(JIANG, 2, 20), 0.05), "decay", Hints())
    assert estimate.valid
    assert not estimate.values.keys() & {"c3", "c5"}
    assert "c3, c5" in estimate.note


@both
def test_chosen_and_known_terms_are_obeyed(method):
    hints = Hints(terms=("b1", "b3", "c1", "c3"), known={"c3": Value(0.0, 0.0, 0.0)})
    values = method.identify(RECORD, "decay", hints).values
    assert values.keys() & set(TERMS) == {"b1", "b3", "c1", "c3"}
    assert values["c3"] == (0.0, 0.0, 0.0)


@pytest.mark.parametrize("ship", [HAN, HAN_DAMPED], ids=["bare", "keels"])
def test_hans_model(ship):
    rng = np.random.default_rng(0)
    damping, noise, curve, history = np.array([inverse.han_scores(ship, rng) for _ in range(6)]).T
    assert damping.max() < 0.05
    assert noise.max() < 0.1
    assert np.median(curve) >= 0.9
    assert history.mean() >= 0.9


def test_bayes_repeats_itself_and_mixes():
    first, second = (bayes.identify(RECORD, "decay", Hints()) for _ in range(2))
    assert first.values == second.values
    assert first.figures["r_hat"] < 1.01
    assert first.figures["effective_samples"] > 1000
    damping = first.values["equivalent_damping"]
    assert first.curves["trace_damping"].y.mean() == pytest.approx(damping.value, abs=damping.sd)


def test_the_noise_level_is_that_of_the_samples_given():
    estimate = bayes.identify(to_record(released(HAN, 10, 8, 2000), 0.05), "decay", Hints())
    assert error(estimate, "noise_rad", math.radians(0.05)) < 0.03


@both
def test_the_answer_does_not_depend_on_the_scale_of_time(method):
    slow = replace(RECORD, step_s=RECORD.step_s * 20)
    fast, slow = (method.identify(r, "decay", Hints()).values for r in (RECORD, slow))
    assert slow["damping_ratio"] == pytest.approx(fast["damping_ratio"], rel=1e-4)


@both
def test_a_sensors_low_pass_filter_does_not_hide_the_terms(method):
    white = np.random.default_rng(0).normal(0, 2e-3, len(MOTION.roll))
    record = Record(0.0, 0.01, MOTION.roll + signal.lfilter(*signal.butter(2, 0.08), white))
    estimate = method.identify(record, "decay", Hints())
    assert error(estimate, "b2", JIANG.b2) < 0.05
    assert estimate.values["b2"].sd < 0.1 * JIANG.b2


@both
def test_coarse_samples_widen_the_intervals_to_hold_their_bias(method):
    estimate = method.identify(to_record(released(JIANG, 20, 20, 5)), "decay", Hints())
    for name, true in inverse.truth(JIANG, estimate).items():
        if name in estimate.values:
            assert estimate.values[name].low < true < estimate.values[name].high


@both
@pytest.mark.statistical
def test_intervals_cover_the_truth(method):
    shares, answered = coverage(inverse.any_decay_trial(method), seed=0, trials=48)
    assert answered == 1
    assert min(shares.values()) > 0.8


@both
@pytest.mark.parametrize("waves", [Regular(0.01, 0.6), Sea(9.0)], ids=["regular", "irregular"])
def test_roll_in_waves_is_no_decay(method, waves):
    record = to_record(simulate(Ship.of(8.0), 600, 10, waves), 0.05).cut(4000)
    assert "free decay" in method.identify(record, "decay", Hints()).reason


def test_an_impossible_period_is_refused():
    assert "not possible" in volterra.identify(RECORD, "decay", Hints(period_range_s=(5, 9))).reason
