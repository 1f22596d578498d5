import math

import numpy as np
import pytest

from drivers.simulated import Sea, Ship, simulate
from onboard.record import Record
from onboard.signal.gaps import bridged_s, unbroken, without_zero_fill


def wave(count=4000, step_s=0.01):
    return 0.1 * np.sin(2 * np.pi * step_s * np.arange(count) / 2.0)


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


@pytest.mark.parametrize("name", ["speed", "heading"])
def test_a_slow_and_patchy_signal_is_interpolated(name):
    true = np.linspace(1, 3, 4000)
    patchy = np.full(4000, np.nan)
    patchy[100:1500:10], patchy[3000::10] = true[100:1500:10], true[3000::10]
    (whole,) = unbroken(Record(0.0, 0.01, wave(), **{name: patchy}))
    assert len(whole) == 4000
    np.testing.assert_allclose(whole.signals[name][100:-10], true[100:-10])


@pytest.mark.parametrize("name", ["heave", "accel_y", "yaw_rate"])
@pytest.mark.parametrize("missing", [slice(0, 100), slice(2000, 2500), slice(3900, None)])
def test_an_incomplete_auxiliary_signal_costs_no_roll(name, missing):
    signal = wave()
    signal[missing] = np.nan
    (whole,) = unbroken(Record(0.0, 0.01, wave(), **{name: signal}))
    assert (len(whole), list(whole.signals)) == (4000, ["roll"])


def test_the_zeros_of_a_sensor_that_holds_its_reading_are_kept():
    roll = np.round(wave(240, 1 / 6) / 0.0175) * 0.0175
    assert without_zero_fill(Record(0.0, 0.01, np.repeat(roll, 8)))[1] == 0
