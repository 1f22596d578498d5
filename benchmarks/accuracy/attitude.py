"""The accuracy of attitude from a raw IMU: against optical truth, and high up on a rolling ship."""

import numpy as np
from scipy.io import loadmat

from benchmarks.table import DATA, Row
from drivers.calibration import vertical
from drivers.channels import ACCEL, DEGREE, GYRO
from drivers.simulated import Sea, Ship, simulate
from drivers.simulated.measurement import measure
from drivers.simulated.sensors import imu
from onboard.stream.attitude import AttitudeFilter
from onboard.stream.inclination import PortableVqf, best_installed

RATE_HZ = 50
SETTLING_S = 30
"""The time that the attitude filter is given to settle before its error is judged."""


def broad_error_deg(path, core=None):
    """Return the RMS error of the inclination while the sensor moves, in a BROAD trial's file."""
    trial = loadmat(path)
    z_down = np.array([1.0, -1.0, -1.0])
    attitude = AttitudeFilter(1 / trial["sampling_rate"].item(), 0.0, core)
    roll, _, pitch = attitude.update(trial["imu_gyr"] * z_down, trial["imu_acc"] * z_down)
    found = np.array(list(map(vertical, roll, -pitch)))
    w, x, y, z = trial["opt_quat"].T
    true = np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
    error = np.arctan2(np.linalg.norm(np.cross(found, true), axis=1), (found * true).sum(axis=1))
    return np.sqrt(np.nanmean(error[trial["movement"].ravel() > 0] ** 2)) / DEGREE


def at_sea(period_s, seed, duration_s=600, bias_deg_s=0.3):
    """Simulate an IMU 10 m above the roll axis, which is switched on while the ship rolls.

    Returns:
        The gyro's readings, the accelerometer's, and the true roll, rate and pitch.
    """
    sea = Sea(period_s, direction_deg=60)
    motion = simulate(Ship.of(period_s), 100 + duration_s, RATE_HZ, sea, rms_roll=0.1, seed=seed)
    values = measure(motion, imu(RATE_HZ, height_m=10.0, vibration=0.5), seed).values
    span = slice(100 * RATE_HZ, None)
    gyro, accel = (np.column_stack([values[c][span] for c in names]) for names in (GYRO, ACCEL))
    truth = np.array([motion.roll, motion.roll_rate, motion.pitch])[:, span]
    return gyro + bias_deg_s * DEGREE, accel, truth


def rms_deg(error):
    """Return the RMS, in degrees, along the last axis of errors in radians."""
    return np.sqrt(np.mean(error**2, axis=-1)) / DEGREE


def rows(seed):
    for core in dict.fromkeys([best_installed(), PortableVqf]):
        for row in filter_rows(core, seed):
            yield row._replace(case=f"{row.case} ({core.__name__})")


def filter_rows(core, seed):
    """Yield the errors of one form of VQF: in the BROAD trial, and at sea for four periods."""
    path = DATA / "imu" / "broad_10.mat"
    case = "Inclination error, BROAD trial 10"
    if path.exists():
        error = broad_error_deg(path, core)
        yield Row(case, "< 1.33° RMS", f"{error:.2f}°", bool(error < 1.33))
    else:
        yield Row(case, "< 1.33° RMS", "the recording is absent", None)

    for period_s in (6, 12, 20, 30):
        runs = [at_sea(period_s, seed + run) for run in range(5)]
        for height_m, told in ((10.0, "height given"), (0.0, "height not given")):
            errors = np.array(
                [
                    AttitudeFilter(1 / RATE_HZ, height_m, core).update(g, a)[0] - t[0]
                    for g, a, t in runs
                ]
            )
            settled, whole = rms_deg(errors[:, SETTLING_S * RATE_HZ :]).max(), rms_deg(errors).max()
            yield Row(
                f"Roll error, IMU 10 m up, {period_s} s period, {told}, worst of 5 runs of 10 min",
                f"≤ 0.3° RMS after the first {SETTLING_S} s",
                f"{settled:.2f}° ({whole:.2f}° with them)",
                bool(settled <= 0.3),
            )
