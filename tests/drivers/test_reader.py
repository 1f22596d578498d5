"""Real ports and sockets, and the ways in which they fail in the field."""

import asyncio
import itertools
import math
import os
import random
import socket
import threading
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import serial

from drivers.protocols.registry import make_encoder
from drivers.protocols.sentences import sentence
from drivers.reader import SensorReader
from drivers.reading import Reading
from drivers.settings import settings_for
from drivers.simulated.ports import open_port
from onboard.hil.waiting import free_port, wait_until
from testbed.brokers import listens
from testbed.wire import channel, device, read_until, rolls_deg

ROLL = sentence(b"PRDID,0.00,5.00,0.00")
needs_pty = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
PTY = pytest.param("pty", marks=needs_pty)


def reading_from(port, protocol="nmea0183", **keys):
    return closing(SensorReader(settings_for(protocol, port=port, **keys)))


def problem(reader, words):
    read_until(reader, lambda _: words in (reader.problem or ""))
    return reader.problem


@pytest.mark.parametrize("transport", [PTY, "tcp", "udp"])
def test_each_kind_of_link(transport):
    with device(lambda _: ROLL, transport) as port, reading_from(port.address) as reader:
        assert rolls_deg(read_until(reader, lambda got: len(got) > 5))[:5] == pytest.approx([5] * 5)
        assert (reader.connected, reader.problem, reader.bad_frames) == (True, None, 0)
    assert not reader.connected
    assert reader.read() == []


def test_a_compass_on_the_line_does_not_hide_an_invalid_roll():
    compass = sentence(b"HEHDT,84.44,T")
    invalid = sentence(b"PHINF,00000002") + sentence(b"PHTRO,1,P,1,B")
    with (
        device(lambda _: compass + invalid, "tcp") as port,
        reading_from(port.address, timeout_s=0.3) as reader,
    ):
        problem(reader, "not valid")
    with device(lambda _: compass, "tcp") as port, reading_from(port.address) as reader:
        read_until(reader, lambda got: len(got) > 5)
        assert reader.problem is None


@pytest.mark.parametrize(("prompt_deg", "waits"), [(4, False), (6, True)])
def test_frames_are_not_gathered_while_the_roll_is_large(monkeypatch, prompt_deg, waits):
    moments = []
    monkeypatch.setattr("drivers.reader._sleep_until", lambda moment, _: moments.append(moment))
    monkeypatch.setattr("drivers.reader._GATHER_S", 1000.0)
    with device(lambda _: ROLL, "tcp") as port:
        settings = settings_for("nmea0183", port=port.address)
        with closing(SensorReader(settings, math.radians(prompt_deg))) as reader:
            for _ in range(5):
                read_until(reader, len)
    assert (max(moments) > time.monotonic()) == waits


@pytest.mark.parametrize("transport", [PTY, "tcp"])
@pytest.mark.system
def test_unplugging_and_replugging(transport):
    with (
        closing(open_port(transport)) as port,
        reading_from(port.address, "ascii", columns=["force:N"]) as reader,
    ):
        for _ in range(2):
            read_until(reader, lambda _: reader.connected and port.receive() is not None)
            port.send(b"5\n12")  # the half line must not be joined to the next
            assert channel(read_until(reader, len), "force") == [5]
            assert reader.problem is None
            port.unplug()
            read_until(reader, lambda _: not reader.connected)
            assert "check the" in reader.problem
            problem(reader, "does not exist" if transport == "pty" else "cannot connect")
            port.replug()


@needs_pty
def test_a_silent_port_is_noticed_and_opened_afresh(tmp_path):
    name = tmp_path / "by-id"
    with closing(open_port("pty")) as dead, device(lambda _: ROLL) as live:
        name.symlink_to(dead.address)
        with reading_from(str(name), timeout_s=0.3) as reader:
            problem(reader, "no data from")
            name.unlink()
            name.symlink_to(live.address)
            read_until(reader, len)
            assert reader.problem is None


@needs_pty
def test_a_pause_of_this_process_is_no_silence_of_the_sensor(monkeypatch):
    with closing(open_port("pty")) as port, reading_from(port.address) as reader:
        port.send(ROLL)
        read_until(reader, len)
        later = SimpleNamespace(monotonic=lambda: time.monotonic() + 60, sleep=time.sleep)
        monkeypatch.setattr("drivers.reader.time", later)
        assert reader.read() == []
        assert (reader.connected, reader.problem) == (True, None)


@needs_pty
def test_bytes_that_wait_in_the_port_are_kept():
    with closing(open_port("pty")) as port:
        port.send(ROLL * 7)
        with reading_from(port.address) as reader:
            assert len(read_until(reader, lambda got: len(got) >= 7)) == 7


@needs_pty
def test_a_rival_is_named_and_outlasted():
    with device(lambda _: ROLL) as port, reading_from(port.address) as reader:
        with serial.Serial(port.address, exclusive=True):
            message = problem(reader, "in use")
        assert all(rival in message for rival in ("ModemManager", "gpsd", "second rollwatch"))
        read_until(reader, len)


@needs_pty
@pytest.mark.parametrize("protocol", ["nmea0183", "ascii", "xsens"])
@pytest.mark.system
def test_a_wrong_baud_rate_is_named(protocol):
    rng = random.Random(0)
    keys = {"columns": ["roll:deg"]} if protocol == "ascii" else {}
    with (
        device(lambda _: rng.randbytes(60)) as port,
        reading_from(port.address, protocol, baud=9600, timeout_s=0.6, **keys) as reader,
    ):
        assert "9600" in problem(reader, "wrong baud rate")
        assert reader.connected


@pytest.mark.parametrize(
    ("data", "protocol", "words"),
    [
        (ROLL, "tss1", 'set protocol = "nmea0183"'),
        (ROLL, "ascii", 'set protocol = "nmea0183"'),
        (b"1,2,3\n", "ascii", "hold 3 values"),
        (b"\x02+001.25\x03", "ascii", "sends text such as"),
        (sentence(b"SDDPT,1,0"), "nmea0183", "none with roll"),
        (sentence(b"IIXDR,A,1,D,Tilt"), "nmea0183", "xdr_name"),
    ],
)
@pytest.mark.system
def test_other_mistakes_are_not_blamed_on_the_baud_rate(data, protocol, words):
    keys = {"columns": ["roll:deg"]} if protocol == "ascii" else {}
    with (
        device(lambda _: data, None) as port,
        reading_from(port.address, protocol, timeout_s=0.4, **keys) as reader,
    ):
        problem(reader, words)


def test_what_is_no_serial_port_is_reported(tmp_path):
    (tmp_path / "file").write_text("text")
    for path in (tmp_path, tmp_path / "file"):
        with reading_from(str(path)) as reader:
            problem(reader, "cannot open")


def test_a_udp_port_that_is_taken_is_reported():
    with socket.socket(type=socket.SOCK_DGRAM) as rival:
        rival.bind(("127.0.0.1", 0))
        with reading_from(f"udp://127.0.0.1:{rival.getsockname()[1]}") as reader:
            problem(reader, "stop the program")


def test_a_datagram_needs_no_line_ending():
    with device(lambda _: ROLL.strip(), "udp") as port, reading_from(port.address) as reader:
        read_until(reader, lambda got: len(got) > 3)
        assert reader.bad_frames == 0


@pytest.mark.system
def test_bursts_of_16_ms_are_read_whole_and_in_bulk():
    lines = itertools.chain.from_iterable(b"%d\r\n" % n for n in itertools.count())
    with (
        device(lambda _: bytes(itertools.islice(lines, 62)), None, every_s=0.016) as port,
        reading_from(port.address, "ascii", columns=["force:N"]) as reader,
    ):
        reads = []
        found = channel(read_until(reader, lambda got: reads.append(1) or len(got) > 600), "force")
    assert found == list(range(len(found)))
    assert len(reads) < len(found) / 4


@pytest.mark.parametrize(
    ("protocol", "echo"), [("modbus", 0), ("modbus", 1), ("dcon", 0), ("dcon", 1)]
)
@pytest.mark.system
def test_polling(protocol, echo):
    keys = {"columns": ["roll:deg"], "address": 7, "sample_rate_hz": 25, "scale": 0.01}
    encoder = make_encoder(settings_for(protocol, **keys))

    def speak(request):
        return request * echo + encoder.respond(request, Reading({"roll": 0.1}))

    with device(speak, None, every_s=0.002) as port:
        with reading_from(port.address, protocol, **keys) as reader:
            start = time.monotonic()
            found = channel(read_until(reader, lambda got: len(got) >= 10), "roll")
            assert time.monotonic() - start > 8 / 25
            assert (found, reader.bad_frames) == (pytest.approx([0.1] * len(found), abs=1e-4), 0)
        with reading_from(port.address, protocol, **keys | {"address": 8}, timeout_s=0.3) as reader:
            problem(reader, "no answer from address 8")


def test_a_balance_is_told_to_start_sending():
    with (
        device(lambda request: b"S D 5.0 N\r\n" * (request == b"SIR\r\n"), None) as port,
        reading_from(port.address, "mtsics") as reader,
    ):
        assert channel(read_until(reader, len), "force") == [5]


@contextmanager
def pymodbus_server(framer):
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    number, running = free_port(), []

    async def serve():
        weights = SimData(7, values=[-4000, 70000], datatype=DataType.INT32)
        server = ModbusTcpServer(
            SimDevice(3, [weights]), framer=framer, address=("127.0.0.1", number)
        )
        running.extend([server, asyncio.get_running_loop()])
        await server.serve_forever()

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    wait_until(lambda: listens(number))
    try:
        yield f"socket://127.0.0.1:{number}"
    finally:
        asyncio.run_coroutine_threadsafe(running[0].shutdown(), running[1])
        thread.join(30)


@pytest.mark.parametrize("framer", ["rtu", "socket"])
@pytest.mark.system
def test_against_a_pymodbus_server(framer):
    keys = {"columns": ["force:N", "moment:N m"], "address": 3, "modbus_tcp": framer == "socket"}
    with pymodbus_server(framer) as port:
        with reading_from(port, "modbus", register=40008, **keys) as reader:
            readings = read_until(reader, lambda got: len(got) >= 3)
            assert readings[2].values == {"force": -4000, "moment": 70000}
        with reading_from(port, "modbus", register=500, timeout_s=0.3, **keys) as reader:
            problem(reader, "no such register")
