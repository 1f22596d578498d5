"""Stamps that are rounded or jittered leave the values alone; uneven ones are interpolated."""

import numpy as np
import pytest

from onboard.signal.grid import even_record
from testbed.tables import decay_deg

N = 3000
COUNT = np.arange(N)


def roll(time, noise_deg=0.0):
    noise = noise_deg * np.random.default_rng(5).standard_normal(len(time))
    return np.radians(decay_deg(time) + noise)


def jitter(size):
    return np.random.default_rng(1).uniform(-size, size, N)


STAMPED = {
    "60 Hz to 0.01 s": (1 / 60, lambda t: t.round(2)),
    "75 Hz to 0.01 s": (1 / 75, lambda t: t.round(2)),
    "98 Hz to 0.01 s": (1 / 98, lambda t: t.round(2)),
    "read twice a second": (0.005, lambda t: COUNT // 100 / 2 + 2e-5 * (COUNT % 100)),
    "286 Hz to 1 ms": (0.0035, lambda t: t.round(3)),
    "150 Hz to 0.01 s": (1 / 150, lambda t: t.round(2)),
    "single precision": (0.01, lambda t: (t + 3000).astype(np.float32).astype(float) - 3000),
    "slight jitter": (0.01, lambda t: t + jitter(0.0003)),
    "heavy jitter": (0.01, lambda t: t + jitter(0.004)),
    "16 ms bursts": (0.005, lambda t: np.ceil(t / 0.016) * 0.016 + 1e-7 * COUNT),
    "whole seconds": (1 / 50.3, lambda t: np.floor(t + 0.4)),
}


@pytest.mark.parametrize("noise_deg", [0.0, 0.05])
@pytest.mark.parametrize("case", STAMPED)
def test_even_samples_keep_their_values(case, noise_deg):
    step, stamp = STAMPED[case]
    values = roll(step * COUNT, noise_deg)
    record = even_record(stamp(step * COUNT), {"roll": values})
    assert record.step_s == pytest.approx(step, rel=2e-4)
    np.testing.assert_array_equal(record.roll, values)


UNEVEN = {
    "jittered": 0.02 * COUNT + jitter(0.008),
    "random": np.cumsum(np.random.default_rng(2).exponential(0.01, N)),
    "adaptive": np.cumsum(
        np.minimum(1e-5 * 1.1 ** np.minimum(COUNT, 200), 0.01 + 0.006 * np.sin(COUNT / 40))
    ),
    "two rates": np.r_[0.01 * COUNT[:2000], 20 + 0.04 * COUNT[:1000]],
    "rows dropped at random": 0.01 * np.flatnonzero(jitter(1) > -0.3),
}


@pytest.mark.parametrize("case", UNEVEN)
def test_uneven_samples_are_interpolated_accurately(case):
    time = UNEVEN[case]
    record = even_record(time, {"roll": roll(time)})
    error = np.degrees(record.roll - roll(record.time))
    assert np.nanmax(np.abs(error)) < 1e-3
    assert np.isnan(error).mean() < 0.005
    assert record.end_s - record.start_s == pytest.approx(np.ptp(time), rel=0.01)


@pytest.mark.parametrize("case", UNEVEN)
def test_interpolation_does_not_amplify_noise(case):
    time = UNEVEN[case]
    record = even_record(time, {"roll": roll(time, 0.05)})
    assert np.degrees(np.nanstd(record.roll - roll(record.time))) < 0.07


@pytest.mark.parametrize("size", [0.0, 0.001])
def test_gaps_and_lost_rows_are_nan(size):
    kept = np.ones(N, dtype=bool)
    kept[[10, 500, 501]] = kept[1000:1400] = False
    time, values = 0.01 * COUNT, roll(0.01 * COUNT, 0.05)
    record = even_record((time + jitter(size))[kept], {"roll": values[kept]})
    np.testing.assert_array_equal(record.roll, np.where(kept, values, np.nan))


@pytest.mark.parametrize("size", [0.0, 0.004])
def test_frequent_long_dropouts_are_not_bridged(size):
    time = (0.01 * COUNT + jitter(size))[COUNT % 100 < 15]
    record = even_record(time, {"roll": roll(time)})
    assert np.isnan(record.roll).mean() > 0.6
    assert np.degrees(np.nanmax(np.abs(record.roll - roll(record.time)))) < 0.01


@pytest.mark.parametrize("wrong", [0.0, 1e6])
def test_a_stray_stamp_is_dropped(wrong):
    time = 0.01 * COUNT
    record = even_record(np.where(COUNT == 700, wrong, time), {"roll": roll(time)})
    np.testing.assert_array_equal(record.roll, np.where(COUNT == 700, np.nan, roll(time)))


def test_a_restarted_solver_replaces_the_rows_that_it_repeats():
    time = 0.01 * np.r_[COUNT[:1200], COUNT[1000:]]
    record = even_record(time, {"roll": roll(time)})
    np.testing.assert_array_equal(record.roll, roll(0.01 * COUNT))


def test_a_clock_that_starts_again_leaves_a_gap(caplog):
    time = 0.01 * COUNT
    record = even_record(np.r_[time, time], {"roll": np.r_[roll(time), -roll(time)]})
    np.testing.assert_array_equal(record.roll[:N], roll(time))
    np.testing.assert_array_equal(record.roll[-N:], -roll(time))
    assert np.isnan(record.roll[N:-N]).sum() > 1000
    assert "starts again" in caplog.text


def test_channels_on_alternate_rows_are_aligned():
    time = 0.005 * COUNT
    signals = {
        "roll": np.where(COUNT % 2 == 0, roll(time), np.nan),
        "moment": np.where(COUNT % 2 == 1, roll(time), np.nan),
        "speed": np.where(COUNT % 200 == 0, 2.0, np.nan),
    }
    record = even_record(time, signals)
    np.testing.assert_allclose(record.moment[1:], record.roll[1:], atol=1e-7)
    np.testing.assert_allclose(record.speed[:1400], 2.0)
