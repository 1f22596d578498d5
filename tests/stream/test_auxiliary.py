"""Heave, heading, lateral acceleration and yaw rate, from readings to the record."""

import heapq
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.channels import ACCEL, GYRO, STANDARD_GRAVITY
from drivers.reading import Reading
from onboard.events import Batch, Tick
from onboard.outputs.recording.format import RecordingHeader, pack_events, pack_header
from onboard.record import AUXILIARY, Record
from onboard.signal.auxiliary import complete_auxiliary, integrate_heave
from onboard.signal.gaps import unbroken
from onboard.stream.ring import Ring
from onboard.stream.sampler import Sampler, sample_events
from testbed.events import settings
from testbed.tables import load

DURATION_S = 120
TRUTH = {
    "roll": lambda t: 0.1 * np.sin(0.7 * t),
    "heave": lambda t: 0.8 * np.sin(0.7 * t + 1),
    "heading": lambda t: 6.0 + 0.01 * t,  # through north at 28 s
    "accel_y": lambda t: -np.sin(0.7 * t + 0.2),
    "yaw_rate": lambda t: 0.01 + 0.002 * np.sin(0.7 * t),
}


def frames(sensor, channels, rate_hz, start_s=0.0, stop_s=DURATION_S, late_s=0.0, **false):
    """Stamped frames of the true motion, but for the channels that are given as functions."""
    for t in np.arange(start_s, stop_s, 1 / rate_hz).tolist():
        values = {name: float(false.get(name, TRUTH.get(name))(t)) for name in channels}
        if "heading" in values:
            values["heading"] %= math.tau
        yield Batch(sensor, t + late_s, [Reading(values, t)])


def merged(*streams):
    ticks = (Tick(t, 0.0) for t in np.arange(0, DURATION_S, 0.25).tolist())
    return list(heapq.merge(ticks, *streams, key=lambda event: event.host_s))


def live(events, *names):
    """The ring's window, when each block came out, and every state of the first sensor."""
    sampler, ring, emitted, states = Sampler(settings(*names), 125), Ring(4096), [], set()
    for event in events:
        for block in sampler.feed(*event) if type(event) is Batch else sampler.pump(event.host_s):
            ring.append(block)
            emitted.append(event.host_s)
            states.add(sampler.sensors[names[0]].state(event.host_s))
    return ring.latest(4096), np.array(emitted), states


def error(record, name):
    return np.abs(getattr(record, name) - TRUTH[name](record.time))


def test_channels_in_the_frames_of_the_roll_keep_their_values():
    events = merged(frames("mru", TRUTH, 10))
    for record in (sample_events(events), live(events, "mru")[0]):
        assert max(error(record, name).max() for name in TRUTH) < 1e-9


def test_a_recording_keeps_them(tmp_path):
    path = tmp_path / "run.jsonl.gz"
    header = RecordingHeader(vessel="test", run="1", tick=Tick(0.0, 0.0))
    path.write_bytes(pack_header(header) + pack_events(merged(frames("mru", TRUTH, 10))))
    record = load(path).record
    assert max(error(record, name).max() for name in TRUTH) < 1e-9


@pytest.mark.parametrize("sensor", ["mru", "compass"])
def test_a_slow_heading_is_unwrapped_and_a_slow_heave_keeps_its_phase(sensor):
    events = merged(frames("mru", ["roll"], 10), frames(sensor, ["heading", "heave"], 1))
    record = live(events, *dict.fromkeys(["mru", sensor]))[0]
    assert error(record, "heading")[:-80].max() < 1e-9
    assert error(record, "heading").max() < 0.08  # the newest seconds are held
    assert error(record, "heave")[20:-80].max() < 0.006
    (piece,) = unbroken(sample_events(events))
    assert len(piece) == 10 * DURATION_S
    assert error(piece, "heave")[20:-20].max() < 0.006


@pytest.mark.parametrize(
    "trouble",
    [
        {"rate_hz": 0.2},
        {"rate_hz": 10, "stop_s": 40},
        {"rate_hz": 10, "start_s": 1},
        {"rate_hz": 10, "start_s": 50},
        {"rate_hz": 10, "heave": lambda t: 0.25},
        {"rate_hz": 10, "heave": lambda t: -9999.0},
    ],
)
def test_a_bad_channel_costs_no_roll_and_no_time_and_raises_no_fault(trouble):
    alone, on_time, _ = live(merged(frames("mru", ["roll"], 10)), "mru")
    events = merged(frames("mru", ["roll"], 10), frames("mru", AUXILIARY, **trouble))
    record, emitted, states = live(events, "mru")
    (piece,) = unbroken(record)
    np.testing.assert_array_equal(piece.roll, alone.roll)
    assert (emitted <= on_time).all()
    assert states == {"ok"}
    if "heave" in trouble:
        assert record.heave is None
        assert piece.accel_y is not None


def test_a_late_sensor_does_not_hold_up_the_grid_and_its_samples_find_their_place():
    roll = list(frames("mru", ["roll"], 10))
    on_time = live(merged(roll), "mru")[1]
    stalled = (
        batch._replace(host_s=70.0) if 50 < batch.host_s < 70 else batch
        for batch in frames("other", ["heave"], 10)
    )
    record, emitted, _ = live(merged(roll, stalled), "mru", "other")
    assert (emitted <= on_time).all()
    assert error(record, "heave")[:-20].max() < 1e-6


def test_the_sensor_of_the_roll_is_preferred():
    other = frames("other", ["heave", "heading"], 10, heave=math.cos)
    record = live(merged(other, frames("mru", ["roll", "heave"], 10)), "other", "mru")[0]
    assert error(record, "heave").max() < 1e-9
    assert error(record, "heading")[:-20].max() < 1e-6


@pytest.mark.parametrize("down", [1, -1])
def test_an_attitude_sensor_gives_its_lateral_acceleration_and_yaw_rate(down):
    imu = {
        "accel_y": lambda t: down * TRUTH["accel_y"](t),
        "accel_z": lambda t: -down * STANDARD_GRAVITY,
        "gyro_z": lambda t: down * TRUTH["yaw_rate"](t),
    }
    record = sample_events(merged(frames("ahrs", ["roll", *imu], 10, **imu)))
    assert max(error(record, name).max() for name in ("roll", "accel_y", "yaw_rate")) < 1e-9


def transfer(measured, true, time, period_s):
    """The complex ratio of two signals at one period, under a Hann window."""
    wave = np.hanning(len(time)) * np.exp(-2j * np.pi * time / period_s)
    return (measured @ wave) / (true @ wave)


@pytest.mark.parametrize("period_s", [4, 9, 17, 30])
def test_heave_from_acceleration_has_no_phase_error(period_s):
    time, frequency = np.arange(0, 1200, 0.1), math.tau / period_s
    heave = np.sin(frequency * time + 1)
    bias = 0.05 + 0.02 * time / 1200
    found = integrate_heave(bias - frequency**2 * heave, 0.1)
    assert abs(transfer(found, heave, time, period_s) - 1) < 1e-3
    assert np.abs(found - heave)[900:-900].max() < 0.08


@pytest.mark.parametrize(("period_s", "down"), [(5, 1), (25, -1)])
def test_a_raw_imu_gives_heave_lateral_acceleration_and_yaw_rate(period_s, down):
    time, w = np.arange(0, 500, 0.1), math.tau / period_s
    roll, pitch, yaw = (a * np.sin(w * time + p) for a, p in ((0.15, 0), (0.04, 2), (0.02, 1)))
    heave, sway = np.sin(w * time + 0.7), 0.5 * np.sin(w * time - 1)
    attitude = Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll]))
    force = np.column_stack([0 * time, -(w**2) * sway, w**2 * heave - STANDARD_GRAVITY])
    accel = attitude.inv().apply(force)
    gyro = (attitude[:-2].inv() * attitude[2:]).as_rotvec() / 0.2
    time, heave, accel = time[1:-1], heave[1:-1], accel[1:-1]
    noise = np.random.default_rng(1).normal(0, 0.005, accel.shape)
    rows = np.hstack([gyro, accel + noise + [0, 0, 0.05]]) * ([1, down, down] * 2)
    events = [
        Batch("imu", t, [Reading(dict(zip(GYRO + ACCEL, row, strict=True)), t)])
        for t, row in zip(time.tolist(), rows.tolist(), strict=True)
    ]
    record = sample_events(events)
    assert abs(transfer(record.heave, heave, time, period_s) - 1) < 0.02
    np.testing.assert_allclose(record.accel_y, accel[:, 1], atol=0.03)
    np.testing.assert_allclose(record.yaw_rate, gyro[:, 2], atol=1e-9)
    assert record.heave_acceleration is None


def test_heave_is_integrated_across_a_lost_sample_but_not_across_a_long_gap():
    time = np.arange(0, 900, 0.1)
    acceleration = -np.sin(time)
    acceleration[[1500, 1501]] = acceleration[4000:4100] = np.nan
    heave = complete_auxiliary(Record(0.0, 0.1, 0 * time, heave_acceleration=acceleration)).heave
    assert np.flatnonzero(np.isnan(heave)).tolist() == list(range(4000, 4100))
    assert np.abs(heave - np.sin(time))[np.r_[600:3400, 4700:8400]].max() < 0.03
