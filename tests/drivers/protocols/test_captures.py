"""Bytes from real devices."""

import re
from itertools import pairwise

import pytest

from drivers.channels import ACCEL, DEGREE, GYRO
from drivers.detect import detect_protocol
from testbed.wire import channel, decoded, rolls_deg


@pytest.mark.parametrize(
    ("name", "protocol", "source", "count", "first"),
    [
        ("nbp1406_seapath200.log", "nmea0183", None, 714, [0.58, 0.50, 0.36]),
        ("nbp1406_seapath330.log", "nmea0183", None, 625, [0.35, 0.35, 0.20]),
        ("sikuliaq_seapath.log", "nmea0183", None, 500, [0.16, 0.22, 0.29]),
        ("gpsd_bundg_zeus_9.log", "nmea0183", None, 148, [-1.0, -3.0, -2.8]),
        ("gpsd_pypilot.log", "nmea0183", None, 7, [3.861, 3.866, 3.864]),
        ("gpsd_rst39.log", "nmea0183", None, 100, [0.39, 0.41, 0.40]),
        ("gofree_malformed_xdr.log", "nmea0183", None, 141, [0.5, 0.5, 0.5]),
        ("n2k_ydwg.raw", "nmea2000", None, 26, [-0.3782, -0.3724, -0.3667]),
        ("n2k_actisense_ascii.raw", "nmea2000", 19, 1, [-1.6788]),
        ("n2k_actisense_ascii.raw", "nmea2000", 9, 1, [-1.4668]),
    ],
)
def test_rolls(data, name, protocol, source, count, first):
    capture = (data / "captures" / name).read_bytes()
    rolls = rolls_deg(decoded(protocol, capture, source=source)[0])
    assert len(rolls) == count
    assert rolls[:3] == pytest.approx(first, abs=1e-4)
    assert detect_protocol(capture) == protocol


@pytest.mark.parametrize("number", [1, 2, 3])
def test_xsens_agrees_with_an_independent_decoder(data, number):
    capture = (data / "captures" / f"xsens_{number}.bin").read_bytes()
    expected = (data / "captures" / f"xsens_{number}.expected.txt").read_text()
    readings, decoder = decoded("xsens", capture)
    assert (len(rolls_deg(readings)), decoder.bad_frames) == (95, 0)
    assert detect_protocol(capture) == "xsens"
    for item, names, unit in (
        ("EulerAngles", ("roll", "pitch"), DEGREE),
        ("Acceleration", ACCEL, 1),
        ("RateOfTurn", GYRO, 1),
    ):
        rows = re.findall(rf"(?m)^{item}\(.*\n +X:(.*)\n +Y:(.*)\n +Z:(.*)", expected)
        for axis, name in enumerate(names):
            to_ship = unit if axis == 0 else -unit
            assert channel(readings, name) == pytest.approx(
                [float(r[axis]) * to_ship for r in rows]
            )
    steps = [b.time - a.time for a, b in pairwise(readings)]
    assert steps == pytest.approx([0.01] * len(steps))
