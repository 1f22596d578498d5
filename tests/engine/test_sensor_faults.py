import math
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Push, Sea, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor, gyro, imu, load_cell, potentiometer
from onboard.analysis.batch import analyse
from onboard.engine.offline import replay
from onboard.events import Batch, LinkState, Tick
from onboard.record import Record
from testbed.events import by_topic, config, events, played, raised, run, seconds

SHIP = Ship.of(8.0, 0.04, gm_m=1.0)
MODEL = Ship.of(1.6, 0.03, gm_m=0.05, b2=0.2)


@pytest.fixture(scope="module")
def sea():
    return simulate(SHIP, 700, 10, Sea(8.0), rms_roll=math.radians(4), seed=1)


def motion_roll(topics, start_s):
    blocks = [m for m in topics["motion"] if m.start_s >= start_s]
    time = np.concatenate([m.start_s + m.step_s * np.arange(len(m.roll)) for m in blocks])
    return time, np.concatenate([np.array(m.roll, dtype=float) for m in blocks])


def test_healthy_sensors_raise_nothing(sea):
    topics = run(sea, [potentiometer(10), gyro(10), potentiometer(5, name="spare")])
    assert not raised(topics, "sensor_fault")
    assert topics["sensor/potentiometer"][-1].primary
    assert topics["sensor/spare"][-1].rate_hz == 5


@pytest.mark.system
def test_an_idle_load_cell_and_a_drifting_gyro_raise_nothing():
    motion = simulate(SHIP, 2400, 4, Sea(8.0, 1.0, level=[(1200, 0), (1210, 1)]), seed=2)
    drifting = Errors(noise=5e-4, bias=5e-3, drift=1e-4)
    sensors = [potentiometer(4), Sensor("gyro", {"roll_rate": drifting}, 4), load_cell(1.0, 4)]
    assert not raised(run(motion, sensors, read_s=2.0), "sensor_fault")


def test_a_freeze_is_a_fault_and_neither_a_list_nor_a_calm(sea):
    at_s = sea.time[1000 + np.argmax(sea.roll[1000:2000])]
    topics = run(sea, [potentiometer(10, freezes=[(at_s, 600)])])
    (fault,) = raised(topics, "sensor_fault")
    assert at_s < fault.elapsed_s < at_s + 2 * SHIP.period_s
    assert "frozen" in fault.message
    assert not raised(topics, "list")
    assert "calm" not in {s.regime for s in topics["status"] if at_s < s.elapsed_s < 600}
    assert not topics["alert/sensor_fault"][-1].active


@pytest.mark.parametrize("lasts_s", [6, 100])
@pytest.mark.parametrize("make", [gyro, imu])
@pytest.mark.system
def test_a_gyro_that_freezes_in_mid_swing_is_no_large_roll(sea, make, lasts_s):
    at_s = sea.time[1000 + np.argmax(sea.roll_rate[1000:2000])]
    topics = run(sea, [make(10, freezes=[(at_s, at_s + lasts_s)])])
    assert not raised(topics, "large_roll")
    assert len(raised(topics, "sensor_fault")) == (lasts_s > SHIP.period_s)


@pytest.mark.system
def test_a_coarse_gyro_loses_no_samples_in_a_lull():
    motion = simulate(SHIP, 1800, 10, Sea(6.5), rms_roll=math.radians(1), seed=1)
    coarse = Sensor("gyro", {"roll_rate": Errors(quantum=math.radians(0.1))}, 10)
    assert np.isfinite(motion_roll(run(motion, [coarse]), 5)[1]).all()


def test_a_noisy_sensor_that_freezes_at_rest_is_a_fault():
    topics = run(simulate(MODEL, 30, 100), [potentiometer(100, freezes=[(20, 99)])])
    assert 20 < raised(topics, "sensor_fault")[0].elapsed_s < 24


@pytest.mark.parametrize("noise_deg", [0.0, 0.02])
@pytest.mark.parametrize("step_deg", [0.01, 0.1, 0.5])
@pytest.mark.system
def test_a_still_model_on_a_coarse_sensor_is_not_frozen(noise_deg, step_deg):
    motion = simulate(MODEL, 200, 100, Push(0.2, release_s=20), Push(0.2, release_s=150))
    errors = Errors(noise=math.radians(noise_deg), quantum=math.radians(step_deg))
    assert not raised(run(motion, [Sensor("coarse", {"roll": errors}, 50)]), "sensor_fault")


def test_clipping_is_a_fault_even_if_the_device_does_not_say(sea):
    clipped = replace(sea, roll=np.clip(sea.roll, -0.07, 0.07))
    sensor = Sensor("angle", {"roll": Errors(quantum=2e-4)}, 10)
    assert "end of its range" in raised(run(clipped, [sensor]), "sensor_fault")[0].message


def test_silence_is_a_fault_that_ends_when_readings_return(sea):
    topics = run(sea, [potentiometer(10, dropouts=[(100, 160)])])
    (fault,) = raised(topics, "sensor_fault")
    assert 99 < fault.elapsed_s < 104
    assert topics["alert/sensor_fault"][-1].elapsed_s == pytest.approx(160, abs=2)
    assert "Check the sensors" in next(s for s in topics["stability"] if s.elapsed_s > 110).reason
    assert topics["status"][-1].gaps == 1


def test_a_missing_port_is_named_in_the_alert():
    link = LinkState("potentiometer", False, 0, 0, "/dev/ttyUSB7 does not exist")
    stream = [Tick(50.0, 0.0), link, *(Tick(50.0 + k, k) for k in range(1, 9))]
    topics = by_topic(replay(config(sensors=[potentiometer()]), stream))
    assert "/dev/ttyUSB7 does not exist" in raised(topics, "sensor_fault")[0].message


@pytest.mark.parametrize("fault", ["dropouts", "freezes"])
@pytest.mark.system
def test_a_second_sensor_takes_over(sea, fault):
    first = potentiometer(10, **{fault: [(300, 999)]})
    topics = run(sea, [first, potentiometer(10, name="spare")])
    time, roll = motion_roll(topics, 320)
    assert np.abs(roll - np.interp(time, sea.time, sea.roll)).max() < 0.003
    assert topics["sensor/spare"][-1].primary
    assert "not being watched" not in raised(topics, "sensor_fault")[-1].message


@pytest.mark.parametrize("other", [potentiometer(10, name="gyro"), gyro(10)], ids=["angle", "rate"])
@pytest.mark.system
def test_a_sensor_with_the_wrong_sign_disagrees(sea, other):
    def flipped(event):
        if isinstance(event, Batch) and event.sensor == "gyro":
            readings = [
                r._replace(values={n: -v for n, v in r.values.items()}) for r in event.readings
            ]
            return event._replace(readings=readings)
        return event

    sensors = [potentiometer(10), other]
    stream = map(flipped, events(sea, sensors, read_s=0.5))
    topics = by_topic(replay(config(sensors=sensors, methods=[]), stream))
    assert "disagrees" in raised(topics, "sensor_fault")[0].message
    assert topics["motion"][-1].roll_rate is None


def test_a_sensor_frozen_from_the_start_is_found_by_the_other(sea):
    topics = run(sea, [potentiometer(10, freezes=[(0, 999)]), potentiometer(10, name="spare")])
    assert topics["sensor/potentiometer"][-1].state == "frozen"
    assert topics["sensor/spare"][-1].primary


@pytest.mark.parametrize("sensor", [gyro(10), imu(50, vibration=0.5)], ids=["rate", "raw IMU"])
@pytest.mark.system
def test_roll_comes_from_a_rate_alone_or_a_raw_imu(sea, sensor):
    topics = run(sea, [sensor])
    time, roll = motion_roll(topics, 200)
    assert np.nanstd(roll - np.interp(time, sea.time, sea.roll)) < 0.25 * sea.roll.std()
    assert not raised(topics, "sensor_fault")


def ntnu(data, name):
    return np.loadtxt(data / "regular" / name, delimiter=",", skiprows=1, usecols=(0, 9))


@pytest.mark.system
def test_the_real_freeze_is_found_within_two_periods(data):
    rows = ntnu(data, "ntnu_3031_2.csv")
    topics = played(rows)
    (fault,) = raised(topics, "sensor_fault")
    assert 55.4 < seconds(fault) < 55.4 + 2 * 1.238
    assert not raised(topics, "list")
    best = analyse(Record(0.0, 0.005, rows[:, 1]))[0]
    assert "froze at 55.4 s" in (best.reason or best.note)


@pytest.mark.system
def test_a_real_wave_period_is_never_published_as_hers(data):
    topics = played(ntnu(data, "ntnu_3012_1.csv"))
    answers = [p for t, ps in topics.items() if t.startswith(("estimate", "stability")) for p in ps]
    assert any(hasattr(answer, "regime") for answer in answers)
    assert all(abs(a.natural_period_s / 1.26 - 1) < 0.08 for a in answers if a.valid)
    assert not raised(topics, "sensor_fault")
