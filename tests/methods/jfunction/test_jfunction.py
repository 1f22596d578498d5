"""`jfunction`, in one batch and on a sliding window."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.coverage import coverage
from drivers.simulated import Regular, Ship, simulate
from onboard.analysis.estimators.jfunction import JFunction
from onboard.estimate import Estimate, Hints
from onboard.methods import jfunction
from onboard.methods.jfunction import filtering
from onboard.model import Value
from onboard.record import Record
from testbed import inverse
from testbed.inverse import error, exactly, park
from testbed.records import PARK_1, PARK_1_WAVES, to_record

DAMPED = Hints(known=exactly(PARK_1))
PHASED = replace(DAMPED, excitation_phase=0.0)
LONG = simulate(PARK_1, 600, 20, PARK_1_WAVES)
NOISY = to_record(LONG, 0.05, offset_deg=3.0)
STEADY = to_record(simulate(PARK_1, 330, 100, PARK_1_WAVES), 0.05, wave=0.01).between(200, None)


def identify(record, hints):
    return inverse.run_method("jfunction", record, "regular", hints)


@pytest.mark.parametrize(("case", "limit"), [(1, 1e-4), (2, 5e-4)])
def test_parks_ships_without_noise(case, limit):
    assert max(inverse.park_errors(case, to_record(park(case)))) < limit


@pytest.mark.parametrize("case", [1, 2])
@pytest.mark.parametrize("phase", [0.0, None])
def test_parks_ships_with_noise_and_no_rate(case, phase):
    assert max(inverse.park_errors(case, to_record(park(case, 20), 0.05), phase)[:2]) < 0.02


def test_noise_adds_no_crossings():
    noisy, clean = identify(NOISY, PHASED), identify(to_record(LONG), PHASED)
    assert noisy.figures["crossings"] == pytest.approx(clean.figures["crossings"], abs=2)
    assert error(noisy, "heel_rad", np.radians(3)) < 0.01
    for name in ("j", "j_rate"):
        curve, crossings = noisy.curves[name], noisy.curves[f"{name}_crossings"]
        assert np.interp(crossings.x, curve.x, curve.y) == pytest.approx(0, abs=1e-12)


def test_a_fitted_phase_widens_the_intervals():
    record = to_record(park(1), 0.05).between(75, None)
    given, fitted = (identify(record, hints).values["c1"] for hints in (PHASED, DAMPED))
    assert fitted.sd > 5 * given.sd
    assert "steady roll" in identify(replace(STEADY, wave=None), DAMPED).reason
    assert fitted.low < PARK_1.c1 < fitted.high


@pytest.mark.parametrize("quarters", [0, 1, 2])
def test_a_wave_probe_gives_the_phase(quarters):
    wave = np.cos(PARK_1_WAVES.frequency * STEADY.time + quarters * np.pi / 2)
    estimate = identify(replace(STEADY, wave=wave), DAMPED)
    assert "wave channel" in estimate.note
    assert error(estimate, "c1", PARK_1.c1) < 0.01


def test_a_moment_channel_gives_the_phase():
    ship, waves = Ship.of(10.0), Regular(0.02, 0.8, 2.0)
    motion = simulate(ship, 800, 10, waves)
    record = replace(to_record(motion, 0.05), moment=motion.excitation).between(600, None)
    assert error(identify(record, Hints(known=exactly(ship))), "c1", ship.c1) < 0.02
    without = identify(replace(record, moment=None), Hints(known=exactly(ship)))
    assert "--excitation-phase" in without.reason


@pytest.mark.parametrize("phase", [0.6, np.pi])
def test_a_wrong_phase_is_refused(phase):
    assert "does not agree" in identify(NOISY, replace(DAMPED, excitation_phase=phase)).reason


def test_waves_that_build_up_do_not_pass_for_resonance():
    ship = Ship.of(10.0)
    motion = simulate(ship, 200, 10, Regular(0.02, 0.45, level=[(0, 0.0), (100, 1.0)]))
    assert "unsteady" in identify(to_record(motion, 0.05), Hints(known=exactly(ship))).reason


@pytest.mark.parametrize("phase", [0.0, None])
def test_the_steady_part_after_a_ramp_is_used(phase):
    ship = Ship.of(10.0, 0.03)
    motion = simulate(ship, 500, 10, Regular(0.02, 0.55, level=[(0, 0.0), (35, 1.0)]))
    estimate = identify(to_record(motion, 0.05), Hints(known=exactly(ship), excitation_phase=phase))
    assert error(estimate, "c1", ship.c1) < 0.01
    assert error(estimate, "excitation_amplitude", 0.02) < 0.02


def test_uneven_waves_with_a_given_phase_get_a_wider_interval():
    ship = Ship.of(10.0, 0.03)
    level = [(30 * k, 1 + 0.03 * (-1) ** k) for k in range(11)]
    motion = simulate(ship, 300, 10, Regular(0.02, 0.55, level=level))
    estimate = identify(to_record(motion, 0.05), Hints(known=exactly(ship), excitation_phase=0.0))
    assert "not quite steady" in estimate.note
    assert error(estimate, "c1", ship.c1) < 0.01
    assert estimate.values["c1"].low < ship.c1 < estimate.values["c1"].high


def steady_linear_roll(frequency, seed):
    """Return a linear ship, and her roll long after its start, which tells nothing of the phase."""
    ship = Ship.of(10.0, 0.05)
    motion = simulate(ship, 600, 4, Regular(0.02, frequency))
    return ship, to_record(motion, 0.05, seed=seed).between(450, None)


def test_a_given_c1_needs_no_phase():
    ship, record = steady_linear_roll(0.8, seed=0)
    estimate = identify(record, Hints(known=exactly(ship, ("b1", "c1"))))
    assert error(estimate, "excitation_amplitude", 0.02) < 0.05


@pytest.mark.parametrize(("frequency", "seed"), [(0.45, 22), (0.55, 4), (0.8, 2), (0.8, 36)])
def test_a_steady_linear_roll_cannot_pick_the_quarter_turn_of_a_probe(frequency, seed):
    """With the quarter turn that the noise favours, her period would be that of the waves."""
    ship, record = steady_linear_roll(frequency, seed)
    record = replace(record, wave=np.sin(frequency * record.time))
    assert "a steady roll" in identify(record, Hints(known=exactly(ship))).reason


@pytest.mark.parametrize("seed", [12, 16, 25])
def test_a_fitted_phase_that_leaves_c1_open_does_not_overrule_the_given_one(seed):
    """In this steady linear roll, the noise puts the fitted phase far from the true one."""
    ship, record = steady_linear_roll(0.8, seed)
    hints = Hints(known=exactly(ship), excitation_phase=0.8 * record.start_s)
    assert error(identify(replace(record, start_s=0.0), hints), "c1", ship.c1) < 0.05


def test_a_probe_is_passed_over_when_the_roll_gives_a_better_phase():
    estimate = identify(
        replace(NOISY, wave=np.cos(PARK_1_WAVES.frequency * NOISY.time + 0.3)), DAMPED
    )
    assert "phase is fitted" in estimate.note
    assert error(estimate, "c1", PARK_1.c1) < 0.01


def test_a_fifth_power_of_the_roll_is_identified():
    ship = replace(PARK_1, c5=-0.08)
    values = identify(to_record(simulate(ship, 200, 20, PARK_1_WAVES), 0.01), PHASED).values
    for name in ("c3", "c5"):
        assert values[name].value == pytest.approx(getattr(ship, name), rel=0.15)


def test_without_damping_it_says_how_to_get_it():
    reason = identify(NOISY, Hints(excitation_phase=0.0)).reason
    assert "roll decay" in reason
    assert "--known" in reason


def test_the_uncertainty_of_a_decay_is_passed_on():
    values = {name: Value.normal(v.value, 0.05 * v.value) for name, v in DAMPED.known.items()}

    def after(max_roll):
        decay = Estimate("fit", "decay", 0, 9, values=values, figures={"max_roll_rad": max_roll})
        return identify(STEADY, Hints(decay=decay, excitation_phase=0.0))

    within, beyond = (after(angle).values["excitation_amplitude"] for angle in (0.6, 0.35))
    assert 0.03 < within.sd / within.value < 0.05
    assert beyond.sd > 2 * within.sd
    assert "larger angle" in after(0.1).reason


def test_short_stretches_of_the_ntnu_section_are_too_unsteady_to_give_a_phase(data):
    wave, roll = np.loadtxt(
        data / "regular" / "ntnu_3012_1.csv", delimiter=",", skiprows=1, usecols=(4, 9)
    ).T
    record = Record(0.0, 0.005, roll, wave=wave)
    for span, b1, phase in product([(27, 47), (33, 45), (35, 45)], (0.1, 0.4, 1.0), (None, 0.0)):
        hints = Hints(known={"b1": Value(b1, b1, b1)}, excitation_phase=phase)
        assert "unsteady" in identify(record.between(*span), hints).reason


@pytest.mark.statistical
def test_intervals_cover_the_truth():
    shares, answered = coverage(inverse.regular_trial(phase_known=False), seed=0, trials=24)
    assert answered > 0.9
    assert min(shares.values()) > 0.8


def test_a_sliding_window_gives_the_batch_answer():
    other = replace(NOISY, roll=NOISY.roll[::-1].copy())
    spans = [
        (0, 40),
        (0, 2500),
        (0, 2503),
        (7, 3001),
        (7, 3001),
        (901, 4000),
        (950, 3900),
        (3, 3000),
    ]
    windows = [NOISY.cut(*span) for span in spans] + [other.cut(10, 3100), NOISY.cut(50, 3200)]
    estimator = JFunction()
    for i, window in enumerate(windows):
        hints = replace(PHASED, known=exactly(replace(PARK_1, b1=0.098))) if i == 5 else PHASED
        estimator.update(window)
        sliding, batch = (
            estimator.estimate("regular", hints),
            jfunction.identify(window, "regular", hints),
        )
        assert (sliding.reason, sliding.values) == (batch.reason, batch.values)
        assert sliding.figures == batch.figures == estimator.estimate("regular", hints).figures
    assert sliding.valid


def test_a_sliding_window_filters_and_scans_only_what_is_new(monkeypatch):
    estimator, lengths = JFunction(), []
    estimator.update(NOISY.cut(0, 10_000))
    estimator.estimate("regular", PHASED)
    for name in ("_filter_terms", "_find_crossings"):
        kernel = getattr(filtering, name)
        monkeypatch.setattr(
            filtering, name, lambda x, *a, k=kernel: lengths.append(len(x)) or k(x, *a)
        )
    estimator.update(NOISY.cut(100, 10_100))
    assert estimator.estimate("regular", PHASED).valid
    assert len(lengths) == 2
    assert max(lengths) < 120
