"""`fit` in regular waves and in forced roll."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.coverage import coverage
from drivers.simulated import Forced, Irregular, Regular, Ship, simulate
from onboard.estimate import Hints
from onboard.methods.fit import identify
from onboard.model import Value
from onboard.record import Record
from testbed import fitting
from testbed.imperfect import NOISE_RAD, rolled, sinusoid
from testbed.recordings import ntnu
from testbed.records import to_record

SHIP = Ship.of(2.0, 0.04, b2=0.3, inertia_kg_m2=5.0)
DAMPING = fitting.damping_of(SHIP)


def steady_waves(ratio=0.85):
    motion = simulate(SHIP, 200, 50, Regular(0.4, ratio * SHIP.frequency, 0.7))
    return to_record(motion, 0.02).between(100, None)


def decay_estimate():
    return identify(to_record(simulate(SHIP, 20, 50, angle=0.3), 0.05), "decay", Hints())


@pytest.mark.parametrize(("case", "clean"), [(1, 1e-4), (2, 5e-4)])
def test_parks_ships_are_recovered(case, clean):
    ship, waves, duration_s = fitting.PARK[case]
    motion = simulate(ship, duration_s, 100, waves)
    assert np.abs(fitting.park_errors(case, motion, 0.0, 0, 0.0)).max() < clean
    assert np.all(np.abs(fitting.park_errors(case, motion, 0.05, 0, 0.0)) < [1e-3, 1e-3, 1e-2])
    assert np.all(np.abs(fitting.park_errors(case, motion, 0.05, 0, None)) < [1e-3, 1e-3, 3e-2])


@pytest.mark.parametrize(
    ("hints", "word"),
    [
        (Hints(), "damping"),
        (Hints(excitation_phase=0.7), "damping"),
        (Hints(known=DAMPING), "phase"),
    ],
)
def test_steady_waves_alone_do_not_give_the_natural_period(hints, word):
    reason = identify(steady_waves(), "regular", hints).reason
    assert "period of the waves" in reason
    assert word in reason


def test_steady_waves_give_it_with_a_phase_and_the_damping_whose_uncertainty_is_carried():
    loose = {name: Value.normal(value.value, 0.02 * value.value) for name, value in DAMPING.items()}
    widths = []
    for hints in (Hints(known=DAMPING), Hints(known=loose), Hints(decay=decay_estimate())):
        hints = replace(hints, excitation_phase=0.7, terms=("b1", "b2", "c1"))
        c1 = identify(steady_waves(), "regular", hints).values["c1"]
        assert abs(c1.value - SHIP.c1) < 3 * c1.sd < 0.03 * SHIP.c1
        widths.append(c1.sd)
    assert widths[1] > 2 * widths[0]


@pytest.mark.parametrize("skip_s", [0, 12])
@pytest.mark.parametrize("ratio", [0.6, 1.4])
def test_a_wave_makers_ramp_gives_the_period_only_with_the_damping_and_the_phase(skip_s, ratio):
    waves = Regular(0.6, ratio * SHIP.frequency, level=lambda t: 1 - np.exp(-t / 8))
    record = to_record(simulate(SHIP, 70, 25, waves), 0.05).between(skip_s, None)
    assert "needs her damping" in identify(record, "regular", Hints()).reason
    assert "needs the phase" in identify(record, "regular", Hints(known=DAMPING)).reason
    estimate = identify(record, "regular", Hints(known=DAMPING, excitation_phase=waves.phase))
    assert estimate.valid
    c1 = estimate.values["c1"]
    assert c1.low < SHIP.c1 < c1.high
    assert c1.value == pytest.approx(SHIP.c1, rel=0.06)


def test_a_wave_probe_makes_a_ramp_usable():
    waves = Regular(0.3, 0.95 * SHIP.frequency, level=[(0, 0), (30, 1)])
    estimate = identify(
        to_record(simulate(SHIP, 60, 50, waves), 0.02, wave=1e-5), "regular", Hints()
    )
    assert estimate.values["c1"].value == pytest.approx(SHIP.c1, rel=0.005)


@pytest.mark.parametrize("run", ["3012_1", "3031_2"])
@pytest.mark.parametrize("known", [{}, {"b1": Value(0.3, 0.3, 0.3)}])
@pytest.mark.parametrize("window", [(27, 47), (33, 46), (29, 52)])
def test_the_ntnu_waves_are_refused_because_they_show_only_their_own_period(
    data, run, known, window
):
    estimate = identify(ntnu(data, run).between(*window), "regular", Hints(known=known))
    assert "She rolls at the period of the waves" in estimate.reason
    wave_period_s = {"3012_1": 1.5, "3031_2": 1.26}[run]
    assert estimate.figures["observed_period_s"] == pytest.approx(wave_period_s, rel=0.05)


@pytest.mark.parametrize("regime", ["regular", "forced"])
@pytest.mark.statistical
def test_intervals_cover_the_truth(regime):
    shares, answered = coverage(fitting.trial(identify, regime), seed=1, trials=30)
    assert answered > 0.9
    assert min(shares.values()) >= 0.8


@pytest.mark.parametrize("rate_hz", [5, 200])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_moment_of_any_waveform_gives_the_inertia(rate_hz, sign):
    moment = Forced(lambda t: 1.5 * np.tanh(1.5 * np.sin(t * (1.5 + t / 60))))
    record = to_record(simulate(SHIP, 60, rate_hz, moment), 0.02, offset_deg=2, moment=0.002)
    estimate = identify(replace(record, moment=sign * record.moment + 3), "forced", Hints())
    for name in ("inertia_kg_m2", "c1", "b2"):
        assert estimate.values[name].value == pytest.approx(getattr(SHIP, name), rel=0.02)
    assert ("reversed" in estimate.note) == (sign < 0)


def test_a_delay_between_the_sensors_is_not_taken_for_damping():
    moment = Forced(lambda t: np.sin(2.2 * t) + np.sin(3.1 * t) + np.sin(4.3 * t))
    record = to_record(simulate(SHIP, 60, 100, moment), 0.02, moment=0.002)
    estimate = identify(replace(record.cut(0, -3), moment=record.moment[3:]), "forced", Hints())
    true = SHIP.equivalent_damping(estimate.figures["amplitude_rad"])
    assert estimate.values["equivalent_damping"].value == pytest.approx(true, rel=0.01)
    assert "ms after" in estimate.note


def test_one_steady_frequency_needs_one_more_fact():
    motion = simulate(SHIP, 200, 50, Forced(lambda t: 2 * np.sin(2.6 * t)))
    record = to_record(motion, 0.02, moment=0.005).between(150, None)
    assert "one frequency" in identify(record, "forced", Hints()).reason
    for hints in (
        Hints(inertia_kg_m2=5.0),
        Hints(stiffness_n_m=5.0 * SHIP.c1),
        Hints(decay=decay_estimate()),
    ):
        values = identify(record, "forced", hints).values
        assert values["c1"].value == pytest.approx(SHIP.c1, rel=0.01)
        assert values["inertia_kg_m2"].value == pytest.approx(5.0, rel=0.02)


def test_a_moment_that_does_not_cause_the_roll_is_refused():
    record = to_record(simulate(SHIP, 80, 25, Irregular(0.3)), 0.02)
    assert not identify(replace(record, moment=np.sin(3 * record.time)), "forced", Hints()).valid
    assert "moment" in identify(record, "forced", Hints()).reason


def test_the_silverbox_is_identified_and_predicted(data):
    hertz, ratio, miss = fitting.silverbox_check(data, stop=60_000)
    assert hertz == pytest.approx(68.58, rel=0.01)
    assert ratio == pytest.approx(3.98, rel=0.1)
    assert miss < 5e-4


@pytest.mark.statistical
def test_a_nonlinear_sensors_third_harmonic_does_not_overrule_the_transient():
    errors = []
    for rng in np.random.default_rng(0).spawn(12):
        time, roll = rolled(SHIP, 60, sinusoid(SHIP, rng))
        read = roll + 0.1 * roll**3 + rng.normal(0, NOISE_RAD, len(roll))
        estimate = identify(Record(0.0, time[1], read), "regular", Hints())
        if estimate.valid:
            errors.append(abs(estimate.values["c1"].value / SHIP.c1 - 1))
    assert len(errors) >= 8
    assert max(errors) < 0.015


def test_an_answer_from_the_third_harmonic_alone_says_so():
    ship = replace(SHIP, c3=SHIP.c1)
    motion = simulate(ship, 200, 50, Regular(1.5, 0.7 * ship.frequency, 0.7))
    record = to_record(motion, 0.005)
    steady = identify(record.between(100, None), "regular", Hints(known=DAMPING))
    from_rest = identify(record, "regular", Hints(known=DAMPING))
    assert (steady.valid, from_rest.valid) == (True, True)
    assert "rests on the roll's third harmonic" in steady.note
    assert "third harmonic" not in from_rest.note


def test_forcing_far_below_her_frequency_does_not_set_the_time_steps():
    frequency = 0.06 * SHIP.frequency
    moment = Forced(lambda t: 6 * np.cos(frequency * t) + 3 * np.cos(1.7 * frequency * t))
    record = to_record(simulate(SHIP, 166, 25, moment), 0.02, moment=0.005)
    estimate = identify(record, "forced", Hints())
    assert estimate.valid
    assert estimate.values["c1"].value == pytest.approx(SHIP.c1, rel=0.002)


def test_the_transient_after_a_long_ramp_is_fitted():
    frequency = 1.3 * SHIP.frequency
    ramp_s = 6 * 2 * np.pi / frequency
    waves = Regular(1.0, frequency, level=[(0, 0), (ramp_s, 1)])
    estimate = identify(to_record(simulate(SHIP, 80, 25, waves), 0.01), "regular", Hints())
    assert estimate.valid
    assert estimate.start_s > ramp_s
    assert estimate.values["c1"].value == pytest.approx(SHIP.c1, rel=0.01)


def test_the_damping_of_a_small_decay_is_not_used_for_a_large_roll():
    small = identify(to_record(simulate(SHIP, 20, 50, angle=0.03), 0.05), "decay", Hints())
    assert small.valid
    estimate = identify(steady_waves(), "regular", Hints(decay=small, excitation_phase=0.7))
    assert "needs her damping" in estimate.reason
