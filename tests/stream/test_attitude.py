"""Roll from a raw IMU."""

import sys

import numpy as np
import pytest

from benchmarks.accuracy.attitude import RATE_HZ, SETTLING_S, at_sea, broad_error_deg, rms_deg
from drivers.channels import DEGREE, STANDARD_GRAVITY
from onboard.stream.attitude import AttitudeFilter
from onboard.stream.inclination import PackageVqf, PortableVqf, best_installed

SETTLED = slice(SETTLING_S * RATE_HZ, None)


def attitude(gyro, accel, height_m=10.0, core=None):
    return np.array(AttitudeFilter(1 / RATE_HZ, height_m, core).update(gyro, accel))


@pytest.fixture(params=["as installed", "without vqf"])
def either_core(request, monkeypatch):
    if request.param == "without vqf":
        monkeypatch.setitem(sys.modules, "vqf", None)
        assert best_installed() is PortableVqf


@pytest.fixture(scope="module")
def run():
    return at_sea(8, seed=5, duration_s=150)


def test_against_optical_truth(data, either_core):
    assert broad_error_deg(data / "imu" / "broad_10.mat") < 1.33


@pytest.mark.parametrize("period_s", [6, 14, 30])
def test_ten_metres_above_the_roll_axis(period_s):
    gyro, accel, truth = at_sea(period_s, seed=period_s, duration_s=300)
    assert rms_deg(attitude(gyro, accel) - truth)[0] < 0.3
    for height_m in (10.0, 0.0, 20.0):
        assert rms_deg((attitude(gyro, accel, height_m) - truth)[:, SETTLED]).max() < 0.3


def test_slow_small_roll_is_not_taken_for_gyro_bias(either_core):
    time = np.arange(300 * RATE_HZ) / RATE_HZ
    roll, rate = DEGREE * np.sin(0.2 * time), 0.2 * DEGREE * np.cos(0.2 * time)
    accel = -STANDARD_GRAVITY * np.column_stack([0 * time, np.sin(roll), np.cos(roll)])
    found = attitude(np.outer(rate, [1, 0, 0]) + 3 * DEGREE, accel, 0.0)
    assert rms_deg((found[:2] - [roll, rate])[:, SETTLED]).max() < 0.05


def test_any_split_into_blocks_gives_the_same(run, either_core):
    gyro, accel, _ = run
    gyro = gyro.copy()
    gyro[4000:4100] = np.nan
    cuts = np.sort(np.random.default_rng(0).integers(len(gyro), size=400))
    blocks = zip(np.split(gyro, cuts), np.split(accel, cuts), strict=True)
    piecewise = AttitudeFilter(1 / RATE_HZ, 10.0)
    found = np.hstack([piecewise.update(*block) for block in blocks])
    np.testing.assert_allclose(found, attitude(gyro, accel), atol=1e-12)


def test_it_recovers_from_a_gap(run, either_core):
    gyro, accel, truth = run
    gyro = gyro.copy()
    gyro[4000:4100] = np.nan
    error = attitude(gyro, accel, 0.0) - truth
    assert np.isnan(error[:, 4000:4100]).all()
    assert rms_deg(error[0, 4100:]) < 0.3


def test_a_sensor_with_z_up_gives_the_same(run):
    gyro, accel, _ = run
    assert np.array_equal(attitude(gyro * [1, -1, -1], accel * [1, -1, -1]), attitude(gyro, accel))


def test_a_dead_sensor_gives_no_nan(either_core):
    assert np.isfinite(attitude(np.zeros((500, 3)), np.zeros((500, 3)))).all()


@pytest.mark.skipif(best_installed() is PortableVqf, reason="vqf has no wheel for ARM Linux")
@pytest.mark.parametrize("stride", [1, 5, 25])
def test_the_portable_filter_follows_the_package(run, stride):
    gyro, accel, _ = run
    ours, theirs = (
        np.array(
            AttitudeFilter(stride / RATE_HZ, 10.0, core).update(gyro[::stride], accel[::stride])
        )
        for core in (PortableVqf, PackageVqf)
    )
    assert rms_deg((ours - theirs)[:, SETTLED.start // stride :]).max() < 0.01 * stride


def test_the_portable_filter_starts_upside_down():
    orientation, _ = PortableVqf(0.02, np.zeros(3)).update(
        np.zeros((1, 3)), np.array([[0, 0, -9.8]])
    )
    assert np.hypot(*orientation[0, 1:3]) == pytest.approx(1.0)
