"""NMEA 0183 output, read back by pynmeagps."""

import contextlib
import math
import os
import socket
import time

import pytest
from pydantic import ValidationError
from pynmeagps import VALCKSUM, NMEAReader

from onboard.config.consumers import NmeaOut
from onboard.config.root import Config
from onboard.hil.waiting import free_port
from onboard.outputs import consumers
from onboard.outputs.consumers import nmea, outlet
from testbed.displays import message, udp_listener

TO_STARBOARD = {"roll": [0.0, math.radians(4.3)], "pitch": [0.0, math.radians(-1.2)]}


def sender(port, **settings):
    config = Config(vessel={"id": "ship"}, nmea_out={"port": port} | settings)
    (consumer,) = consumers.build(config, None)
    return consumer


def parse(line):
    assert line.endswith(b"\r\n")
    assert len(line) <= 82
    return NMEAReader.parse(line, validate=VALCKSUM)


def sentences(count, *messages, **settings):
    with udp_listener() as (port, receive):
        consumer = sender(f"udp://127.0.0.1:{port}", **settings)
        for one in messages:
            consumer.send(one)
        consumer.close()
        return [parse(receive()) for _ in range(count)]


def test_nothing_is_sent_until_configured():
    assert consumers.build(Config(vessel={"id": "ship"}), None) == []


def test_starboard_heel_is_positive_and_a_stop_withdraws_it():
    xdr, hrm, gm, last_hrm, last_gm = sentences(
        5, message("stability"), message("motion", **TO_STARBOARD), message("status")
    )
    assert (xdr.tdrtype_01, xdr.data_01, xdr.dataunit_01, xdr.tdrid_01) == ("A", 4.3, "D", "ROLL")
    assert (xdr.data_02, xdr.tdrid_02) == (-1.2, "PTCH")
    assert (hrm.talker, hrm.msgID, hrm.heel, hrm.status) == ("II", "HRM", 4.3, "A")
    assert (hrm.rollperiod, hrm.rollamplitudeport, hrm.rollamplitduestbd) == (8.4, 5.7, 11.5)
    assert (gm.data_01, gm.dataunit_01, gm.tdrid_01) == (1.23, "M", "GM")
    assert (last_hrm.status, last_hrm.heel, last_gm.data_01) == ("V", "", "")


def test_port_heel_is_negative():
    sent = message("motion", roll=[-0.1]), message("status")
    (hrm,) = sentences(1, *sent, sentences=["HRM"], talker="YX")
    assert (hrm.talker, hrm.heel, hrm.rollperiod) == ("YX", -5.7, "")


def test_old_values_are_not_sent_as_valid(monkeypatch):
    monkeypatch.setattr(nmea, "FRESH_S", -1.0)
    late = message("status", elapsed_s=701.0)
    _, hrm, gm = sentences(3, message("stability"), message("motion"), late)
    assert (hrm.status, hrm.heel, gm.data_01) == ("V", "", "")


def test_a_gap_is_not_a_heel():
    (hrm,) = sentences(1, message("motion", roll=[0.1, math.nan]), message("status"))
    assert (hrm.msgID, hrm.status) == ("HRM", "V")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_serial_line():
    display, line = os.openpty()
    consumer = sender(os.ttyname(line))
    consumer.send(message("motion", **TO_STARBOARD))
    with os.fdopen(display, "rb") as received:
        assert parse(received.readline()).data_01 == 4.3
        consumer.close()
    os.close(line)


def test_a_tcp_listener_that_comes_late_and_then_restarts(monkeypatch):
    monkeypatch.setattr(outlet, "RETRY_S", 0.02)
    port = free_port()
    consumer = sender(f"socket://127.0.0.1:{port}")
    for _ in range(20 * outlet.MAX_QUEUED_WRITES):
        consumer.send(message("status"))
    for _ in range(2):
        with socket.create_server(("127.0.0.1", port)) as listener:
            listener.settimeout(0.05)
            stream, deadline_s = None, time.monotonic() + 60
            while stream is None and time.monotonic() < deadline_s:
                consumer.send(message("status"))
                with contextlib.suppress(TimeoutError):
                    stream, _ = listener.accept()
            consumer.send(message("status"))
            with stream, stream.makefile("rb") as received:
                assert parse(received.readline()).msgID in ("HRM", "XDR")
    consumer.close()


@pytest.mark.parametrize("port", ["", "udp://host", "udp://:10110", "http://host:1", "udp://h:x"])
def test_a_bad_destination_is_refused(port):
    with pytest.raises(ValidationError):
        NmeaOut(port=port)
