import numpy as np

from drivers.reading import Reading
from onboard.events import Batch
from onboard.record import Record
from onboard.signal.decimate import decimate
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring
from onboard.stream.sampler import Sampler


def batch(values, step_s, channel="roll"):
    return Batch(
        "a", 0.0, [Reading({channel: v}, k * step_s) for k, v in enumerate(values.tolist())]
    )


def wave(count=4000, step_s=0.01):
    return 0.1 * np.sin(2 * np.pi * step_s * np.arange(count) / 2.0)


def test_vibration_does_not_alias_into_the_roll():
    time = np.arange(20000) / 1000
    shaken = 0.1 * np.sin(np.pi * time) + 0.05 * np.sin(2 * np.pi * 124.6 * time)
    sampler = Sampler([], max_rate_hz=125)
    blocks = sampler.feed(*batch(shaken, 0.001))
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


def test_thinning_keeps_the_motion_and_its_times():
    thin = decimate(Record(3.0, 0.01, wave()), 2.0, 25)
    assert (thin.start_s, thin.step_s) == (3.0, 0.08)
    assert np.abs(thin.roll - wave(500, 0.08))[:-10].max() < 1e-5
