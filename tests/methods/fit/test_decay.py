"""`fit` and `extinction` on free decays."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks.coverage import coverage
from drivers.simulated import Irregular, Regular, Ship, simulate
from onboard.estimate import Estimate, Hints
from onboard.messages.vocabulary import CURVES, FIGURES, VALUES
from onboard.methods import extinction, fit
from onboard.methods.common.coefficients import equivalent_damping
from onboard.model import TERMS, Value, natural_period
from onboard.record import Record
from onboard.regimes.stretches import find_stretches
from testbed import fitting
from testbed.recordings import PEER_WINDOWS_S, kvlcc2
from testbed.records import JIANG, to_record

both = pytest.mark.parametrize("method", [fit, extinction], ids=["fit", "extinction"])
MOTION = fitting.jiang_decay()


def covers(estimate, name, true):
    return estimate.values[name].low <= true <= estimate.values[name].high


@pytest.mark.parametrize(("method", "tolerance"), [(fit, 1e-3), (extinction, 1e-2)])
def test_a_noiseless_decay_gives_the_ship_and_no_other_term(method, tolerance):
    estimate = method.identify(to_record(MOTION, offset_deg=2), "decay", Hints())
    for name in fitting.JIANG_TERMS:
        assert estimate.values[name].value == pytest.approx(getattr(JIANG, name), rel=tolerance)
    assert "b3" not in estimate.values
    assert "b3" in estimate.note
    assert set(estimate.values) <= set(VALUES)
    assert set(estimate.figures) <= set(FIGURES)
    assert set(estimate.curves) <= set(CURVES)


def test_the_fit_is_near_the_cramer_rao_bound():
    estimates = [fit.identify(to_record(MOTION, 0.05, seed=s), "decay", Hints()) for s in range(40)]
    for name, bound in fitting.jiang_bound(0.05).items():
        errors = [fitting.error(e, name, getattr(JIANG, name)) for e in estimates]
        assert math.sqrt(np.mean(np.square(errors))) < 1.5 * bound


@both
@pytest.mark.statistical
def test_intervals_cover_the_truth(method):
    shares, answered = coverage(fitting.trial(method.identify, "decay"), seed=1, trials=60)
    assert answered == 1
    assert min(shares.values()) >= 0.85


def test_intervals_stay_honest_when_terms_are_left_out():
    motion = fitting.jiang_decay(angle=math.radians(6))
    estimates = [fit.identify(to_record(motion, 0.05, seed=s), "decay", Hints()) for s in range(30)]
    assert sum("c3" in estimate.note for estimate in estimates) > 20
    assert sum(covers(estimate, "c1", JIANG.c1) for estimate in estimates) >= 26


@pytest.mark.parametrize("disturbance", ["filtered noise", "waves"])
@pytest.mark.statistical
def test_intervals_allow_for_correlated_residuals(disturbance):
    def trial(rng):
        waves = [Irregular(0.02)] * (disturbance == "waves")
        motion = simulate(JIANG, 20, 100, *waves, angle=0.3, seed=rng.integers(2**31))
        noise = signal.lfilter([4e-4], [1, -0.9], rng.standard_normal(len(motion.roll)))
        estimate = fit.identify(Record(0.0, 0.01, motion.roll + noise), "decay", Hints())
        damping = JIANG.equivalent_damping(estimate.figures["amplitude_rad"])
        return estimate, {"c1": JIANG.c1, "equivalent_damping": damping}

    assert min(coverage(trial, seed=2, trials=40)[0].values()) >= 0.85


@both
def test_given_terms_and_known_values_are_respected(method):
    known = {"b1": Value(JIANG.b1, JIANG.b1, JIANG.b1)}
    hints = Hints(terms=("b1", "b2", "c1"), known=known)
    estimate = method.identify(to_record(MOTION, 0.05), "decay", hints)
    assert {name for name in TERMS if name in estimate.values} == {"b1", "b2", "c1"}
    assert estimate.values["b1"] == known["b1"]
    assert estimate.values["b2"].value == pytest.approx(JIANG.b2, rel=0.02)


def test_a_wrong_earlier_answer_does_not_mislead_the_fit():
    record = to_record(MOTION, 0.05)
    wrong = Estimate("extinction", "decay", 0, 20, values={"c1": Value.normal(30.0, 0.1)})
    right = extinction.identify(record, "decay", Hints())
    alone = fit.identify(record, "decay", Hints()).values["c1"].value
    for earlier in (wrong, right):
        estimate = fit.identify(record, "decay", Hints(earlier={"extinction": earlier}))
        assert estimate.values["c1"].value == pytest.approx(alone, rel=1e-6)


def test_a_drifting_sensor_does_not_spoil_the_fit():
    record = to_record(replace(MOTION, roll=MOTION.roll + 0.003 * MOTION.time), 0.05)
    estimate = fit.identify(record, "decay", Hints())
    assert estimate.values["b2"].value == pytest.approx(JIANG.b2, rel=0.015)
    assert math.degrees(estimate.figures["rms_error_rad"]) < 0.055


def test_the_fit_uses_the_rate_when_the_roll_is_its_integral():
    rate = to_record(MOTION, rate_noise_deg=0.1).roll_rate + 0.01
    roll = MOTION.roll * 0.97 + 0.01 * np.sin(0.3 * MOTION.time)
    estimate = fit.identify(Record(0.0, 0.01, roll, rate, integrated=True), "decay", Hints())
    assert estimate.values["b2"].value == pytest.approx(JIANG.b2, rel=0.01)
    assert "heel_rad" not in estimate.values


def test_extinction_coefficients_of_a_linear_ship_follow_from_her_decrement():
    record = to_record(simulate(Ship.of(2.0, 0.02), 30, 50, angle=0.2), 0.01)
    estimate = extinction.identify(record, "decay", Hints())
    expected = 2 * math.tanh(math.pi * 0.02 / 2)
    assert estimate.values["extinction_a"].value == pytest.approx(expected, rel=0.005)
    assert "extinction_b" not in estimate.values


@both
@pytest.mark.parametrize(
    ("record", "word"),
    [
        (to_record(MOTION, 0.05).cut(0, 200), "short"),
        (to_record(MOTION, 0.05).cut(0, 5), "short"),
        (to_record(replace(MOTION, roll=0 * MOTION.roll), 0.05), "little roll"),
        (Record(0.0, 0.01, to_record(MOTION, 0.05).roll.clip(-0.25, 0.25)), "clipped"),
        (Record(0.0, 0.4, MOTION.roll[::40]), "samples"),
        (to_record(simulate(JIANG, 60, 50, Irregular(0.5)), 0.05).cut(1000), "free decay"),
        (to_record(simulate(JIANG, 120, 50, Regular(0.3, 3.0)), 0.05).cut(5000), "free decay"),
    ],
)
def test_a_poor_record_is_refused_with_the_reason(method, record, word):
    assert word in method.identify(record, "decay", Hints()).reason


@pytest.mark.parametrize(("run", "peer_deg"), [(21337, 0.0193), (21340, 0.0221)])
def test_the_kvlcc2_decays_are_fitted_closer_than_published(data, run, peer_deg):
    estimate = fit.identify(kvlcc2(data, run).between(*PEER_WINDOWS_S[run]), "decay", Hints())
    assert estimate.valid
    assert math.degrees(estimate.figures["rms_error_rad"]) < peer_deg


@both
def test_the_whole_kvlcc2_record_gives_the_published_period_and_damping(data, method):
    whole = kvlcc2(data, 21337)
    cut = find_stretches(whole)[-1]
    estimate = method.identify(whole.between(cut.start_s, cut.end_s), cut.regime, Hints())
    terms = {name: value.value for name, value in estimate.values.items()}
    assert natural_period(terms["c1"]) == pytest.approx(2.552, rel=0.005)
    damping = equivalent_damping(terms, terms["c1"] ** 0.5, math.radians(6))
    assert damping == pytest.approx(0.0274, rel=0.05)


@pytest.mark.parametrize(("factor", "contradicted"), [(1.0, False), (1.02, True)])
def test_the_note_names_a_given_term_that_the_record_contradicts(factor, contradicted):
    known = {"c1": Value.normal(factor * JIANG.c1, 0.002 * JIANG.c1)}
    estimate = fit.identify(to_record(MOTION, 0.05), "decay", Hints(known=known))
    assert ("disagrees with the given c1" in estimate.note) == contradicted
