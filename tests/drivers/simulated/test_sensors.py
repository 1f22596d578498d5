import numpy as np
import pytest

from drivers.simulated import Regular, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor, imu, measure

MOTION = simulate(Ship.of(8.0), 500, 20, Regular(0.05, 0.6, pitch=0.04))


def roll_sensor(errors=None, **faults):
    samples = measure(MOTION, Sensor("s", {"roll": errors or Errors()}, **faults), seed=1)
    return samples, samples.values["roll"]


def truth(time):
    return np.interp(time, MOTION.time, MOTION.roll)


def test_a_perfect_sensor_reads_the_motion():
    samples, roll = roll_sensor()
    np.testing.assert_allclose(roll, MOTION.roll, atol=1e-12)
    assert samples.readings(3, 4)[0][:2] == ({"roll": roll[3]}, pytest.approx(0.15))


def test_noise_bias_and_drift():
    error = roll_sensor(Errors(noise=0.01, bias=0.1))[1] - MOTION.roll
    assert (error.mean(), error.std()) == pytest.approx((0.1, 0.01), rel=0.03)
    walk = roll_sensor(Errors(drift=0.01))[1] - MOTION.roll
    assert np.diff(walk[::20]).std() == pytest.approx(0.01, rel=0.1)


def test_quantisation_saturation_and_spikes():
    samples, roll = roll_sensor(Errors(quantum=0.05, limit=0.1))
    assert set(roll) == {-0.1, -0.05, 0.0, 0.05, 0.1}
    assert (samples.saturated == (abs(roll) == 0.1)).all()
    error = roll_sensor(Errors(spike_chance=0.05, spike=1.0))[1] - MOTION.roll
    assert np.mean(abs(error) > 0.99) == pytest.approx(0.05, rel=0.2)


def test_jitter_shows_in_the_stamps_and_delay_does_not():
    samples, roll = roll_sensor(jitter_s=0.005, delay_s=0.2)
    assert (samples.time - MOTION.time).std() == pytest.approx(0.005, rel=0.05)
    assert (np.diff(samples.time) > 0).all()
    np.testing.assert_allclose(roll, truth(samples.time - 0.2), atol=1e-4)


def test_a_fast_clock_with_its_own_origin():
    samples, roll = roll_sensor(clock_drift=0.01, clock_start_s=1000.0)
    assert samples.time[[0, -1]] == pytest.approx([1000, 1505])
    np.testing.assert_allclose(roll, truth(samples.due_s), atol=1e-4)


def test_dropouts_freezes_and_bursts():
    samples, roll = roll_sensor(
        Errors(noise=0.01), dropouts=[(10, 20)], freezes=[(30, 40)], dropout_chance=0.1, burst_s=1.0
    )
    time = samples.time
    assert not ((time >= 10) & (time < 20)).any()
    assert len(time) == pytest.approx(0.9 * 9800, rel=0.02)
    assert np.ptp(roll[(time >= 30) & (time < 40)]) == 0 < np.ptp(roll[(time >= 40) & (time < 41)])
    assert (samples.due_s == np.ceil(time)).all()


@pytest.mark.parametrize("height_m", [0.0, 8.0])
def test_an_imu_feels_gravity_and_its_own_swing(height_m):
    perfect = dict.fromkeys(imu().channels, Errors())
    values = measure(MOTION, imu(20.0, channels=perfect, height_m=height_m)).values
    sr, cr, sp, cp = (f(a) for a in (MOTION.roll, MOTION.pitch) for f in (np.sin, np.cos))
    starboard, down = np.array([sp * sr, cr, cp * sr]), np.array([sp * cr, -sr, cp * cr])
    bow = np.array([cp, 0 * cp, -sp])
    force = np.gradient(np.gradient(-height_m * down, 0.05, axis=1), 0.05, axis=1)
    force[2] -= 9.80665
    for name, axis in zip("xyz", (bow, starboard, down), strict=True):
        expected = (force * axis).sum(axis=0)
        np.testing.assert_allclose(values[f"accel_{name}"][3:-3], expected[3:-3], atol=2e-3)
    np.testing.assert_allclose(values["gyro_x"], MOTION.roll_rate, atol=1e-12)


def test_the_engine_shakes_the_accelerometers():
    still, shaken = (measure(MOTION, imu(vibration=v)).values["accel_y"] for v in (0.0, 0.5))
    assert (shaken - still).std() == pytest.approx(0.5 / np.sqrt(2), rel=0.01)
