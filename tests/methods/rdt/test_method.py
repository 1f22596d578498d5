import json
import math
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Gusts, Irregular, Regular, Sea, Ship, simulate
from onboard.analysis.estimators.rdt import RandomDecrement
from onboard.estimate import Estimate, Hints
from onboard.messages.vocabulary import CURVES, FIGURES, VALUES
from onboard.methods.rdt import confirmation, identify, svr
from onboard.model import Value
from testbed.cli import rollwatch
from testbed.rdt import HOU_CASES, hou_record
from testbed.records import HOU_33, HOU_34, HOU_JONSWAP, HOU_WHITE, to_record

LINEAR = Ship.of(10.0, 0.04)


def rdt(record, **hints):
    return identify(record, "irregular", Hints(**hints))


def spectral_saying(c1, relative_sd=0.03):
    values = {"c1": Value.normal(c1, relative_sd * c1)}
    return {"spectral": Estimate("spectral", "irregular", 0.0, 1.0, values=values)}


@pytest.fixture(scope="module")
def white():
    return hou_record(HOU_33, HOU_WHITE, 1200, seed=4)


@pytest.fixture(scope="module")
def answer(white):
    return rdt(white)


@pytest.fixture(scope="module")
def linear():
    motion = simulate(LINEAR, 3000, 5, Irregular(1.0), rms_roll=0.04, seed=2)
    return to_record(motion, 0.02, offset_deg=3.0)


@pytest.mark.parametrize("rate", [True, False])
@pytest.mark.parametrize("case", HOU_CASES)
@pytest.mark.statistical
def test_hous_cases_beat_the_paper_on_their_own_evidence(case, rate):
    ship, waves, paper = HOU_CASES[case]
    estimates = [rdt(hou_record(ship, waves, 3600, seed, rate)) for seed in range(3)]
    assert [e.reason for e in estimates] == 3 * [None]
    for term, limit in {"b1": paper / 100, "c1": 0.015, "b2" if ship.b2 else "b3": 0.1}.items():
        errors = [abs(e.values[term].value / getattr(ship, term) - 1) for e in estimates]
        assert np.median(errors) < limit, term


def test_the_command_identifies_a_table(tmp_path):
    record, path = hou_record(HOU_34, HOU_JONSWAP, 3600, seed=7), tmp_path / "hou.csv"
    table = np.c_[record.time, np.degrees(record.roll), np.degrees(record.roll_rate)]
    np.savetxt(
        path, table, "%.4f", ",", header="time [s],roll [deg],roll_rate [deg/s]", comments=""
    )
    found = json.loads(rollwatch("identify", path, "--method", "rdt", "--json").stdout)[0]
    assert found["valid"], found["reason"]
    assert found["c1"] == pytest.approx(16.0, rel=0.015)
    assert found["b3"] == pytest.approx(0.16, rel=0.1)


def test_everything_reported_is_finite_and_in_the_vocabulary(answer):
    assert set(answer.values) <= set(VALUES)
    assert set(answer.figures) <= set(FIGURES)
    assert set(answer.curves) <= set(CURVES)
    assert all(np.isfinite(part).all() for c in answer.curves.values() for part in c[:2])
    assert "equivalent linear" not in answer.note


@pytest.mark.parametrize(("curve", "limit"), [("predicted_decay", 0.05), ("svr_decay", 0.3)])
def test_predicted_decay_follows_the_true_ship(answer, curve, limit):
    time, roll = answer.curves[curve][:2]
    truth = simulate(HOU_33, time[-1], 1 / time[1], angle=roll[0]).roll
    assert np.abs(roll - truth).max() < limit * roll[0]


def test_predicted_response_follows_the_true_ship(answer):
    frequency, amplitude = answer.curves["predicted_response"][:2]
    peak = amplitude.max()
    excitation = HOU_33.equivalent_damping(peak) * HOU_33.frequency * peak
    for index in (4, 15, int(amplitude.argmax()), -15, -4):
        truth = simulate(HOU_33, 150, 50, Regular(excitation, frequency[index])).roll[-500:].max()
        assert amplitude[index] == pytest.approx(truth, rel=0.06)


def test_the_rbf_svr_learns_what_the_linear_terms_leave():
    ship = Ship(b1=0.1, c1=10.0, c3=150.0)
    decay = simulate(ship, 4, 16, angle=0.15)
    state = np.array([decay.roll, decay.roll_rate, decay.roll_acceleration])
    learnt = svr.nonlinear_part(state, np.array([ship.b1, ship.c1]))(state[:2].T)
    truth = ship.c3 * decay.roll**3
    assert np.std(learnt - truth) < 0.1 * truth.std()


@pytest.mark.parametrize("with_rate", [True, False])
def test_the_linear_svr_is_right_for_a_linear_ship_in_white_noise(with_rate):
    motion = simulate(LINEAR, 30000, 5, Irregular(0.01), seed=1)
    figures = rdt(to_record(motion, 0.02, rate_noise_deg=0.02 if with_rate else None)).figures
    assert figures["svr_restoring"] == pytest.approx(LINEAR.c1, rel=0.015)
    assert figures["svr_damping"] == pytest.approx(LINEAR.b1, rel=0.15)


def test_without_harmonics_it_needs_the_spectral_estimate(linear):
    alone = rdt(linear)
    assert alone.reason == confirmation.CANNOT_TELL
    assert "signature" in alone.curves

    backed = rdt(linear, earlier=spectral_saying(LINEAR.c1))
    assert backed.values["c1"].low < LINEAR.c1 < backed.values["c1"].high
    assert backed.values["b1"].low < LINEAR.b1 < backed.values["b1"].high
    assert not {"b2", "b3", "c3", "c5"} & set(backed.values)
    assert "equivalent" in backed.note


@pytest.mark.parametrize("factor", [0.4, 0.87, 1.15])
def test_a_spectral_estimate_that_disagrees_silences_it(linear, factor):
    assert not rdt(linear, earlier=spectral_saying(factor * LINEAR.c1)).valid


@pytest.mark.parametrize("bend", [0.0, 0.3])
@pytest.mark.parametrize("tuning", [1.6, 1.8, 2.0])
@pytest.mark.parametrize("band", [False, True])
def test_it_is_never_valid_while_reading_the_waves(tuning, band, bend):
    ship, peak = Ship.of(12.0, 0.03, b2=0.5, c3=-0.2), tuning * 2 * math.pi / 12.0
    waves = Irregular(1.0, peak, band=(0.7 * peak, 2 * peak)) if band else Sea(12.0 / tuning)
    record = to_record(simulate(ship, 2400, 10, waves, rms_roll=0.08, seed=3), 0.003)
    estimate = rdt(replace(record, roll=record.roll + bend * record.roll**3))
    assert estimate.figures["svr_restoring"] > 1.4 * ship.c1
    assert not estimate.valid


@pytest.mark.parametrize("noise_deg", [0.0, 0.02])
@pytest.mark.parametrize("frequency", [2.4, 2.9, 4.2])
def test_regular_waves_taken_for_a_sea_are_refused(frequency, noise_deg):
    motion = simulate(HOU_33, 400, 20, Regular(0.8, frequency))
    estimate = rdt(to_record(motion, noise_deg).between(60, None))
    assert estimate.reason == confirmation.CANNOT_TELL


def sea_record(ship, waves, duration_s, rms_roll, noise_deg, seed):
    motion = simulate(ship, duration_s, 4, *waves, rms_roll=rms_roll, seed=seed)
    return to_record(motion, noise_deg, seed=seed)


def test_a_peak_too_sharp_for_a_ship_is_refused_though_spectral_agrees():
    """Without the least damping ratio, c1 would be 2.7 times too high."""
    ship = Ship.of(10.0, 0.08, c3=-0.3)
    waves = Regular(0.03, 1.64 * ship.frequency), Gusts(0.002)
    record = sea_record(ship, waves, 2000, 0.036, 0.003, seed=57)
    estimate = rdt(record, earlier=spectral_saying(1.64**2 * ship.c1, 0.08))
    assert estimate.reason == confirmation.CANNOT_TELL


def test_noise_that_passes_for_harmonics_does_not_confirm_a_swell():
    """Without the least χ² of the harmonics, c1 would be three times too high."""
    ship = Ship.of(10.0, 0.08)
    record = sea_record(ship, [Sea(10 / 1.771, gamma=20)], 2000, 0.078, 0.02, seed=556)
    estimate = rdt(record, earlier=spectral_saying(1.771**2 * ship.c1, 0.08))
    assert estimate.reason == confirmation.READING_THE_WAVES


def test_a_vague_resonance_far_from_the_spectral_one_is_refused():
    """The two are within their errors of each other, but c1 would be 60 % too high."""
    ship = Ship.of(10.0, 0.03, c3=0.4)
    record = sea_record(ship, [Sea(10 / 1.276, gamma=20)], 800, 0.089, 0.1, seed=496)
    estimate = rdt(record, earlier=spectral_saying(1.25 * ship.c1, 0.08))
    assert estimate.reason == confirmation.CANNOT_TELL


def test_a_resonance_far_from_the_apparent_one_is_refused():
    """GM falls by a quarter in this record, and c1 would be 15 % below even its last value."""
    ship = Ship.of(10.0, 0.147, b2=0.5, c3=-0.3)
    gm = [(500, 1.0), (700, 0.74)]
    motion = simulate(ship, 1200, 4, Sea(12.0, gamma=3), gm=gm, rms_roll=0.08, seed=2)
    estimate = rdt(to_record(motion, 0.02, seed=2), earlier=spectral_saying(0.71 * ship.c1, 0.08))
    assert estimate.reason == confirmation.READING_THE_WAVES


def test_the_damping_of_active_fins_is_refused():
    """These fins add 0.3 of critical damping, and 30 % to the stiffness that GM is read from."""
    hull = Ship.of(10.0, 0.03, b2=0.5)
    with_fins = replace(hull, b1=hull.b1 + 0.6 * hull.frequency, c1=1.3 * hull.c1)
    record = sea_record(with_fins, [Sea(10.0)], 2000, 0.1, 0.003, seed=0)
    estimate = rdt(record, earlier=spectral_saying(with_fins.c1, 0.08))
    assert estimate.reason == confirmation.CANNOT_TELL


def test_a_given_term_that_the_harmonics_lack_is_taken_out_of_b1(linear):
    alone, given = (
        rdt(linear, earlier=spectral_saying(LINEAR.c1), known=known).values
        for known in ({}, {"b2": Value(0.2, 0.2, 0.2)})
    )
    mean_slope = 0.2 * math.sqrt(8 / math.pi * LINEAR.c1) * linear.roll.std()
    assert alone["b1"].value - given["b1"].value == pytest.approx(mean_slope, rel=0.1)


def test_a_delay_between_the_sensors_and_an_offset_do_no_harm(white, answer):
    late = rdt(replace(white, roll=np.roll(white.roll, 1) + 0.1))
    for term in ("b1", "b2", "c1"):
        assert answer.values[term].low < late.values[term].value < answer.values[term].high


@pytest.mark.parametrize("factor", [0.0, -1.0, 57.3])
def test_a_false_rate_is_left_out(white, factor):
    estimate = rdt(replace(white, roll_rate=factor * white.roll_rate))
    assert estimate.values["c1"].value == pytest.approx(HOU_33.c1, rel=0.015)


def test_the_same_motion_at_another_time_scale_gives_the_scaled_answer(white, answer):
    slow = rdt(replace(white, step_s=10 * white.step_s, roll_rate=white.roll_rate / 10))
    assert slow.values["c1"].value == pytest.approx(answer.values["c1"].value / 100, rel=1e-3)
    assert slow.values["b2"].value == pytest.approx(answer.values["b2"].value, rel=1e-3)


def test_hints_choose_and_fix_terms(white):
    assert "b2" not in rdt(white, terms=("b1", "c1")).values
    assert rdt(white, terms=("b1", "c1")).values["b1"].value > 2.5 * HOU_33.b1
    assert {"b2", "c3"} & set(rdt(white, terms=("b1", "b2", "c1")).values) == {"b2"}
    known = rdt(white, known={"b2": Value(0.4, 0.4, 0.4)}).values
    assert known["b2"] == (0.4, 0.4, 0.4)
    assert not rdt(white, period_range_s=(3.0, 9.0)).valid


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda r: r.cut(0, 0), "short"),
        (lambda r: r.cut(0, 1000), "short"),
        (lambda r: r.apply(np.zeros_like), "little roll"),
        (lambda r: replace(r, roll=np.clip(r.roll, -0.15, 0.15)), "clipped"),
    ],
)
def test_a_poor_record_gets_a_reason(white, change, word):
    assert word in rdt(change(white)).reason


def test_the_wrong_regime_gets_a_reason(white):
    assert "irregular" in identify(white, "decay", Hints()).reason


def test_eight_samples_a_period_are_enough():
    ship = Ship.of(8.0, 0.04, b2=0.3)
    record = to_record(simulate(ship, 2400, 1, Sea(8.0), Gusts(0.01), rms_roll=0.05), 0.02)
    estimate = rdt(record, earlier=spectral_saying(ship.c1))
    assert estimate.values["c1"].value == pytest.approx(ship.c1, rel=0.06)


def test_the_sliding_estimator_gives_the_answer_of_its_last_window(white):
    estimator = RandomDecrement()
    assert estimator.estimate("irregular", Hints()) is None
    for first in range(0, 5000, 600):
        window = white.cut(first, first + 11000)
        estimator.update(window)
    slid, whole = estimator.estimate("irregular", Hints()), rdt(window)
    assert slid.valid
    for name, value in whole.values.items():
        assert slid.values[name] == pytest.approx(value, rel=1e-4)
