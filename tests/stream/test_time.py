import math

import numpy as np
import pytest

from drivers.reading import Reading
from drivers.simulated import Forced, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from onboard.analysis.batch import analyse
from onboard.estimate import Hints
from onboard.events import Batch, Tick
from onboard.stream.sampler import sample_events
from testbed.events import events, settings

MODEL = Ship.of(1.6, 0.04, gm_m=0.05, inertia_kg_m2=2.6)


def sine(time):
    return 0.1 * np.sin(2.0 * time)


def stamped(times, stamps, hosts=None, name="a"):
    hosts = times if hosts is None else hosts
    return [
        Batch(name, host, [Reading({"roll": float(sine(time))}, stamp)])
        for time, stamp, host in zip(times, stamps, hosts, strict=True)
    ]


def error(record, shift=0.0):
    return np.abs(record.roll - sine(record.time + shift))


def test_even_samples_reach_the_grid_untouched():
    times = np.arange(1000) * 0.01
    record = sample_events(stamped(times, times + 5170.0))
    assert (len(record), record.step_s) == (1000, 0.01)
    assert error(record).max() < 1e-10


def test_jittered_stamps_are_interpolated():
    times = np.arange(1000) * 0.05 + np.append(0, np.random.default_rng(1).normal(0, 0.003, 999))
    assert np.nanmax(error(sample_events(stamped(times, times)))[:-1]) < 1e-5


@pytest.mark.parametrize("restart_at", [0.0, 86400.0], ids=["restart", "step forwards"])
def test_a_jump_of_the_device_clock_is_taken_out(restart_at):
    times = np.arange(3000) * 0.01
    stamps = np.where(times < 20, times + 100, times - 20 + restart_at)
    record = sample_events(stamped(times, stamps))
    assert len(record) == 3000
    assert np.nanmax(error(record)) < 1e-6
    assert np.isnan(record.roll).sum() <= 2


def test_one_corrupt_stamp_costs_one_sample():
    times = np.arange(1000) * 0.01
    stamps = times.copy()
    stamps[500] = 5e5
    record = sample_events(stamped(times, stamps))
    assert len(record) == 1000
    assert np.flatnonzero(np.isnan(record.roll)).tolist() == [500]


def test_a_restart_in_a_fast_rig_leaves_a_long_gap():
    times = np.tile(np.arange(2000) * 0.01, 2)
    record = sample_events(stamped(times, times, hosts=np.zeros(4000)))
    assert np.isnan(record.roll).sum() >= 900


def test_a_slow_device_keeps_its_clock():
    times = np.arange(100) * 2.5
    record = sample_events(stamped(times, times))
    assert record.step_s == 2.5
    assert np.isfinite(record.roll).sum() >= 97


def test_a_dropout_is_marked():
    times = np.delete(np.arange(1000) * 0.01, range(400, 430))
    record = sample_events(stamped(times, times))
    assert np.flatnonzero(np.isnan(record.roll)).tolist() == list(range(400, 430))


@pytest.mark.parametrize("rate_hz", [10, 100, 1000])
def test_a_clock_is_fitted_to_bursts_and_drift(rate_hz):
    times = np.arange(30 * rate_hz) / rate_hz * (1 + 1e-4)
    late = np.random.default_rng(2).exponential(2e-4, len(times))
    hosts = np.maximum.accumulate(0.016 * np.ceil(times / 0.016) + late)
    record = sample_events(stamped(times, [None] * len(times), hosts))
    best = min(np.nanmean(error(record, shift)[rate_hz * 5 :]) for shift in np.arange(-8, 9) * 1e-3)
    assert best < 0.2 * 1e-3  # what an error of a millisecond would give
    assert np.isnan(record.roll).mean() < 0.002


def test_lost_frames_and_a_stall_do_not_shift_a_fitted_clock():
    times = np.arange(4000) * 0.01
    times = times[(np.random.default_rng(3).random(4000) > 0.01) & ((times < 20) | (times > 21))]
    hosts = np.where((times > 10) & (times < 10.3), 10.3, times)
    record = sample_events(stamped(times, [None] * len(times), hosts))
    assert np.nanquantile(error(record), 0.98) < 3e-4
    assert np.isnan(record.between(20.1, 20.9).roll).all()


def test_stamps_coarser_than_the_samples_only_pace_them():
    times = np.arange(1200) * 0.1
    readings = [
        Reading({"roll": float(sine(t))}, None, 1.7e9 + math.floor(t + 1e-6)) for t in times
    ]
    record = sample_events([Batch("a", 0.0, readings)])
    assert record.step_s == 0.1
    assert np.nanmax(error(record)[:-20]) < 1e-3


def test_a_stated_rate_times_a_file_played_at_once():
    readings = [Reading({"roll": float(sine(k / 50))}) for k in range(6000)]
    record = sample_events([Batch("a", 3.0, readings)], settings("a", a={"sample_rate_hz": 50}))
    assert len(record) == 6000
    assert error(record).max() < 1e-9


def test_a_step_of_the_wall_clock_moves_no_sample():
    times = np.arange(1000) * 0.01
    plain = stamped(times, [None] * 1000)
    stepped = [*plain[:500], Tick(plain[499].host_s, 4e9), *plain[500:]]
    assert np.allclose(sample_events(plain).roll, sample_events(stepped).roll, atol=1e-9)


@pytest.mark.parametrize(
    ("has_clock", "speed", "start_s"), [(True, 1, 777.0), (False, 1, 0.0), (True, 40, 0.0)]
)
def test_bursts_drift_and_a_stated_delay_leave_the_damping_right(has_clock, speed, start_s):
    motion = simulate(MODEL, 90, 200, Forced(lambda t: 1.2 * np.sin(3.6 * t)))
    angle = Sensor("angle", {"roll": Errors(noise=3e-4)}, 100, burst_s=0.016)
    cell = Sensor(
        "cell",
        {"moment": Errors(noise=2e-3)},
        80,
        burst_s=0.016,
        delay_s=0.03,
        clock_drift=1e-4 if speed == 1 else 0.0,
        clock_start_s=start_s,
    )
    stream = events(motion, [angle, cell], stamped=has_clock, speed=speed)
    record = sample_events(stream, settings("angle", "cell", cell={"delay_s": 0.03}))
    hints = Hints(stiffness_n_m=MODEL.c1 * MODEL.inertia_kg_m2)
    best = analyse(record.between(40, None), "harmonic", hints)[0]
    assert best.values["b1"].value == pytest.approx(MODEL.b1, rel=0.02)
