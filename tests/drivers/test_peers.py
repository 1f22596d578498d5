"""The inputs against real peers: a Signal K server, gpsd and canboatjs."""

import math
import random
import tomllib
from contextlib import closing

import psutil
import pytest

from drivers.protocols.registry import make_encoder
from drivers.protocols.sentences import sentence
from drivers.reader import SensorReader
from drivers.reading import Reading
from drivers.settings import SensorSettings, settings_for
from testbed import peers
from testbed.cli import rollwatch
from testbed.wire import channel, decoded, device, read_until

pytestmark = pytest.mark.system

MOTION = {"roll": -0.1234, "pitch": 0.0456, "heading": 2.5, "yaw_rate": 0.01, "speed": 3.21}


def probed_readings(port, channels):
    """Return the settings that `probe` prints for a port, and readings of `channels` by them."""
    block = rollwatch("probe", port, "--seconds", 2).stdout
    settings = SensorSettings(**tomllib.loads(block)["sensor"][0])
    assert "no roll" not in block
    with closing(SensorReader(settings)) as reader:
        readings = read_until(reader, lambda got: all(len(channel(got, c)) > 5 for c in channels))
        assert (reader.problem, reader.bad_frames) == (None, 0)
    return settings, readings


@pytest.fixture(scope="module")
def signalk(tmp_path_factory):
    frames = make_encoder(settings_for("nmea2000", source=35)).encode(Reading(MOTION, 100.0))
    with device(lambda _: frames, "tcp", every_s=0.05) as gateway:
        port = int(gateway.address.rpartition(":")[2])
        with peers.signalk_server(tmp_path_factory.mktemp("signalk"), port) as (server, web, tcp):
            sockets = psutil.Process(server.pid).net_connections("inet")
            assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
            yield {"ws": f"ws://127.0.0.1:{web}", "tcp": f"socket://127.0.0.1:{tcp}"}


@pytest.mark.parametrize("transport", ["ws", "tcp"])
def test_a_signal_k_server_passes_on_the_bus(signalk, transport):
    with closing(SensorReader(settings_for("signalk", port=signalk[transport]))) as reader:
        read_until(reader, bool)  # the server has reached its gateway
    settings, readings = probed_readings(signalk[transport], MOTION)
    assert settings.protocol == "signalk"
    for name, value in MOTION.items():
        assert channel(readings, name)[-1] == pytest.approx(value, abs=1e-4)
    assert all(reading.stamp for reading in readings)


def test_gpsd_passes_on_a_compass(tmp_path):
    compass = sentence(b"PTNTHTM,143.2,N,2.6,N,-7.1,N,60.0,2000")
    with (
        device(lambda _: compass, "tcp", every_s=0.05) as port,
        peers.gpsd(tmp_path, port.address.rpartition(":")[2]) as served,
    ):
        settings, readings = probed_readings(f"socket://127.0.0.1:{served}", ["roll"])
    assert settings.protocol == "gpsd"
    angles = {name: math.degrees(value) for name, value in readings[-1].values.items()}
    assert (angles["roll"], angles["pitch"]) == pytest.approx((-7.1, 2.6))


FIELDS = {
    127257: {"roll": "roll", "pitch": "pitch"},
    127252: {"heave": "heave"},
    127250: {"heading": "heading"},
    127251: {"rate": "yaw_rate"},
    128259: {"speedWaterReferenced": "speed"},
}
"""By PGN, the channel of each of canboatjs's fields."""


def random_values(rng):
    ranges = {"roll": 3, "pitch": 1.5, "heave": 9, "yaw_rate": 0.3}
    values = {name: rng.uniform(-size, size) for name, size in ranges.items()}
    return values | {"heading": rng.uniform(0, 6.28), "speed": rng.uniform(0, 20)}


def test_what_canboatjs_writes_in_each_dialect_is_read_as_it_reads_it():
    rng = random.Random(1)
    messages = [
        {
            "pgn": pgn,
            "src": 35,
            "dst": 255,
            "prio": 3,
            "fields": {"reference": "True"} | {f: values[c] for f, c in fields.items()},
        }
        for values in (random_values(rng) for _ in range(40))
        for pgn, fields in FIELDS.items()
    ]
    script = """
        const boat = require("@canboat/canboatjs"), parser = new boat.FromPgn({ useCamel: true });
        const writers = ["ActisenseSerialFormat", "ActisenseN2KAsciiFormat", "YdgwFullRawFormat",
                         "PCDIN", "MXPGN", "Candump1", "Candump2", "Candump3"];
        const lines = (name) => given.flatMap((message) => boat["pgnTo" + name](message));
        console.log(JSON.stringify({
          lines: Object.fromEntries(writers.map((name) => [name, lines(name)])),
          read: lines(writers[0]).map((line) => parser.parseString(line)),
        }));
    """
    theirs = peers.run_node(script, messages)
    for dialect, lines in theirs["lines"].items():
        readings, _ = decoded("nmea2000", "\n".join(lines).encode(), heave_positive="up")
        for pgn, fields in FIELDS.items():
            for field, name in fields.items():
                wanted = [read["fields"][field] for read in theirs["read"] if read["pgn"] == pgn]
                assert len(wanted) == 40
                assert channel(readings, name) == pytest.approx(wanted, abs=1e-7), (dialect, name)


@pytest.mark.parametrize("gateway", ["ikonvert", "ngt1"])
def test_canboatjs_reads_the_gateways_that_it_cannot_write_as_we_do(gateway):
    rng, encoder = random.Random(2), make_encoder(settings_for("nmea2000", gateway=gateway))
    sent = [Reading({"roll": rng.uniform(-3, 3), "pitch": 0.1}, n / 10) for n in range(200)]
    data = b"".join(map(encoder.encode, sent))
    script = """
        const boat = require("@canboat/canboatjs"), parser = new boat.FromPgn({ useCamel: true });
        const data = Buffer.from(given.hex, "hex");
        let lines = data.toString().trim().split("\\r\\n");
        if (given.gateway === "ngt1") {
          const app = new (require("events"))();
          const stream = new boat.serial({ fromFile: true, plainText: true, app });
          lines = [];
          stream.push = (line) => lines.push(line);
          stream._transform(data, "buffer", () => {});
        }
        console.log(JSON.stringify(lines.map((line) => parser.parseString(line).fields.roll)));
    """
    theirs = peers.run_node(script, {"gateway": gateway, "hex": data.hex()})
    assert channel(decoded("nmea2000", data)[0], "roll") == pytest.approx(theirs, abs=1e-7)
    assert theirs == pytest.approx(channel(sent, "roll"), abs=1e-4)
