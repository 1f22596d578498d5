"""Units, the `[[sensor]]` block, and what its calibration keys do."""

import math
import subprocess
import sys
from itertools import product
from typing import get_args

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.calibration import Calibration
from drivers.channels import ACCEL, CHANNELS, DEGREE, GYRO, display_unit, si_factor
from drivers.errors import InputError
from drivers.settings import Axis, SensorSettings, settings_for
from testbed.wire import decoded


@pytest.mark.parametrize(
    ("channel", "spellings", "factor"),
    [
        ("roll", "deg|°|Degrees|DEG|deg.|[deg]", DEGREE),
        ("roll_rate", "deg/s|°/s|deg/sec|dps|deg s-1|degrees per second|deg·s⁻¹", DEGREE),
        ("moment", "N m|Nm|N·m|N.m|N-m|N*m|NM", 1),
        ("moment", "mN m|N mm", 1e-3),
        ("moment", "MN m", 1e6),
        ("accel_z", "m/s2|m/s^2|m/s²|m s-2", 1),
        ("time", "us|µs|micros", 1e-6),
        ("speed", "kn|kts|Knots", 0.514444),
        ("force", "lbf|lb", 4.448222),
    ],
)
def test_spellings_of_a_unit(channel, spellings, factor):
    for unit in spellings.split("|"):
        assert si_factor(channel, unit) == pytest.approx(factor, rel=1e-6), unit


@pytest.mark.parametrize(("channel", "unit"), [("roll", "deg/s"), ("roll", ""), ("moment", "mnm")])
def test_a_doubtful_unit_is_refused(channel, unit):
    with pytest.raises(InputError, match="use one of"):
        si_factor(channel, unit)


def test_every_display_unit_can_be_read_back():
    assert all(si_factor(channel, display_unit(channel)) > 0 for channel in CHANNELS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"protocol": "nmea183"}, "did you mean 'nmea0183'"),
        ({"protocol": "ascii"}, "list them"),
        ({"protocol": "tss1", "columns": ["roll:deg"]}, "remove columns"),
        ({"columns": ["rol:deg"]}, "did you mean 'roll'"),
        ({"columns": ["roll"]}, "has no unit"),
        ({"columns": ["roll:m"]}, "not a unit of roll"),
        ({"columns": ["roll:counts"]}, "set scale"),
        ({"columns": ["time:s"]}, "no column holds a measurement"),
        ({"columns": ["roll:deg", "roll:rad"]}, "two columns"),
        ({"columns": ["roll:deg", "pitch=1:deg"]}, "same column"),
        ({"columns": ["roll=0:deg"]}, "from 1 to"),
        ({"columns": ["roll:deg"], "scale": {"rol": 2}}, "did you mean 'roll'"),
        ({"columns": ["roll:deg"], "arm_m": 1}, "needs a force column"),
        ({"protocol": "tss1", "heave_positive": "down"}, "heave = -1"),
        ({"scale": 0}, "hide every reading"),
        ({"offset": math.nan}, "finite number"),
        ({"sign": 2}, "1 or -1"),
        ({"bow_axis": "-z"}, "different axes"),
        ({"framing": "9X1"}, "8N1"),
        ({"name": "a/b"}, "none of"),
        ({"port": "socket://nowhere"}, "socket://host:port"),
        ({"port": "udp://:10110"}, "udp://host:port"),
        ({"port": "socket://host:99999"}, "socket://host:port"),
        ({"port": "http://host:80"}, "socket://host:port"),
        ({"port": "udp://host:1", "protocol": "dcon", "columns": ["roll:deg"]}, "only listens"),
        ({"protocol": "modbus", "columns": ["roll=70:deg"]}, "125 registers"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        SensorSettings(**{"name": "s", "port": "COM3"} | keys)


def test_settings_survive_being_dumped():
    settings = settings_for("modbus", columns=["force:kg"], register=7, offset={"force": 1.0})
    assert SensorSettings(**settings.model_dump()) == settings


@pytest.mark.system
def test_settings_are_light_to_import():
    code = "import sys, drivers.settings; print(*{'numpy', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_scale_then_offset_then_sign():
    keys = {"scale": {"roll": 0.1, "force": 2}, "offset": -50, "sign": -1, "arm_m": 0.5}
    columns = ["roll:deg", "roll_rate:deg/s", "force:N"]
    (reading,), _ = decoded("ascii", b"520,3,4", columns=columns, **keys)
    expected = {"roll": -2 * DEGREE, "roll_rate": -3 * DEGREE, "force": 8, "moment": 4}
    assert reading.values == pytest.approx(expected)


MOUNTINGS = [pair for pair in product(get_args(Axis), repeat=2) if pair[0][-1] != pair[1][-1]]


@pytest.mark.parametrize("protocol", ["vectornav", "xsens"])
def test_any_mounting_gives_the_ships_own_motion(protocol):
    ship = Rotation.from_euler("ZYX", [0.7, 0.05, 0.2])
    gyro, accel = np.array([0.1, 0.02, -0.03]), np.array([0.5, -1.9, -9.6])
    true = {"roll": 0.2, "pitch": 0.05, **dict(zip(GYRO + ACCEL, [*gyro, *accel], strict=True))}
    earth = Rotation.from_euler("x", math.pi * (protocol == "xsens"))
    later = ship * Rotation.from_rotvec(1e-7 * gyro)
    derived = {"roll_rate": 0.1, "yaw_rate": (later.as_euler("ZYX")[0] - 0.7) / 1e-7}
    for axes in MOUNTINGS:
        bow, down = (np.eye(3)["xyz".index(a[-1])] * (-1 if "-" in a else 1) for a in axes)
        to_ship = np.array([bow, np.cross(down, bow), down])
        _, pitch, roll = (earth * ship * Rotation.from_matrix(to_ship)).as_euler("ZYX")
        vectors = zip(GYRO + ACCEL, [*gyro @ to_ship, *accel @ to_ship], strict=True)
        raw = {"roll": roll, "pitch": pitch, **dict(vectors)}
        calibration = Calibration(settings_for(protocol, bow_axis=axes[0], down_axis=axes[1]))
        assert calibration.apply(dict(raw)) == pytest.approx(true | derived), axes
        assert calibration.undo(true) == pytest.approx(raw), axes


def test_any_mounting_gives_the_ships_heading_and_leaves_heave_alone():
    ship = Rotation.from_euler("ZYX", [6.1, 0.05, 0.2])
    true = {"roll": 0.2, "pitch": 0.05, "heading": 6.1, "heave": 0.4, "yaw_rate": 0.01}
    for axes in MOUNTINGS:
        bow, down = (np.eye(3)["xyz".index(a[-1])] * (-1 if "-" in a else 1) for a in axes)
        to_ship = Rotation.from_matrix([bow, np.cross(down, bow), down])
        heading, pitch, roll = (ship * to_ship).as_euler("ZYX")
        raw = true | {"roll": roll, "pitch": pitch, "heading": heading % math.tau}
        calibration = Calibration(settings_for("em3000", bow_axis=axes[0], down_axis=axes[1]))
        assert calibration.apply(raw) == pytest.approx(true), axes
        assert calibration.apply({"heading": 6.1}) == {"heading": 6.1}, "a compass of its own"


def test_a_plain_sign_reverses_roll_and_lateral_acceleration_only():
    columns = ["roll:deg", "accel_y:g", "heave:cm", "heading:deg", "yaw_rate:deg/min"]
    keys = {"columns": columns, "sign": -1, "offset": {"heading": 20}}
    (reading,), _ = decoded("ascii", b"2,-0.1,50,350,30", **keys)
    expected = {"roll": -2 * DEGREE, "accel_y": 0.980665, "heave": 0.5, "heading": 10 * DEGREE}
    assert reading.values == pytest.approx(expected | {"yaw_rate": 0.5 * DEGREE})
