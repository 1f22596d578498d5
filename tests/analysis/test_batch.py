"""Awkward records as `identify` meets them, integrated by SciPy and not by the simulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from drivers.simulated import Sea, Ship, simulate
from onboard.analysis.batch import analyse
from onboard.analysis.survey import survey
from onboard.estimate import Hints
from onboard.model import TERMS, Value
from onboard.record import Record
from onboard.regimes.stretches import find_stretches
from testbed.inverse import exactly
from testbed.rdt import HOU_CASES, hou_record
from testbed.recordings import kvlcc2
from testbed.records import HAN, JIANG, PARK_2, PARK_2_WAVES, to_record

DEGREE = math.radians(1)
SHIP = Ship.of(1.0, 0.03, b2=0.3)


def motion(ship, duration_s, rate_hz, angle=0.0, moment=np.zeros_like):
    b1, b2, b3, c1, c3, c5 = (getattr(ship, name) for name in TERMS)

    def slopes(t, state):
        x, v = state
        return v, moment(t) - v * (b1 + b2 * abs(v) + b3 * v * v) - c1 * x - c3 * x**3 - c5 * x**5

    time = np.arange(0, duration_s, 1 / rate_hz)
    limits = {"rtol": 1e-7, "atol": 1e-9, "max_step": ship.period_s / 8}
    return solve_ivp(slopes, (0, duration_s), (angle, 0.0), t_eval=time, **limits).y[0]


def measured(roll, rate_hz, seed=0, noise_deg=0.05, **others):
    noise = np.random.default_rng(seed).normal(0, noise_deg * DEGREE, len(roll))
    return Record(0.0, 1 / rate_hz, roll + noise, **others)


def is_near(estimate, name, true):
    _, low, high = estimate.values[name]
    return estimate.valid and abs((low + high) / 2 - true) < high - low


@pytest.mark.parametrize("start", ["release", "step", "push"])
@pytest.mark.parametrize("method", ["auto", "volterra"])
def test_a_decay_of_three_periods_is_identified(start, method):
    push = -12 * DEGREE * np.sin(np.linspace(0, np.pi / 2, 80)) ** 2
    before = {"release": [], "step": np.zeros(100), "push": np.append(np.zeros(100), push)}[start]
    roll = np.append(before, motion(SHIP, 3.2, 50, -12 * DEGREE))
    best = analyse(measured(roll, 50), method)[0]
    assert best.regime == "decay"
    assert is_near(best, "c1", SHIP.c1)


def test_a_few_periods_from_the_middle_of_a_real_decay_are_identified(data):
    best = analyse(kvlcc2(data, 21337).between(40, 55))[0]
    assert best.values["c1"].value == pytest.approx(2.4614**2, rel=0.01)


def test_scraps_of_a_sea_stay_irregular():
    waves = simulate(Ship.of(10.0, 0.02), 1500, 2, Sea(8.0, gamma=7.0), rms_roll=3 * DEGREE)
    sea = to_record(waves, 0.02)
    for start_s in range(100, 1400, 43):
        scrap = sea.between(start_s, start_s + 30 + start_s % 50)
        assert [each.stretch for each in survey([scrap], Hints())] == find_stretches(scrap)


@pytest.mark.parametrize("phase", [0.0, None])
def test_regular_waves_that_still_beat_are_identified(phase):
    size, frequency = PARK_2_WAVES.amplitude, PARK_2_WAVES.frequency
    roll = motion(PARK_2, 320, 5, moment=lambda t: size * np.cos(frequency * t))
    hints = Hints(known=exactly(PARK_2), excitation_phase=phase)
    estimates = analyse(measured(roll, 5), hints=hints)
    assert [e.method for e in estimates] == ["fit", "jfunction"]
    assert all(is_near(e, "c1", PARK_2.c1) for e in estimates)


def test_a_regular_stretch_ends_before_its_waves():
    roll = motion(Ship.of(1.0, 0.012), 110, 20, moment=lambda t: 0.1 * np.cos(6.25 * t) * (t < 90))
    (waves,) = (s for s in find_stretches(measured(roll, 20, 0, 0.01)) if s.regime == "regular")
    assert 85 < waves.end_s <= 90


def test_jfunction_allows_for_a_drifting_sensor():
    roll = motion(SHIP, 100, 30, moment=lambda t: 2 * np.cos(5 * t))
    record = measured(roll + np.linspace(0, 0.5 * DEGREE, len(roll)), 30, noise_deg=0.03)
    (estimate,) = analyse(record, "jfunction", Hints(known=exactly(SHIP), excitation_phase=0.0))
    assert is_near(estimate, "c1", SHIP.c1)
    assert estimate.start_s < 1


@pytest.mark.parametrize(("phase", "memory"), [(None, 0.0), (0.0, 0.9)])
def test_jfunction_is_not_misled_by_a_ramp_or_by_coloured_noise(phase, memory):
    roll = motion(SHIP, 120, 24, moment=lambda t: np.minimum(t / 4, 1) * 2 * np.cos(7.5 * t))
    noise = measured(0 * roll, 24).roll
    record = Record(0.0, 1 / 24, roll + lfilter([math.sqrt(1 - memory**2)], [1, -memory], noise))
    (estimate,) = analyse(record, "jfunction", Hints(known=exactly(SHIP), excitation_phase=phase))
    assert is_near(estimate, "c1", SHIP.c1)
    assert len(estimate.curves["j_crossings"].x) > 100


def forced(ship, frequency, size, seed=0):
    roll = motion(ship, 25, 50, moment=lambda t: size * np.sin(frequency * t))
    noise = np.random.default_rng([seed, 1]).normal(0, 0.01, len(roll))
    moment = size * (np.sin(frequency * np.arange(len(roll)) / 50) + noise)
    return measured(roll, 50, seed, moment=moment * ship.inertia_kg_m2)


def test_forced_roll_gives_its_damping_at_the_frequency_that_it_names():
    estimates = analyse(forced(HAN, 9.0, 4.0))
    assert len(estimates) == 4
    for estimate in estimates:
        assert estimate.values["excitation_frequency"].value == pytest.approx(9.0, rel=1e-3)
        amplitude = estimate.figures["amplitude_rad"] * 9.0 / HAN.frequency
        assert is_near(estimate, "equivalent_damping", HAN.equivalent_damping(amplitude))


@pytest.mark.parametrize("seed", range(3))
def test_c1_does_not_fix_the_inertia_at_resonance(seed):
    steady = forced(HAN, HAN.frequency, 1.0, seed).between(18, None)
    estimates = analyse(steady, hints=Hints(known={"c1": Value.normal(HAN.c1, 0.0)}))
    assert ["inertia" in (estimate.reason or "") for estimate in estimates] == [True] * 4


def test_a_stiffening_ship_is_seen_to_follow_her_moment():
    ship = Ship.of(1.0, 0.01, c3=4 * SHIP.c1)
    assert [s.regime for s in find_stretches(forced(ship, 6.8, 1.5))] == ["forced"]


def test_the_interval_of_c1_allows_for_a_c3_and_a_c5_that_hide_each_other():
    roll = motion(JIANG, 12, 100, 18 * DEGREE)
    estimates = [e for seed in range(5) for e in analyse(measured(roll, 100, seed))]
    assert all(is_near(estimate, "c1", JIANG.c1) for estimate in estimates)


def test_wild_readings_are_left_out_and_counted():
    roll = motion(SHIP, 12, 40, 6 * DEGREE)
    roll[[50, 200, 201, 333]] += np.array([15, -9, -11, 4]) * DEGREE
    best = analyse(measured(roll, 40))[0]
    assert is_near(best, "c1", SHIP.c1)
    assert best.figures["rms_error_rad"] < 0.06 * DEGREE
    assert "left out: 4" in best.note


def test_a_clipped_decay_is_called_clipped_whatever_it_looks_like():
    roll = np.clip(motion(SHIP, 12, 50, 15 * DEGREE), -7 * DEGREE, 7 * DEGREE)
    assert "clipped" in analyse(Record(0.0, 0.02, roll), "fit")[0].reason


def test_rdt_comes_first_where_it_parts_the_damping():
    ship, waves, _ = HOU_CASES["Eq. 33, JONSWAP"]
    assert analyse(hou_record(ship, waves, 1200, seed=0))[0].method == "rdt"


def test_rounding_of_a_steady_forced_roll_is_taken_for_neither_delay_nor_c3():
    time, frequency = np.arange(3000) / 50, 2 * math.pi * 1.25
    roll = (1.2 * np.exp(1j * frequency * time) / (SHIP.c1 - frequency**2 + 0.25j * frequency)).real
    record = measured(roll, 50, noise_deg=0.01, moment=1.2 * np.cos(frequency * time))
    record = replace(record, roll=np.round(record.roll / 0.0015) * 0.0015)
    hints = Hints(known={"c1": Value.normal(SHIP.c1, 0.0)})
    assert [estimate.valid for estimate in analyse(record, hints=hints)] == [False] * 4
    (estimate,) = analyse(record, "fit", replace(hints, terms=("b1", "c1")))
    assert is_near(estimate, "inertia_kg_m2", 1)
    assert "stamped" not in (estimate.note or "")
    assert estimate.values["equivalent_damping"].value == pytest.approx(0.25, rel=0.05)


def test_a_regular_stretch_starts_after_its_waves():
    roll = np.append(np.zeros(515), motion(SHIP, 40, 100, moment=lambda t: np.cos(6.3 * t)))
    (waves,) = (s for s in find_stretches(measured(roll, 100)) if s.regime == "regular")
    assert 5.15 <= waves.start_s < 6.2


def test_a_dropout_written_as_zeros_is_left_out():
    record = measured(motion(SHIP, 12, 100, 10 * DEGREE), 100)
    record.roll[145:155] = 0.0
    best = analyse(record)[0]
    assert is_near(best, "c1", SHIP.c1)
    assert "left out: 10" in best.note


def test_a_decay_that_dry_friction_stops_is_found():
    def slopes(_, state):
        x, v = state
        return v, -v * (SHIP.b1 + SHIP.b2 * abs(v)) - SHIP.c1 * (x + 0.001 * math.tanh(300 * v))

    time = np.arange(0, 16, 0.02)
    roll = solve_ivp(slopes, (0, 16), (0.15, 0.0), t_eval=time, rtol=1e-7, atol=1e-9).y[0]
    best = analyse(measured(roll, 50, noise_deg=0.02))[0]
    assert best.regime == "decay"
    assert best.values["c1"].value == pytest.approx(SHIP.c1, rel=0.003)


def test_a_decay_is_found_after_a_knock_and_before_she_is_caught():
    push = 10 * DEGREE * np.sin(np.minimum(np.linspace(0, 2.5, 150), math.pi / 2)) ** 2
    decay = motion(SHIP, 6.5, 50, 10 * DEGREE)
    roll = np.concatenate([np.full(8, -10 * DEGREE), np.zeros(350), push, decay, np.zeros(250)])
    best = analyse(measured(roll, 50))[0]
    assert best.regime == "decay"
    assert is_near(best, "c1", SHIP.c1)
