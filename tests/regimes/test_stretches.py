import math
from itertools import pairwise

import numpy as np
import pytest

from drivers.simulated import Forced, Irregular, Push, Regular, Sea, Ship, simulate
from onboard.record import Record
from onboard.regimes.stretches import find_stretches
from onboard.signal.period import dominant_period
from testbed.fitting import PARK
from testbed.recordings import PEER_WINDOWS_S, kvlcc2, ntnu, silverbox
from testbed.records import to_record

DEGREE = math.radians(1)
SHIP = Ship.of(1.0, 0.03, b2=0.2)


def regimes(record):
    stretches = find_stretches(record)
    assert (stretches[0].start_s, stretches[-1].end_s) == (record.start_s, record.end_s)
    assert all(a.end_s == b.start_s and not a.ongoing for a, b in pairwise(stretches))
    assert stretches[-1].ongoing
    return [stretch.regime for stretch in stretches]


def spans(record, regime):
    return [(s.start_s, s.end_s) for s in find_stretches(record) if s.regime == regime]


@pytest.mark.parametrize(("period_s", "samples"), [(0.015, 9), (1.5, 3000), (12, 6), (40, 400)])
def test_a_decay_is_found_at_any_scale(period_s, samples):
    ship, release_s = Ship.of(period_s, 0.03, b2=0.2), 8 * period_s
    motion = simulate(ship, 25 * period_s, samples / period_s, Push(12 * DEGREE, release_s))
    record = to_record(motion, 0.05, offset_deg=3)
    ((start_s, end_s),) = spans(record, "decay")
    assert 0 <= (start_s - release_s) / period_s < 0.3
    assert end_s > release_s + 10 * period_s
    assert dominant_period(record) == pytest.approx(period_s, rel=0.03)


@pytest.mark.parametrize(("quantum_deg", "hold"), [(0.5, 1), (0.0, 7), (0.1, 5)])
def test_a_decay_is_found_through_rounding_and_holding(quantum_deg, hold):
    roll = simulate(SHIP, 30, 100, Push(12 * DEGREE, 10)).roll
    if quantum_deg:
        roll = np.round(roll / (quantum_deg * DEGREE)) * quantum_deg * DEGREE
    ((start_s, end_s),) = spans(Record(0.0, 0.01, np.repeat(roll[::hold], hold)), "decay")
    assert 10 <= start_s < 10.8
    assert end_s > 15


@pytest.mark.parametrize("damping_ratio", [0.01, 0.05, 0.13])
@pytest.mark.parametrize("hold_periods", [0, 1, 20])
def test_a_decay_starts_at_the_release_and_not_in_the_hold(damping_ratio, hold_periods):
    roll = simulate(Ship.of(1.0, damping_ratio), 15, 50, angle=15 * DEGREE).roll
    roll = np.append(np.full(50 * hold_periods, roll[0]), roll)
    roll += np.random.default_rng(1).normal(0, 0.05 * DEGREE, len(roll))
    ((start_s, end_s),) = spans(Record(0.0, 0.02, roll), "decay")
    assert hold_periods <= start_s <= hold_periods + (0.2 if hold_periods else 0)
    assert end_s > hold_periods + 2.4


@pytest.mark.parametrize("periods", [2, 4, 8])
def test_a_decay_is_found_after_she_is_pumped_up_by_hand(periods):
    level = [(10, 0), (10.01, 1), (10 + periods, 1), (10.01 + periods, 0)]
    motion = simulate(SHIP, 50, 50, Regular(1.0, SHIP.frequency, level=level))
    ((start_s, _),) = spans(to_record(motion, 0.03), "decay")
    assert 10 + periods <= start_s < 11.5 + periods


def test_several_decays_are_each_found():
    pushes = [Push(angle * DEGREE, at) for angle, at in ((10, 8), (-15, 40), (6, 62))]
    found = spans(to_record(simulate(SHIP, 90, 50, *pushes), 0.02), "decay")
    assert [start_s for start_s, _ in found] == pytest.approx([8.2, 40.2, 62.2], abs=0.2)
    assert found[1][1] < 60.8


def test_a_decay_in_a_slight_sea_is_found():
    motion = simulate(SHIP, 70, 30, Push(10 * DEGREE, 40), Irregular(1.0), rms_roll=0.1 * DEGREE)
    ((start_s, end_s),) = spans(to_record(motion, 0.02), "decay")
    assert 40 <= start_s < 41
    assert end_s > 44


def test_the_cut_of_a_decay_stays_put_as_the_window_slides():
    record = to_record(simulate(SHIP, 330, 100, Push(10 * DEGREE, 200)), 0.05)
    cuts = [spans(record.between(end - 240, end), "decay") for end in np.arange(240, 330, 7.31)]
    assert np.ptp(cuts, axis=0).max() < 0.01


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.statistical
def test_a_narrow_sea_is_one_irregular_stretch_in_any_window(seed):
    ship = Ship.of(10.0, 0.015 + 0.01 * seed)
    swell = Sea(8.0 + seed, gamma=7.0)
    record = to_record(simulate(ship, 3600, 2, swell, rms_roll=3 * DEGREE, seed=seed), 0.05)
    assert regimes(record.between(100, None)) == ["irregular"]
    for start_s in range(100, 3000, 47):
        for length_s in (50, 120, 600):
            assert "decay" not in regimes(record.between(start_s, start_s + length_s))


def test_a_sea_stays_one_stretch_through_a_turn_and_a_loss_of_gm():
    voyage = {"speed": 5.0, "course_deg": [(1500, 0), (1600, 50)], "gm": [(0, 1), (5000, 0.5)]}
    sea = Sea(8.0, spread_deg=25)
    motion = simulate(Ship.of(9.0), 5000, 1, sea, rms_roll=0.3 * DEGREE, **voyage)
    assert regimes(to_record(motion, 0.03).between(60, None)) == ["irregular"]


@pytest.mark.parametrize("frequency", [0.7, 1.0, 1.3])
@pytest.mark.parametrize("ramp_periods", [0.01, 4, 15])
def test_regular_waves_that_stop_are_not_a_decay(frequency, ramp_periods):
    level = [(10, 0), (13, 1), (70, 1), (70 + ramp_periods, 0)]
    waves = Regular(0.02 * SHIP.c1, frequency * SHIP.frequency, level=level)
    found = regimes(to_record(simulate(SHIP, 120, 30, waves), 0.03))
    assert found.count("regular") == 1
    assert "decay" not in found


@pytest.mark.parametrize("case", PARK)
@pytest.mark.parametrize("noise_deg", [0.0, 0.05])
def test_parks_records_are_regular(case, noise_deg):
    ship, waves, duration_s = PARK[case]
    assert regimes(to_record(simulate(ship, duration_s, 100, waves), noise_deg)) == ["regular"]


def test_a_release_after_forcing_is_a_decay():
    moment = Forced(lambda t: 0.8 * np.sin(6 * t) * (t > 10) * (t < 40))
    record = to_record(simulate(SHIP, 55, 50, moment), 0.03, moment=0.005)
    assert regimes(record)[:2] == ["calm", "forced"]
    ((start_s, _),) = spans(record, "decay")
    assert 40 <= start_s < 41.5


def test_an_idle_load_cell_is_not_forcing():
    motion = simulate(SHIP, 60, 50, Regular(0.5, 5.5))
    assert regimes(to_record(motion, 0.03, moment=0.01)) == ["regular"]


@pytest.mark.parametrize("count", [0, 1, 5, 12, 40, 3000, 100_000])
def test_noise_a_list_and_a_drift_are_calm(count):
    noise = np.random.default_rng(count).normal(0, 0.1 * DEGREE, count)
    ramp = np.linspace(0, 0.1, count)
    for roll in (0 * noise, noise, noise + ramp, noise + 0.1 * (ramp > 0.05)):
        assert regimes(Record(0.0, 0.01, roll, moment=noise[::-1])) == ["calm"]


def test_the_period_is_the_rolls_despite_vibration_and_a_turn():
    time = np.arange(0, 2000, 0.01)
    turn = 5 * np.exp(-(((time - 900) / 60) ** 2))
    roll = 0.5 * np.sin(2 * np.pi * time / 11) + 0.03 * np.sin(2 * np.pi * 9 * time) + turn
    assert dominant_period(Record(0.0, 0.01, roll * DEGREE)) == pytest.approx(11, rel=0.02)


def test_the_kvlcc2_decays_lose_their_push_and_disturbed_tail(data):
    ((start_s, end_s),) = spans(kvlcc2(data, 21337), "decay")
    assert 24.9 < start_s < 26.3
    assert end_s > 89
    ((start_s, end_s),) = spans(kvlcc2(data, 21340), "decay")
    assert 23.1 < start_s < 24.5
    assert 54 < end_s < 76
    for run, window in PEER_WINDOWS_S.items():
        assert regimes(kvlcc2(data, run).between(*window)) == ["decay"]


@pytest.mark.parametrize("run", ["3012_1", "3031_2"])
def test_the_ntnu_wave_trains_are_regular_with_no_decay(data, run):
    found = regimes(ntnu(data, run))
    assert found.count("regular") == 1
    assert "decay" not in found


def test_the_silverbox_is_forced_throughout(data):
    assert regimes(silverbox(data)) == ["forced"]


@pytest.mark.parametrize("name", ["nbp1406_seapath200.log", "nbp1406_seapath330.log"])
def test_the_small_roll_of_the_n_b_palmer_is_irregular(data, name):
    lines = (data / "captures" / name).read_text().splitlines()
    roll = [float(line.split("PSXN,23,")[1].split(",")[0]) for line in lines if "PSXN,23" in line]
    assert regimes(Record(0.0, 1.0, np.radians(roll))) == ["irregular"]


@pytest.mark.parametrize("count", [20_000, 300_000])
def test_noise_that_the_sensor_holds_or_filters_has_no_period(count):
    noise = np.random.default_rng(count).normal(0, 0.06 * DEGREE, count)
    for roll in (np.repeat(noise[::10], 10), 4 * np.convolve(noise, np.hanning(21) / 10, "same")):
        assert dominant_period(Record(0.0, 0.01, roll)) is None


@pytest.mark.parametrize("rate_hz", [2, 50])
@pytest.mark.parametrize("helm_period_s", [45, 64, 110])
def test_the_heel_from_steering_is_not_taken_for_her_roll(helm_period_s, rate_hz):
    sea = simulate(Ship.of(7.0, 0.05), 3600, 2, Sea(6.0), rms_roll=0.7 * DEGREE, seed=helm_period_s)
    time = np.arange(0, 3600, 1 / rate_hz)
    helm = 2.5 * DEGREE * np.tanh(2 * np.sin(2 * np.pi * time / helm_period_s))
    record = Record(0.0, 1 / rate_hz, np.interp(time, sea.time, sea.roll) + helm)
    assert dominant_period(record) == pytest.approx(dominant_period(to_record(sea)), rel=0.02)
    assert regimes(record.between(100, None)) == ["irregular"]


def test_a_platform_keeps_her_slow_roll_despite_small_waves_and_vibration():
    time = np.arange(0, 900, 0.1)
    decay = 5 * np.exp(-time / 300) * np.cos(2 * np.pi * time / 60)
    roll = decay + 0.05 * np.sin(2 * np.pi * time / 8) + 0.05 * np.sin(2 * np.pi * time / 0.7)
    assert dominant_period(Record(0.0, 0.1, roll * DEGREE)) == pytest.approx(60, rel=0.03)


@pytest.mark.parametrize("samples_a_period", [4, 4.6])
@pytest.mark.parametrize("seed", range(3))
def test_a_sea_of_four_samples_a_period_is_irregular(samples_a_period, seed):
    # A tilt sensor also feels the short waves, which fill the spectrum up to its Nyquist frequency.
    rate_hz = samples_a_period / 9.0
    swell = simulate(Ship.of(9.0, 0.03), 2200, rate_hz, Sea(8.0), rms_roll=0.6 * DEGREE, seed=seed)
    record = to_record(swell, 0.45, seed=seed).between(100, None)
    assert dominant_period(record) == pytest.approx(9.0, rel=0.05)
    assert regimes(record) == ["irregular"]


def test_the_korus_record_has_its_period_at_under_five_samples(data):
    time, roll = np.loadtxt(data / "sea/korus.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    (stretch,) = find_stretches(Record(0.0, float(np.diff(time).mean()), roll * DEGREE))
    assert (stretch.regime, stretch.period_s) == ("irregular", pytest.approx(9.2, rel=0.02))
