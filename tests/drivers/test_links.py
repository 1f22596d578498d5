"""CAN buses, WebSockets, MQTT topics, and several devices on one line."""

import json
import math
import ssl
import threading
import time
import tomllib
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import can
import numpy as np
import pytest
import trustme
from paho.mqtt import publish
from websockets.sync.server import serve

from drivers.reader import SensorReader
from drivers.settings import settings_for
from drivers.simulated import Ship, simulate
from drivers.simulated.catalogue import with_protocol
from drivers.simulated.rig import Rig
from drivers.simulated.sensors import Errors, Sensor
from onboard.hil.waiting import free_port, wait_until
from testbed.brokers import Mosquitto
from testbed.cli import rollwatch
from testbed.daemon import QUICK
from testbed.wire import channel, decoded, read_until, rolls_deg

HEELED = simulate(Ship.of(8.0), 600, 5, angle=0.1, heel=0.1)
DELTA = {"updates": [{"values": [{"path": "navigation.attitude", "value": {"roll": 0.1}}]}]}


def sensor(protocol, name="a", **changes):
    (typical,) = with_protocol([Sensor(name, {"roll": Errors()}, 20.0)], protocol)
    return replace(typical, settings={**typical.settings, **changes.pop("keys", {})}, **changes)


def reading_from(port, protocol, **keys):
    return closing(SensorReader(settings_for(protocol, port=port, **keys)))


def problem(reader):
    read_until(reader, lambda _: reader.problem)
    return reader.problem


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.mark.system
@pytest.mark.parametrize(
    ("protocol", "port"),
    [
        ("nmea2000", "can://virtual/boat"),
        ("signalk", "ws://127.0.0.1:{free}"),
        ("nmea0183", "mqtt://127.0.0.1:{broker}/boat/mru"),
        ("xsens", "mqtt://127.0.0.1:{broker}/boat/xsens"),
    ],
)
def test_a_simulated_device_is_probed_and_read_on_each_kind_of_port(broker, protocol, port):
    port = port.format(free=free_port(), broker=broker.port)
    with Rig(HEELED, [sensor(protocol)], ports={"a": port}):
        (keys,) = tomllib.loads(rollwatch("probe", port, "--seconds", 1.5).stdout)["sensor"]
        assert (keys["port"], keys["protocol"]) == (port, protocol)
        with reading_from(port, protocol) as reader:
            readings = read_until(reader, lambda got: len(got) > 5)
    assert channel(readings, "roll") == pytest.approx([0.1] * len(readings), abs=0.003)


def test_only_extended_data_frames_of_a_can_bus_are_read_with_their_time():
    attitude = {"arbitration_id": 0x0DF11923, "data": bytes.fromhex("ffff7f0000e803ff")}
    with can.Bus("a", "virtual") as bus, reading_from("can://virtual/a", "nmea2000") as reader:
        read_until(reader, lambda _: reader.connected)
        bus.send(can.Message(arbitration_id=0x123, is_extended_id=False, data=b"12345678"))
        bus.send(can.Message(**attitude, is_error_frame=True))
        bus.send(can.Message(**attitude))
        (reading,) = read_until(reader, bool)
    assert reading.values == {"roll": pytest.approx(0.1), "pitch": 0}
    assert reading.stamp == pytest.approx(time.time(), abs=60)
    assert (reader.frames, reader.bad_frames) == (1, 0)


def test_a_can_interface_that_is_not_there_is_named_with_the_remedy():
    with reading_from("can://nocan7", "nmea2000") as reader:
        assert "ip link set nocan7 up" in problem(reader)


def test_a_real_ngt1_frame_is_read():
    frame = "10 02 93 13 02 19 F1 01 FF CC B2 5D 0A 00 08 FF DB F7 CE 00 C9 FF FF FB 10 03"
    (reading,), decoder = decoded("nmea2000", bytes.fromhex(frame))
    assert (reading.values["roll"], reading.time) == pytest.approx((-0.0055, 679.346))
    assert decoder.needed_keys == {"gateway": "ngt1"}


@contextmanager
def guarded_stream(port, context):
    """A WebSocket server with TLS, which sends one delta to a client with the token `secret`."""

    def guard(connection, request):
        allowed = request.headers.get("Authorization") == "Bearer secret"
        return None if allowed else connection.respond(401, "no")

    def attend(client):
        client.recv(), client.recv()  # the subscription
        client.send(json.dumps(DELTA, indent=2))

    with serve(attend, "127.0.0.1", port, ssl=context, process_request=guard) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield


@pytest.mark.system
def test_a_guarded_websocket_needs_its_certificate_and_token_and_is_opened_again(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    (token := tmp_path / "token").write_text("\ufeffsecret\r\n", encoding="utf-8")
    port = f"wss://127.0.0.1:{(number := free_port())}"
    with guarded_stream(number, context):
        with reading_from(port, "signalk", password_file=token) as reader:
            assert "ca_file" in problem(reader)
        with reading_from(port, "signalk", ca_file=ca) as reader:
            assert "access token" in problem(reader)
        with reading_from(port, "signalk", ca_file=ca, password_file=token) as reader:
            assert channel(read_until(reader, lambda got: len(got) == 2), "roll") == [0.1, 0.1]


@pytest.mark.system
@pytest.mark.parametrize(
    ("payload", "columns"),
    [
        ("{}", ["roll:deg"]),
        ('{{"id": "imu 1", "pitch": 9, "roll": {},\n "ok": true}}', ["roll:deg", "pitch:deg"]),
        ('{{"imu": {{"t": 21.5, "heel": "{}"}}}}', ["roll=imu_heel:deg"]),
    ],
)
def test_plain_and_json_messages_are_read_but_not_a_retained_one(broker, payload, columns):
    where = {"topic": f"boat/{len(payload)}/imu", "hostname": "127.0.0.1", "port": broker.port}
    publish.single(payload=payload.format(33), retain=True, qos=1, **where)
    port = f"mqtt://127.0.0.1:{broker.port}/boat/{len(payload)}/#"
    with reading_from(port, "ascii", columns=columns) as reader:
        read_until(reader, lambda _: reader.connected)
        for roll in (-1.5, 2, 3):
            publish.single(payload=payload.format(roll), qos=1, **where)
        assert rolls_deg(read_until(reader, lambda got: len(got) > 2)) == pytest.approx(
            [-1.5, 2, 3]
        )


@pytest.mark.system
def test_a_broker_that_refuses_or_goes_away_is_named(tmp_path):
    port = free_port()
    address = f"mqtt://127.0.0.1:{port}/a"
    closed = f"listener {port} 127.0.0.1\nallow_anonymous false\n"
    with Mosquitto(tmp_path, port, closed), reading_from(address, "nmea0183") as reader:
        assert "check username and password_file" in problem(reader)
    with reading_from(address, "nmea0183") as reader:
        with Mosquitto(tmp_path, port):
            read_until(reader, lambda _: reader.connected)
        read_until(reader, lambda _: not reader.connected)
        assert "was lost" in reader.problem


@pytest.mark.system
@pytest.mark.parametrize("protocol", ["modbus", "dcon"])
def test_devices_on_one_line_take_turns_and_a_dead_one_is_named(protocol):
    sensors = [
        sensor(protocol, name, channels={"roll": Errors(bias=n / 100)}, keys={"address": n})
        for n, name in enumerate("abc", 1)
    ]
    sensors[2] = replace(sensors[2], dropouts=[(0, math.inf)])
    line = dict.fromkeys("abc", f"socket://127.0.0.1:{free_port()}")
    heard, done = {name: [] for name in "abc"}, threading.Event()

    def listen(reader, readings):
        while not done.is_set():
            readings += reader.read()

    with Rig(HEELED, sensors, ports=line) as rig, ExitStack() as running:
        quick = [settings.model_copy(update={"timeout_s": 2.0}) for settings in rig.settings]
        readers = [running.enter_context(closing(SensorReader(settings))) for settings in quick]
        for reader, readings in zip(readers, heard.values(), strict=True):
            (thread := threading.Thread(target=listen, args=(reader, readings))).start()
            running.callback(thread.join)
        running.callback(done.set)
        wait_until(lambda: min(len(heard["a"]), len(heard["b"])) > 20 and readers[2].problem)
    assert "no answer from address 3" in readers[2].problem
    assert not heard["c"]
    for name, roll in (("a", 0.11), ("b", 0.12)):
        assert np.array(channel(heard[name], "roll")) == pytest.approx(roll, abs=1e-3)


MODBUS = 'protocol = "modbus"\ncolumns = ["roll:deg"]\n'
NMEA = 'protocol = "nmea0183"\n'


def checked(folder, *blocks):
    sensors = "".join(f'[[sensor]]\nname = "s{n}"\n{block}\n' for n, block in enumerate(blocks))
    (folder / "a.toml").write_text(f'[vessel]\nid = "a"\n{sensors}')
    return rollwatch("check", folder / "a.toml")


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([NMEA + 'port = "can://can0"'], 'protocol = "nmea2000"'),
        (['protocol = "n2k"\nport = "can0"'], "can://can0"),
        (['protocol = "n2k"\nport = "can://peak/1"'], "no interface 'peak'"),
        (['protocol = "n2k"\nport = "can://"'], "can://INTERFACE/CHANNEL"),
        ([NMEA + 'port = "http://localhost:3000"'], "ws://"),
        ([NMEA + 'port = "ws://localhost:99999"'], "ws://localhost:3000"),
        ([NMEA + 'port = "mqtt://localhost"'], "mqtt://localhost/boat/imu"),
        ([NMEA + 'port = "mqtt://localhost/a/#/b"'], "mqtt://localhost/boat/imu"),
        ([NMEA + 'port = "mqtt://me:hunter2@localhost/a"'], "give username and password_file"),
        ([NMEA + 'port = "ws://localhost"\npassword_file = "none"'], "cannot read"),
        ([NMEA + 'port = "wss://localhost"\nca_file = "a.toml"'], "in PEM form"),
        ([NMEA + 'port = "COM3"\npassword_file = "a.toml"'], "password_file is for"),
        ([NMEA + 'port = "/"'], "a file or a folder"),
        ([MODBUS + 'port = "mqtt://localhost/a"'], "only listens"),
        ([MODBUS + 'port = "COM3"'] * 2, "its own address"),
        ([MODBUS + 'port = "COM3"', NMEA + 'port = "COM3"'], "only modbus and dcon"),
        (
            [MODBUS + 'port = "COM3"', MODBUS + 'port = "COM3"\naddress = 2\nbaud = 9600'],
            "same baud",
        ),
    ],
)
def test_check_refuses_a_port_that_cannot_work(tmp_path, blocks, words):
    done = checked(tmp_path, *blocks)
    assert done.returncode == 2
    assert words in done.stderr
    assert "hunter2" not in done.stderr


def test_check_accepts_a_shared_line_and_a_token_beside_the_configuration(tmp_path):
    (tmp_path / "token").write_text("secret")
    stream = 'protocol = "signalk"\nport = "ws://localhost:3000"\npassword_file = "token"'
    line = [MODBUS + f'port = "COM3"\naddress = {address}' for address in (1, 2)]
    assert checked(tmp_path, stream, *line).returncode == 0


@pytest.mark.system
def test_a_daemon_reads_a_websocket_and_a_shared_line(rollwatch_bench):
    polled = [sensor("modbus", name, keys={"address": n}) for n, name in enumerate("bc", 1)]
    ports = dict.fromkeys("bc", f"socket://127.0.0.1:{free_port()}")
    ports["a"] = f"ws://127.0.0.1:{free_port()}"
    with Rig(HEELED, [sensor("signalk"), *polled], ports=ports) as rig:
        daemon = rollwatch_bench.daemon(rig.settings, analysis=QUICK)
        heard = rollwatch_bench.subscriber(daemon.mqtt)
        assert heard.wait_for("motion", lambda m: m["roll"][-1])["roll"][-1] == pytest.approx(
            0.1, abs=1e-3
        )
        for name in "abc":
            heard.wait_for(f"sensor/{name}", lambda health: health["frames"] > 10)


def test_the_systemd_unit_allows_can_sockets(request):
    unit = (request.config.rootpath / "deploy/rollwatch.service").read_text()
    (families,) = (line for line in unit.splitlines() if line.startswith("RestrictAddress"))
    assert "AF_CAN" in families.split()
