from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.channels import ACCEL, GYRO
from drivers.errors import InputError
from drivers.protocols.registry import make_decoder, make_encoder
from drivers.simulated import Regular, Ship, simulate
from drivers.simulated.catalogue import reader_settings, with_protocol
from drivers.simulated.measurement import measure
from drivers.simulated.sensors import Errors, Sensor, imu, motion_unit
from testbed.wire import channel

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


def coupled(motion):
    """The motion with heave, a turn through north, and a sway of 0.3 sin(0.9 t) m/s²."""
    time, roll = motion.time, motion.roll
    heave = 0.5 * np.sin(0.8 * time)
    upward = (9.80665 - 0.64 * heave) * np.cos(motion.pitch)
    return replace(
        motion,
        heave=heave,
        heading=(6.2 + 0.01 * time) % (2 * np.pi),
        yaw_rate=np.full(len(time), 0.01),
        accel_y=0.3 * np.sin(0.9 * time) * np.cos(roll) - upward * np.sin(roll),
    )


def test_an_imu_feels_heave_sway_and_yaw():
    motion, perfect = coupled(MOTION), dict.fromkeys(imu().channels, Errors())
    values = measure(motion, imu(20.0, channels=perfect)).values
    attitude = Rotation.from_euler("YX", np.transpose([motion.pitch, motion.roll]))
    force, rates = (attitude.apply(np.transpose([values[c] for c in v])) for v in (ACCEL, GYRO))
    np.testing.assert_allclose(values["accel_y"], motion.accel_y, atol=1e-9)
    np.testing.assert_allclose(force[3:-3, 1], 0.3 * np.sin(0.9 * motion.time[3:-3]), atol=1e-3)
    np.testing.assert_allclose(force[3:-3, 2], 0.64 * motion.heave[3:-3] - 9.80665, atol=1e-3)
    turning = rates[:, 2] + motion.roll_rate * np.sin(motion.pitch)
    np.testing.assert_allclose(turning, 0.01, atol=1e-9)


def test_heading_is_sampled_through_north():
    samples = measure(coupled(MOTION), Sensor("compass", {"heading": Errors()}, rate_hz=33.0))
    expected = (6.2 + 0.01 * samples.time) % (2 * np.pi)
    np.testing.assert_allclose(samples.values["heading"], expected, atol=1e-9)


def test_a_channel_that_the_motion_lacks_is_refused():
    with pytest.raises(InputError, match="measures heave"):
        measure(MOTION, motion_unit())


@pytest.mark.parametrize(
    ("protocol", "names"),
    [
        *((p, "heave heading yaw_rate accel_y") for p in ("ascii", "modbus", "dcon")),
        *((p, "heave heading yaw_rate") for p in ("nmea0183", "nmea2000")),
        *((p, "yaw_rate accel_y") for p in ("xsens", "vectornav", "witmotion")),
        ("em3000", "heave heading"),
        ("tss1", "heave"),
    ],
)
def test_each_device_sends_the_motions_that_its_protocol_carries(protocol, names):
    motion = coupled(MOTION)
    (sensor,) = with_protocol([motion_unit(20.0)], protocol)
    settings = reader_settings(sensor, "COM3")
    data = b"".join(map(make_encoder(settings).encode, measure(motion, sensor).readings(20, 120)))
    readings = make_decoder(settings).feed(data)
    for name in names.split():
        tolerance = 0.08 if name in ("heave", "accel_y") else 0.005
        assert channel(readings, name) == pytest.approx(
            getattr(motion, name)[20:120], abs=tolerance
        )
