from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Sea, Ship, simulate
from onboard.methods.rdt import RunningSums, sums, sums_for
from testbed.rdt import afresh
from testbed.records import to_record

SHAPE = 2, 33


@pytest.fixture(scope="module")
def record():
    """A sea that dies away to a hundredth, and a list that grows."""
    sea = Sea(8.0, level=[(1000, 1.0), (4000, 0.01)])
    motion = simulate(Ship.of(8.0), 6000, 4, sea, heel=[(0, 0.0), (3000, 0.05)])
    return to_record(motion, 0.002, rate_noise_deg=0.002)


def assert_equals_batch(running, window):
    for mine, batch in zip(running.functions(), afresh(window, *SHAPE), strict=True):
        np.testing.assert_allclose(mine, batch, rtol=0, atol=1e-9 * np.abs(batch).max())


@pytest.mark.parametrize("with_rate", [True, False])
def test_sums_equal_the_batch_as_the_window_grows_and_slides(record, with_rate):
    record = record if with_rate else replace(record, roll_rate=None)
    running, stop = RunningSums(*SHAPE), 400
    for step in np.random.default_rng(0).integers(0, 130, 340):
        stop += int(step)
        window = record.cut(max(stop - 2000, 0), stop)
        running.move(window)
        assert_equals_batch(running, window)


def test_a_slide_handles_only_the_new_samples(record, monkeypatch):
    added, kernel = [], sums._slide_products
    monkeypatch.setattr(sums, "_slide_products", lambda *a: (added.append(a[4]), kernel(*a)))
    running = RunningSums(*SHAPE)
    for first in range(0, 1000, 4):
        running.move(record.cut(first, first + 2000))
    assert [stop - first for first, stop in added] == [2000] + 249 * [4]


@pytest.mark.parametrize("span", [(0, 1500), (500, 1000), (1990, 4000), (9000, 9900), (500, 2000)])
def test_any_other_window_starts_it_again(record, span):
    running = RunningSums(*SHAPE)
    running.move(record.cut(500, 2000))
    running.move(record.cut(*span))
    assert_equals_batch(running, record.cut(*span))


def test_a_sample_that_is_corrected_later_is_noticed(record):
    record, running = record.apply(np.copy), RunningSums(*SHAPE)
    running.move(record.cut(0, 2000))
    record.roll_rate[777] += 0.01
    running.move(record.cut(10, 2010))
    assert_equals_batch(running, record.cut(10, 2010))


def test_rounding_from_a_huge_value_does_not_outlive_a_window(record):
    record, running = record.apply(np.copy), RunningSums(*SHAPE)
    record.roll[100] = 1e7
    for first in range(0, 2400, 50):
        running.move(record.cut(first, first + 2000))
    assert_equals_batch(running, record.cut(first, first + 2000))


def test_sums_are_kept_while_the_period_stays_within_an_octave(record):
    held = sums_for(record, 7.0, None)
    assert sums_for(record, 6.0, held) is held
    assert sums_for(record, 9.0, held) is not held
    assert sums_for(record.cut(0, 50), 7.0, held) is None
