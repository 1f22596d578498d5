"""The ways in which loggers stamp a sensor's lines."""

import pytest

from drivers.protocols.sentences import checksum, sentence
from testbed.wire import decoded

ROLL = sentence(b"PSXN,23,0.58,-1.09,218.83,0.78")
MIDNIGHT = 1406851200
"""The start of 1 August 2014."""
AFTERNOON = 13 * 3600 + 2 * 60 + 3.25


def stamps(*lines):
    return [reading.stamp for reading in decoded("nmea0183", b"".join(lines))[0]]


def tag(body):
    return b"\\%b*%02X\\" % (body, checksum(body))


@pytest.mark.parametrize(
    "prefix",
    [
        b"2014-08-01T13:02:03.250000Z ",
        b"2014-08-01T15:32:03.25+02:30 ",
        b"2014-08-01T08:02:03.25-0500\t",
        b"2014-08-01 15:02:03.25 +02:00 ",
        b"2014-08-01 15:02:03.25 +0200 ",
        b"2014-08-01 13:02:03.25 UTC: ",
        b"2014-08-01 13:02:03,250 ",
        b"2014-08-01 13:02:03,250,",
        b"2014-08-01 13:02:03,25;",
        b"2014-08-01,13:02:03.25,",
        b"2014/08/01 13:02:03.25;",
        b"[2014-08-01 13:02:03.250] ",
        b"[2014-08-01T13:02:03.250Z]",
        b"08/01/2014,13:02:03.250,",
        b"8/1/2014 1:02:03.25 PM ",
        b"01.08.2014 13:02:03:250 ",
        b"01-Aug-2014 13:02:03.25 ",
        b"Fri, 01 Aug 2014 13:02:03.25 GMT ",
        b"Fri Aug  1 13:02:03.25 2014 ",
        b"2014:213:13:02:03.2500\t",
        b"20140801T130203.25Z ",
        b"seapath 2014-08-01T13:02:03.25Z ",
        b"2014-08-01T13:02:03.25Z COM3 > ",
        b"1406898123.25 ",
        b"1406898123.25:",
        b"(1406898123.250000) ",
        b"1406898123250,",
        b"1406898123250;N;",
        b"1406898123250000000 ",
        tag(b"c:1406898123250"),
        tag(b"s:mru") + tag(b"g:1-2-7,c:1406898123.25,n:5"),
        b"UdPbC\0" + tag(b"s:mru,c:1406898123250"),
    ],
)
def test_a_date_and_time(prefix):
    assert stamps(prefix + ROLL) == pytest.approx([MIDNIGHT + AFTERNOON], abs=1e-5)


def test_a_stamp_after_the_sentence():
    assert stamps(ROLL.strip() + b",1406898123") == [1406898123]


@pytest.mark.parametrize(
    "prefixes",
    [
        (b"23:59:59.5 ", b"00:00:00.5 "),
        (b"[23:59:59.500] ", b"[00:00:00.500] "),
        (b"23:59:59.500 -> ", b"00:00:00.500 -> "),
        (b"235959.5 ", b"235960.5 "),
        (b"11:59:59.5 PM ", b"12:00:00.5 AM "),
        (b"01/08/2014 23:59:59.5 ", b"02/08/2014 00:00:00.5 "),
        (b"12/08/2014 23:59:59.5 ", b"13/08/2014 00:00:00.5 "),
        (b"Aug 31 23:59:59 ", b"Sep  1 00:00:00 "),
        (b"12.5 ", b"13.5 "),
    ],
)
def test_a_second_passes_even_at_midnight(prefixes):
    first, second = stamps(*(prefix + ROLL for prefix in prefixes))
    assert second - first == 1


@pytest.mark.parametrize(
    "prefix", [b"\\s:compass,c:1438489697*13\\", b"2014-13-45 10:00:00 ", b"> "]
)
def test_a_bad_stamp_does_not_cost_the_reading(prefix):
    assert stamps(prefix + ROLL) == [None]


def test_a_log_is_stamped_by_its_own_sentences():
    zda = sentence(b"GPZDA,130203.25,01,08,2014,,")
    rmc = sentence(b"GPRMC,130205.25,A,,,,,,,010814,,")
    empty = sentence(b"GPZDA,,,,,,")
    found = stamps(ROLL, zda, ROLL, empty, ROLL, rmc, zda, ROLL)
    assert found == [None, *(MIDNIGHT + AFTERNOON + s for s in (0, 0, 2))]


def test_the_logger_outranks_the_sentences():
    zda = sentence(b"GPZDA,000000,01,01,2000,,")
    assert stamps(tag(b"c:1406898123") + zda, ROLL) == [1406898123]


@pytest.mark.parametrize(
    ("protocol", "frame"),
    [
        ("tss1", b":00FFCA -0003F-0325  0319"),
        ("nmea2000", b"A000057.137 13FF3 1F119 00FF7F8100DBFEFF"),
        ("nmea2000", b"00:29:58.627 R 0DF11913 00 FF 7F 33 00 BE FF FF"),
        ("vectornav", sentence(b"VNYPR,+006.380,+000.023,-001.953")),
        ("mtsics", b"S S     100.00 g"),
    ],
)
def test_other_text_protocols_are_stamped_too(protocol, frame):
    (reading,), _ = decoded(protocol, b"2014-08-01T13:02:03.25Z " + frame)
    assert reading.stamp == MIDNIGHT + AFTERNOON
