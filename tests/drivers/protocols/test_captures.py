"""Bytes from real devices."""

import re
from itertools import pairwise

import numpy as np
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


@pytest.mark.parametrize("name", ["nbp1406_seapath200.log", "nbp1406_seapath330.log"])
def test_seapath_heave_rises_with_the_gnss_altitude(data, name):
    capture = (data / "captures" / name).read_bytes()
    readings, _ = decoded("nmea0183", capture)
    heave = channel(readings, "heave")
    altitude = [float(line.split(b",")[9]) for line in capture.splitlines() if b"GGA" in line]
    assert np.polyfit(heave, altitude[: len(heave)], 1)[0] == pytest.approx(1, abs=0.05)
    assert len(channel(readings, "heading")) == len(heave) + 1, "HDT is used only until PSXN comes"


def test_a_compass_heading_is_corrected_as_the_plotter_corrects_it(data):
    capture = (data / "captures" / "gpsd_bundg_zeus_9.log").read_bytes()
    headings = np.degrees(channel(decoded("nmea0183", capture)[0], "heading"))
    plotter = [float(true) for true in re.findall(rb"VHW,([\d.]+),T", capture)]
    assert np.median(headings) == pytest.approx(np.median(plotter), abs=0.3)


def test_nmea2000_rate_of_turn_has_the_sign_and_size_of_the_change_of_heading(data):
    """The capture holds only two seconds of a turn of 0.2°/s, so this is a rough check."""
    readings, _ = decoded("nmea2000", (data / "captures" / "n2k_ydwg.raw").read_bytes())
    times = [reading.time for reading in readings if "heading" in reading.values]
    slope = np.polyfit(times, channel(readings, "heading"), 1)[0]
    assert 0.5 < np.mean(channel(readings, "yaw_rate")) / slope < 2
