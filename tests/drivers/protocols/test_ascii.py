"""Lines as sketches, loggers and weighing indicators print them."""

import math
import time

import pytest

from drivers.channels import STANDARD_GRAVITY as G
from testbed.wire import channel, decoded, rolls_deg

TIMED = ["time:s", "roll:deg"]


@pytest.mark.parametrize(
    "line",
    [
        b"1.5,-2.25",
        b"1.5, -2.25,",
        b"1.5;-2.25",
        b"1,5;-2,25",
        b"1,5\t-2,25",
        b"  1.5   -2.25 ",
        b"1.5\t-225e-2",
        b'"1.5","-2.25"',
        b"1.5|-2.25",
        b"1.5,-2.25,21.7",
        b"$DATA,1.5,-2.25",
        b"t=1.5 angle=-2.25",
        b"T: 1.5 s, Heel angle (deg): -2.25",
        b"Roll: -2.25\xc2\xb0 Time: 1.5",
        b"roll:-2.25,time:1500ms",
        b'{"roll": -2.25, "time": 1.5}',
        b"12:00:01.250 -> 1.5,-2.25",
        b"[1406851200.5] 1.5,-2.25",
        b"1406851200.5 1.5,-2.25",
    ],
)
def test_ways_to_print_a_time_and_a_roll(line):
    readings, decoder = decoded("ascii", b"\xef\xbb\xbf" + (line + b"\r\n") * 20, columns=TIMED)
    assert rolls_deg(readings) == pytest.approx([-2.25] * 20)
    assert {reading.time for reading in readings} == {1.5}
    assert decoder.bad_frames == 0


@pytest.mark.parametrize("warm", [0, 20])
@pytest.mark.parametrize(
    "line",
    [
        b"3,nan",
        b"nan,3",
        b"3,-inf",
        b"3,1e999",
        b"3,ovf",
        b"3,2.51.01",
        b"3,1_0",
        b"3",
        b"3,4,5",
        b"3,4\x00",
        b"Starting in 3 s, run 4",
        b"time,roll",
    ],
)
def test_a_bad_line_is_counted_and_the_next_is_read(line, warm):
    data = b"1,2\n" * (warm + 1) + line + b"\n4,5\n"
    readings, decoder = decoded("ascii", data, columns=TIMED)
    assert rolls_deg(readings) == pytest.approx([2] * (warm + 1) + [5])
    assert (readings[-1].time, decoder.bad_frames) == (4, 1)


@pytest.mark.parametrize("line", [b"12.5,3.25\n", b"12,5\n"])
def test_more_numbers_than_columns_are_refused_where_they_could_be_misread(line):
    readings, decoder = decoded("ascii", line * 20, columns=["roll:deg"])
    assert readings == []
    assert "hold 2 values, but columns lists 1" in decoder.hint


def test_a_message_among_bare_numbers_is_no_reading():
    data = (b"7\n" * 10 + b"retry 3\n") * 2 + b"7\n2q\n7\n"
    assert channel(decoded("ascii", data, columns=["force:N"])[0], "force") == [7] * 22


def test_unix_time_that_may_be_the_loggers_or_the_devices_is_refused():
    readings, decoder = decoded("ascii", b"1406851200.5,1.5,-2.25\n" * 5, columns=TIMED)
    assert (readings, "hold 3 values" in decoder.hint) == ([], True)


def test_an_empty_field_is_an_absent_value():
    readings, _ = decoded("ascii", b"1,,7\n2,3,\n", columns=[*TIMED, "force:N"])
    assert [list(reading.values) for reading in readings] == [["force"], ["roll"]]


def test_hx711_sketch():
    lines = b"HX711 not found.\nHX711 reading: -459753\nHX711 reading: 8388607\n"
    readings, decoder = decoded("ascii", lines, columns=["force:N"], scale=1e-4, offset=40.0)
    assert readings[0].values["force"] == pytest.approx(-5.9753)
    assert [reading.saturated for reading in readings] == [False, True]
    assert decoder.bad_frames == 1


def test_lines_for_different_inputs_are_told_apart():
    lines = b"AIN0: 8000  1.50V\nAIN1: 20  0.00V\n-----\n" * 10
    readings, _ = decoded("ascii", lines, columns=["force=AIN1:N"])
    assert channel(readings, "force") == [20] * 10
    readings, decoder = decoded("ascii", lines, columns=["force:N"])
    assert len(readings) <= 3  # which input came first is chance
    assert "label" in decoder.hint
    readings, _ = decoded("ascii", (b"AIN0: 8000\n" * 9 + b"Temp: 20\n") * 9, columns=["force:N"])
    assert channel(readings, "force")[20:] == [8000] * 63


@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        (b"Roll: 1.5\nPitch: 0.3\n", ["roll:deg"]),
        (b"Roll: 1.5\nPitch: 0.3\n", ["roll:deg", "pitch:deg"]),
        (b"Roll: 1.5\nTemp: 21\n21\n", ["roll:deg"]),
        (b"roll: 1.5 deg\npitch: 0.3 deg\n", None),
        (b"t: 1 pitch: 0.3 roll: 1.5\n", [*TIMED, "pitch:deg"]),
        (b"roll: 0.3 pitch: 1.5\n", ["roll=2:deg"]),
    ],
)
def test_a_value_with_another_label_is_not_taken_for_roll(lines, columns):
    readings, decoder = decoded("ascii", lines * 60, columns=columns)
    assert (rolls_deg(readings), decoder.bad_frames) == (pytest.approx([1.5] * 60), 0)
    wanted = 60 * ("pitch:deg" in (columns or ()))
    assert channel(readings, "pitch") == pytest.approx([math.radians(0.3)] * wanted)


def test_one_named_line_at_the_start_does_not_shut_out_bare_numbers():
    readings, _ = decoded("ascii", b"roll: 0\n" + b"2\n" * 100, columns=["roll:deg"])
    assert rolls_deg(readings)[1:] == pytest.approx([2] * 50)


@pytest.mark.parametrize("columns", [None, ["force:kg"], ["force:N"]])
def test_weighing_indicators(columns):
    lines = b"ST,GS,+0012.50kg\r\nUS,NT,-  12.5 kg\r\nOL,GS,+9999.99kg\r\nST,+001234.5  g\r\n"
    readings, decoder = decoded("ascii", lines, columns=columns)
    assert channel(readings, "force") == pytest.approx([12.5 * G, -12.5 * G, 1.2345 * G])
    assert "overloaded" in decoder.hint


def test_openscale():
    (reading,), _ = decoded("ascii", b"1200,1.25,kg,\r\n", columns=["time:ms", "force:kg"])
    assert (reading.time, reading.values["force"]) == pytest.approx((1.2, 1.25 * G))


@pytest.mark.parametrize(
    ("header", "columns"),
    [(b"n,Roll (deg),time [ms]", None), (b"n,phi,t [ms]", ["time=t:ms", "roll=Phi:deg"])],
)
def test_a_header_places_the_columns(header, columns):
    (reading,), _ = decoded("ascii", header + b"\n7,2.5,1500", columns=columns)
    assert (reading.time, *rolls_deg([reading])) == pytest.approx((1.5, 2.5))


def test_a_time_column_may_hold_dates():
    (reading,), _ = decoded("ascii", b"2014-08-01 00:00:00.5,2.5", columns=TIMED)
    assert reading.time == reading.stamp == 1406851200.5


@pytest.mark.parametrize(
    ("unit", "bits", "tick_s"), [("ms", 32, 1e-3), ("us", 32, 1e-6), ("ms", 16, 1e-3)]
)
def test_a_counter_wraps_but_a_restart_shows(unit, bits, tick_s):
    counts = [2**bits - 10, 0, 10, 5000, 3]
    data = b"".join(b"%d,1\n" % count for count in counts)
    times = [r.time for r in decoded("ascii", data, columns=[f"time:{unit}", "roll:deg"])[0]]
    assert [(t - times[0]) / tick_s for t in times] == pytest.approx(
        [0, 10, 20, 5010, 13], abs=1e-3
    )


@pytest.mark.parametrize("protocol", ["ascii", "nmea0183", "nmea2000", "tss1", "mtsics", "dcon"])
def test_no_line_takes_long(protocol):
    keys = {"columns": ["roll:deg"]} if protocol in ("ascii", "dcon") else {}
    start = time.process_time()
    for unit in (b" ", b"1", b"a", b"a ", b"1 ", b",", b"$AAA,", b"\\", b"S ", b">+1.0000", b"- "):
        decoded(protocol, b"1" + unit * (4000 // len(unit)) + b"\x01", **keys)
    assert time.process_time() - start < 2
