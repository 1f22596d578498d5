"""Heave, heading and yaw rate in frames from manuals and real devices: their signs and sources."""

import pytest

from drivers.channels import AUXILIARY, DEGREE
from drivers.detect import detect_protocol
from drivers.protocols.sentences import sentence
from testbed.wire import channel, decoded, rolls_deg

PASHR = b"$PASHR,204132.000,010.51,T,+00.39,-00.79,-00.84,0.151,0.075,0.555,1,0*03\r\n"
PSXN = b"$PSXN,23,0.58,-1.09,218.83,0.78*1F\r\n"
PHLIN = b"$PHLIN,0.009,-0.063,0.013*72\r\n"
HDT = b"$HEHDT,84.44,T*23\r\n"
RMC = b"$INRMC,000000.16,A,2200.110899,S,01756.359432,W,9.1,215.11,010814,24.7,W,A*3B\r\n"
PHOCT = b"PHOCT,01,000201.000,T,00,356.592,%b,+0.2,T,+0.0,T,+00.023,%b,0,0,0,0,0,0,+0001.96"
N2K_MAGNETIC = b"00:29:58.627 R 09F11213 00 16 3A FF 7F FF 7F FD\n"
N2K_VARIATION = b"00:29:58.591 R 1DF11A15 09 FF FF FF AE F5 FF FF\n"


def auxiliary(protocol, frames, **keys):
    """The last value of each auxiliary channel, in metres, degrees and degrees a second."""
    readings, decoder = decoded(protocol, frames, **keys)
    assert decoder.bad_frames == 0
    return {
        name: values[-1] / (1 if name == "heave" else DEGREE)
        for name in AUXILIARY
        if (values := channel(readings, name))
    }


@pytest.mark.parametrize(
    ("protocol", "frames", "expected"),
    [
        ("nmea0183", PSXN, {"heading": 218.83, "heave": -0.78}),
        ("nmea0183", sentence(b"PSXN,24,0.01,-0.02,0.10,0.00"), {"yaw_rate": 0.1}),
        ("nmea0183", PASHR, {"heading": 10.51}),
        ("nmea0183", b"$PRDID,-1.31,7.81,47.31*68", {"heading": 47.31}),
        ("nmea0183", b"$PFEC,GPatt,294.7,-02.5,+00.4*45", {"heading": 294.7}),
        ("nmea0183", HDT + PHLIN, {"heading": 84.44, "heave": 0.013}),
        (
            "nmea0183",
            sentence(PHOCT % (b"T", b"T")),
            {"heading": 356.592, "heave": 0.023, "yaw_rate": 1.96 / 60},
        ),
        ("nmea0183", sentence(b"GPTHS,77.5,A"), {"heading": 77.5}),
        ("nmea0183", b"$SDHDG,229.8,,,1.3,E*36", {"heading": 231.1}),
        ("nmea0183", sentence(b"HCHDG,2.0,1.0,E,7.0,W"), {"heading": 356.0}),
        ("nmea0183", RMC + sentence(b"HCHDG,100.0,,,,"), {"heading": 75.3}),
        ("nmea0183", sentence(b"HEROT,-31.5,A"), {"yaw_rate": -0.525}),
        ("nmea2000", b"A000057.152 09FF2 1F112 FF3378FF7F7601FC", {"heading": 176.305}),
        ("nmea2000", N2K_VARIATION + N2K_MAGNETIC, {"heading": 70.061}),
        ("nmea2000", b"00:29:58.626 R 0DF11313 00 9D F3 FC FF FF 7F FD", {"yaw_rate": -0.3577}),
        ("tss1", b":090048  0013F-0067  0035", {"heave": 0.13}),
        ("tss1", b":00FFCA -0003F-0325  0319", {"heave": -0.03}),
        ("em3000", bytes.fromhex("9090CAFF0500F3FFB788"), {"heading": 349.99, "heave": -0.13}),
    ],
)
def test_signs_and_units(protocol, frames, expected):
    assert auxiliary(protocol, frames) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("protocol", "frames"),
    [
        ("nmea0183", b"$APHDM,218.634,M*39"),
        ("nmea0183", sentence(b"HCHDG,100.0,,,,")),
        ("nmea0183", b"$YDXDR,A,-44.75,D,Yaw,A,1.00,D,Pitch,A,0.25,D,Roll*65"),
        ("nmea0183", b"$GPHDT,,T*1B\n$GPHDT,19"),
        ("nmea0183", sentence(b"GPTHS,77.5,V") + sentence(b"HEROT,3.0,V")),
        ("nmea0183", sentence(b"PSXN,20,0,2,2,0") + PSXN + sentence(b"PSXN,24,0,0,1,0")),
        ("nmea0183", sentence(b"PHINF,00000009") + HDT + PHLIN),
        ("nmea0183", sentence(PHOCT % (b"I", b"E"))),
        ("nmea2000", N2K_MAGNETIC),
        ("nmea2000", b"A000057.151 09FF3 1F119 FF3378430000FFFF"),
        ("nmea2000", b"00:00:01.000 R 0DF11313 00 FF FF FF 7F FF FF FF"),
        ("tss1", b":00FFCA  0000F-0325  0319"),
        ("em3000", bytes.fromhex("9090CAFF050000000000")),
        ("em3000", bytes.fromhex("9090CAFF0500FF7FA08C")),
        ("vectornav", sentence(b"VNYPR,+006.380,+000.023,-001.953")),
    ],
)
def test_what_is_magnetic_invalid_or_a_placeholder_is_left_out(protocol, frames):
    assert auxiliary(protocol, frames) == {}


def test_a_zero_is_a_measurement_once_the_field_has_moved():
    frames = b"".join(b":000000 % 05dU 0100  0000\r\n" % cm for cm in (0, 0, 2, 0, -2))
    assert channel(decoded("tss1", frames)[0], "heave") == [0.02, 0, -0.02]


@pytest.mark.parametrize(
    ("protocol", "frame"),
    [
        ("nmea0183", PASHR),
        ("nmea0183", sentence(b"PFEC,GPhve,-0.840,A")),
        ("nmea0183", sentence(b"GPHEV,-0.84,")),
        ("nmea0183", sentence(b"IIXDR,D,-0.84,M,Heave")),
        ("nmea2000", b"00:00:01.000 R 0DF11413 00 AC FF FF FF FF 7F FD"),
    ],
)
def test_a_heave_of_no_fixed_sign_needs_the_setting(protocol, frame):
    readings, decoder = decoded(protocol, frame)
    assert channel(readings, "heave") == []
    assert "heave_positive" in decoder.hint
    assert auxiliary(protocol, frame, heave_positive="up")["heave"] == pytest.approx(-0.84)
    assert auxiliary(protocol, frame, heave_positive="down")["heave"] == pytest.approx(0.84)


def test_the_setting_does_not_touch_a_heave_of_fixed_sign():
    assert auxiliary("nmea0183", PSXN, heave_positive="up")["heave"] == -0.78


@pytest.mark.parametrize(
    ("protocol", "frames"),
    [
        ("nmea0183", sentence(b"PSXN,23,2,0,nan,9999")),
        ("nmea0183", sentence(b"PSXN,23,2,0")),
        ("nmea0183", sentence(b"PRDID,0,2,-1.-3")),
        ("ascii", b"roll [deg],heading [T]\n2,100\n"),
        ("ascii", b"heading: 100 deg\nroll: 2 deg\n"),
    ],
)
def test_an_unusable_heading_or_heave_does_not_cost_the_roll(protocol, frames):
    (reading,), _ = decoded(protocol, frames)
    assert rolls_deg([reading]) == pytest.approx([2])
    assert reading.values.keys().isdisjoint(AUXILIARY)


def test_a_fast_compass_leaves_the_choice_and_the_times_of_roll_alone():
    def rolls(frames):
        return [r for r in decoded("nmea0183", frames * 20)[0] if "roll" in r.values]

    heel = sentence(b"IIXDR,A,3.0,D,HEEL")
    assert rolls(heel + HDT * 60 + PASHR * 2) == rolls(heel + PASHR * 2)


def test_the_heading_that_comes_with_roll_is_preferred_until_it_stops():
    readings, _ = decoded("nmea0183", (PSXN + HDT * 10) * 5 + HDT * 45)
    expected = [218.83 * DEGREE] * 5 + [84.44 * DEGREE] * 5
    assert channel(readings, "heading") == pytest.approx(expected)


def test_two_compasses_are_not_mixed():
    readings, _ = decoded("nmea0183", (HDT * 2 + sentence(b"GPHDT,86.0,T")) * 20)
    assert channel(readings, "heading")[6:] == pytest.approx([84.44 * DEGREE] * 36)


def test_heave_on_a_bus_comes_from_the_source_of_roll():
    line = b"00:00:01.000 R 0DF114%02X 00 %02X 00 FF FF FF FF FF\n"
    bus = b"00:00:01.000 R 0DF11913 00 FF 7F 33 00 BE FF FF\n" + line % (19, 7) + line % (9, 50) * 4
    readings, _ = decoded("nmea2000", bus * 5, heave_positive="up")
    assert channel(readings, "heave") == pytest.approx([0.07] * 5)


def test_a_fast_compass_does_not_decide_the_protocol():
    attitude = b"$PCDIN,01F119,00000000,0F,2AAF00D1067414FF*59\r\n"
    assert detect_protocol((attitude + HDT * 10) * 5) == "nmea2000"
    assert detect_protocol(HDT * 10) == "nmea0183"
