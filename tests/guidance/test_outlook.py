import math
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Irregular, Regular, Ship, simulate
from onboard.guidance import outlook as tracking
from onboard.guidance.outlook import OutlookTracker
from onboard.record import Record
from onboard.stream.fusion import Block
from testbed.guidance import follow, outlooks, scored, sensed

DEGREE = math.radians(1)


def rolling(periods=300, seed=0, period_s=10.0, level=1.0, b2=0.3, **conditions):
    ship = Ship.of(period_s, 0.04, b2=b2)
    sea = Irregular(0.012 * ship.c1, 1.1 * ship.frequency, level=level)
    return sensed(simulate(ship, periods * period_s, 20 / period_s, sea, seed=seed, **conditions))


def summary(found):
    return [(each.end_s, *each.forecast.largest_rad) for each in found]


def reasons(record, from_s, to_s):
    """Return the reason after each block in this span, or None where there is an outlook."""
    states = follow(record, 20)
    return [None if t.outlook else t.reason for now_s, t in states if from_s <= now_s <= to_s]


@pytest.mark.statistical
def test_in_a_steady_sea_the_interval_holds_and_is_within_a_factor_of_two():
    results = [each for seed in range(8) for each in scored(rolling(700, seed))]
    assert 0.9 <= np.mean([each.held for each in results]) < 1
    assert np.median([each.ratio for each in results]) < 2
    halves = [r.largest_rad > r.outlook.forecast.largest_rad.value for r in results]
    assert np.mean(halves) == pytest.approx(0.5, abs=0.17)


def test_the_probability_agrees_with_the_interval():
    forecast = outlooks(rolling())[-1].forecast
    chances = [forecast.exceedance_probability(angle) for angle in (*forecast.largest_rad, 0, 3)]
    assert chances == pytest.approx([0.5, 0.975, 0.025, 1, 0], abs=1e-3)


@pytest.mark.parametrize("block_samples", [1, 7, 100])
def test_the_split_into_blocks_changes_nothing(block_samples):
    record = rolling(220)
    record.roll[700:745] = np.nan
    record = replace(record, heading=np.interp(record.time, [900, 960], [0.0, 1.0]))
    expected = summary(outlooks(record, 20))
    found = summary(outlooks(record, block_samples))
    # A long block may hold both an outlook and the turn that withdraws it.
    assert set(found) <= set(expected)
    assert len(found) >= len(expected) - 1 > 10


@pytest.mark.parametrize("period_s", [0.8, 3.0, 30.0])
def test_the_horizon_is_a_hundred_periods_at_any_size(period_s):
    assert outlooks(rolling(period_s=period_s))[-1].horizon_s == pytest.approx(100 * period_s, 0.12)


@pytest.mark.parametrize("heel_deg", [-8, 8])
def test_a_heel_to_either_side_adds_to_the_largest_roll(heel_deg):
    record = rolling()
    upright = outlooks(record)[-1].forecast
    heeled = outlooks(replace(record, roll=record.roll + heel_deg * DEGREE))[-1].forecast
    assert heeled.heel_rad == pytest.approx(heel_deg * DEGREE, abs=0.1 * DEGREE)
    assert 7 * DEGREE < heeled.largest_rad.value - upright.largest_rad.value < 8 * DEGREE


def test_quadratic_damping_shortens_the_tail():
    def peak_factor(b2):
        records = [rolling(800, seed, b2=b2) for seed in range(3)]
        return np.mean([outlooks(r)[-1].forecast.largest_rad.value / r.roll.std() for r in records])

    assert peak_factor(6.0) < 0.97 * peak_factor(0.0)


def test_a_rising_sea_is_followed_ahead():
    record = rolling(500, level=[(0, 0.3), (1500, 0.3), (5000, 1.5)], b2=0.0)
    level = outlooks(record)[-1].forecast.level
    assert (
        math.exp(level.weights @ level.means) > math.sqrt(2) * record.between(3500, None).roll.std()
    )


def test_regular_waves_get_a_narrow_interval_about_their_amplitude():
    ship = Ship.of(10.0, 0.08)
    record = sensed(simulate(ship, 2500, 2, Regular(0.01, 0.9 * ship.frequency)))
    _, low, high = outlooks(record)[-1].forecast.largest_rad
    assert low < np.abs(record.roll[-2000:]).max() < high < 1.3 * low


@pytest.mark.parametrize("noise_deg", [0.0, 0.03])
def test_in_a_calm_the_outlook_is_her_list(noise_deg):
    roll = np.random.default_rng(0).normal(2 * DEGREE, noise_deg * DEGREE, 20000)
    last = outlooks(Record(0.0, 0.1, roll))[-1]
    assert last.forecast.largest_rad == pytest.approx([2.05 * DEGREE] * 3, abs=0.15 * DEGREE)
    assert last.horizon_s == pytest.approx(1000)


@pytest.mark.parametrize(
    ("signal", "before", "after"), [("heading", 6.1, 6.8), ("speed", 7.0, 4.0)]
)
def test_a_manoeuvre_withdraws_the_outlook_for_a_while(signal, before, after):
    record = rolling()
    record = replace(record, **{signal: np.interp(record.time, [1500, 1530], [before, after])})
    assert not any(reasons(record, 700, 1500))
    assert all(tracking.MANOEUVRED in reason for reason in reasons(record, 1550, 2000))
    assert outlooks(record)[-1].start_s > 1530


def test_yaw_across_north_and_a_slow_drift_are_no_turn():
    record = rolling()
    heading = (0.2 * np.sin(record.time / 2) + 0.4 * record.time / 3000 - 0.1) % math.tau
    assert not any(reasons(replace(record, heading=heading), 700, 3000))


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({"level": [(1500, 0.3), (1520, 1.5)]}, tracking.ROLL_CHANGED),
        ({"level": [(1500, 1.5), (1520, 0.25)]}, tracking.ROLL_CHANGED),
        ({"heel": [(1500, 0.0), (1520, 0.08)]}, tracking.HEEL_CHANGED),
    ],
)
def test_without_a_compass_her_own_motion_shows_the_change(conditions, cause):
    record = rolling(**conditions)
    assert all(cause in reason for reason in reasons(record, 1830, 1900))
    assert outlooks(record)[-1].start_s > 1400


def test_a_doubling_of_her_roll_mostly_withdraws_the_outlook_and_a_steady_sea_seldom_does():
    records = [rolling(190, seed, level=[(1500, 1), (1530, 2)], b2=0.0) for seed in range(10)]
    assert sum(any(reasons(record, 1500, 1900)) for record in records) >= 6
    assert np.mean([bool(r) for record in records for r in reasons(record, 600, 1500)]) < 0.03


def test_a_short_gap_is_bridged_and_a_long_one_is_not():
    record = rolling()
    record.roll[2000:2100] = record.roll[4000:4600] = np.nan
    assert not any(reasons(record, 700, 2000))
    assert all(tracking.INTERRUPTED in reason for reason in reasons(record, 2350, 2700))


@pytest.mark.parametrize(
    "change", [{"first": 10**9}, {"new_source": True}, {"void_from_s": 2900.0}]
)
def test_no_outlook_reaches_back_past_a_break(change):
    record, tracker = rolling(), OutlookTracker()
    tracker.add(Block(0, record), record.roll)
    assert tracker.outlook
    part = record.cut(0, 400)
    tracker.add(Block(len(record), part)._replace(**change), part.roll)
    assert tracker.outlook is None
    assert tracking.INTERRUPTED in tracker.reason


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step_s", [0.05, 0.5, 7.0])
def test_no_signal_gives_an_outlook_that_is_not_a_number(step_s):
    rng, time = np.random.default_rng(0), step_s * np.arange(20000)
    signals = (
        0.2 * np.sign(np.sin(time)),
        -0.3 * (np.sin(time) > 0.95),
        0.3 * (rng.random(len(time)) < 0.002),
        1e-3 * rng.standard_normal(len(time)).cumsum(),
        np.linspace(-1, 1, len(time)),
        np.where(rng.random(len(time)) < 0.25, np.nan, np.sin(time)),
        np.full(len(time), np.nan),
    )
    for roll in signals:
        for each in outlooks(Record(0.0, step_s, roll), 2000):
            value, low, high = each.forecast.largest_rad
            assert 0 < low <= value <= high <= math.pi / 2
