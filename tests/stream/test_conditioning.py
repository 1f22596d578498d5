import math

import numpy as np
import pytest

from drivers.reading import Reading
from drivers.simulated import Sea, Ship, simulate
from onboard.events import Batch
from onboard.record import Record
from onboard.signal.decimate import decimate
from onboard.signal.gaps import bridged_s, unbroken
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring
from onboard.stream.sampler import Sampler, sample_events


def batch(values, step_s, channel="roll"):
    return Batch(
        "a", 0.0, [Reading({channel: v}, k * step_s) for k, v in enumerate(values.tolist())]
    )


def wave(count=4000, step_s=0.01):
    return 0.1 * np.sin(2 * np.pi * step_s * np.arange(count) / 2.0)


def test_converter_glitches_are_removed_and_nothing_else():
    rng = np.random.default_rng(1)
    clean = wave() + rng.normal(0, 5e-4, 4000)
    hit = rng.random(4000) < 0.04
    record = sample_events([batch(np.where(hit, rng.choice([-3.0, 8.0], 4000), clean), 0.01)])
    assert np.array_equal(np.isnan(record.roll), hit[: len(record)])
    assert np.nanmax(np.abs(record.roll - clean[: len(record)])) < 1e-9


def test_steps_and_coarse_flicker_are_not_spikes():
    values = np.zeros(900)
    values[[200, 260, 261, 400]] = 0.001
    values[600:] = 0.2
    record = sample_events([batch(values, 0.01)])
    assert np.isnan(record.roll).sum() <= 1
    assert np.nanmax(np.abs(record.roll - values)) < 1e-12


def test_a_coarsely_sampled_sea_loses_no_sample():
    motion = simulate(Ship.of(7.0, 0.03, gm_m=1), 3600, 1, Sea(6.0), rms_roll=0.05, seed=4)
    assert np.isfinite(sample_events([batch(motion.roll, 1.0)]).roll).all()


def test_vibration_does_not_alias_into_the_roll():
    time = np.arange(20000) / 1000
    shaken = 0.1 * np.sin(np.pi * time) + 0.05 * np.sin(2 * np.pi * 124.6 * time)
    sampler = Sampler([], max_rate_hz=125)
    blocks = sampler.feed(batch(shaken, 0.001))
    roll = np.concatenate([block.record.roll for block in blocks])
    assert sampler.step_s == 0.008
    assert np.abs(roll - wave(len(roll), 0.008))[20:].max() < 1e-4


def test_the_ring_wraps_and_marks_what_was_skipped():
    ring = Ring(capacity=8)
    for first, values in [(0, [0, 1, 2, 3, 4]), (5, [5, 6]), (9, [9, 10])]:
        ring.append(Block(first, Record(first * 0.5, 0.5, np.array(values, dtype=float))))
    latest = ring.latest(100)
    assert latest.start_s == 1.5
    np.testing.assert_array_equal(latest.roll, [3, 4, 5, 6, np.nan, np.nan, 9, 10])
    assert latest.moment is None


def test_no_window_reaches_back_over_a_change_of_sensor():
    ring = Ring(capacity=8)
    ring.append(Block(0, Record(0.0, 1.0, np.zeros(4))))
    ring.append(Block(4, Record(4.0, 1.0, np.ones(2)), new_source=True))
    assert ring.latest(8).roll.tolist() == [1, 1]


def test_a_short_dropout_is_bridged_and_counted_and_a_long_one_splits():
    roll = wave()
    roll[[300, 310, 311]] = roll[1000:1030] = roll[2000:2100] = np.nan
    record = Record(0.0, 0.01, roll)
    first, second = unbroken(record)
    assert (len(first), second.start_s) == (2000, 21.0)
    assert np.abs(first.roll - wave(2000)).max() < 2e-4
    assert bridged_s(record, first) == pytest.approx(0.33)


def test_a_lost_load_cell_splits_the_record_and_a_lost_gyro_does_not():
    lost = np.where(np.arange(4000) < 2500, wave(), np.nan)
    forced, free = unbroken(Record(0.0, 0.01, wave(), moment=lost))
    assert (len(forced), free.moment) == (2500, None)
    (whole,) = unbroken(Record(0.0, 0.01, wave(), roll_rate=lost))
    assert (len(whole), whole.roll_rate) == (4000, None)


def test_a_biased_rate_alone_gives_the_angle():
    motion = simulate(Ship.of(10.0, 0.03, gm_m=1), 1800, 10, Sea(8.0), rms_roll=0.05, seed=2)
    rate = motion.roll_rate + math.radians(0.3) * (1 + motion.time / 1800)
    (piece,) = unbroken(Record(0.0, 0.1, np.full(len(rate), np.nan), rate))
    assert piece.integrated
    assert np.std(piece.roll - motion.roll) < 0.01 * 0.05


def test_thinning_keeps_the_motion_and_its_times():
    thin = decimate(Record(3.0, 0.01, wave()), 2.0, 25)
    assert (thin.start_s, thin.step_s) == (3.0, 0.08)
    assert np.abs(thin.roll - wave(500, 0.08))[:-10].max() < 1e-5
