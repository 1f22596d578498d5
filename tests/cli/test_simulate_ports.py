"""`simulate --port`, into ports that the test has opened."""

import os
import select
import socket
import subprocess
import time
import tomllib
import tty
from contextlib import closing, contextmanager
from itertools import takewhile

import numpy as np
import pytest
import serial

from drivers.protocols.registry import make_decoder
from drivers.reader import SensorReader
from drivers.simulated.scenarios import SCENARIOS
from onboard.config.root import Config
from testbed.cli import COMMAND, rollwatch

pytestmark = pytest.mark.system


@pytest.fixture
def terminal():
    """A pseudo-terminal: the descriptor of its far end, and the name that is given to `--port`."""
    far, near = os.openpty()
    tty.setraw(near)
    yield far, os.ttyname(near)
    os.close(far)
    os.close(near)


@contextmanager
def simulating(*arguments):
    """Run `simulate`, and give its process and the settings that it prints for its first sensor."""
    command = [*COMMAND, "simulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            text = "".join(takewhile(lambda line: line != "# end\n", process.stdout))
            yield process, Config(**tomllib.loads(text)).sensor[0]
        finally:
            process.terminate()


def heard(terminal, *arguments):
    """Return the time and the roll of each reading that `simulate` sends into the terminal."""
    far, name = terminal
    with simulating(*arguments, "--port", name) as (process, settings):
        decoder, readings = make_decoder(settings), []
        while (waiting := select.select([far], [], [], 0.1)[0]) or process.poll() is None:
            readings += decoder.feed(os.read(far, 65536)) if waiting else []
    assert process.returncode == 0
    return np.array([(r.time, r.values["roll"]) for r in readings if "roll" in r.values]).T


def test_a_scenario_arrives_at_the_other_end(terminal):
    time_s, roll = heard(terminal, "decay", "--duration", 20, "--speed", 20, "--baud", 921600)
    motion = SCENARIOS["decay"].motion(duration_s=20)
    assert time_s == pytest.approx(np.arange(2001) / 100)
    assert np.degrees(roll - np.interp(time_s, motion.time, motion.roll)).std() < 0.03


@pytest.mark.parametrize(("protocol", "step_deg"), [("ascii", 1e-6), ("nmea0183", 0.01)])
def test_the_kvlcc2_record_arrives_at_the_other_end(terminal, data, protocol, step_deg):
    (path,) = data.rglob("*21337*.csv")
    table = np.genfromtxt(path, delimiter=",", names=True)
    options = ["--column", "roll=phi:rad", "--protocol", protocol, "--baud", 4_000_000]
    time_s, roll = heard(terminal, path, *options, "--speed", "inf", "--duration", 59.995)
    assert time_s == pytest.approx(table["time"][: len(roll)], abs=1e-4)
    assert time_s[-1] > 59.9
    assert np.degrees(roll) == pytest.approx(np.degrees(table["phi"][: len(roll)]), abs=step_deg)


def test_a_polled_device_answers_on_a_named_port(terminal):
    far, name = terminal
    with simulating("decay", "--protocol", "dcon", "--port", name) as (_, settings):
        decoder, readings, deadline = make_decoder(settings), [], time.monotonic() + 60
        while not readings and time.monotonic() < deadline:
            os.write(far, b"#01\r")
            if select.select([far], [], [], 0.2)[0]:
                readings = decoder.feed(os.read(far, 4096))
    assert readings[0].values["roll"] == pytest.approx(0, abs=0.002)


def test_it_listens_on_a_named_socket():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"socket://127.0.0.1:{spare.getsockname()[1]}"
        taken = rollwatch("simulate", "decay", "--port", address)
    assert (taken.returncode, "cannot listen on" in taken.stderr) == (2, True)
    with simulating("decay", "--port", address) as (_, settings):
        assert settings.port == address
        with closing(SensorReader(settings)) as reader:
            assert next(readings for _ in range(400) if (readings := reader.read()))[0].time == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--port", "PTY", "--baud", "4800"], "cannot carry potentiometer at 4800 baud"),
        (["--port", "PTY", "--speed", "100"], "or a speed of"),
        (["--port", "PTY", "--framing", "9X1"], "8N1"),
        (["--port", "giro=PTY"], "'gyro'"),
        (["--port", "PTY", "--port", "gyro=PTY"], "twice"),
        (["--port", "/dev/no-such-port"], "does not exist"),
        (["--port", "http://127.0.0.1:1"], "cannot use the port"),
        (["--port", "udp://127.0.0.1:9", "--protocol", "dcon"], "is polled"),
        (["--baud", "9600"], "--port"),
    ],
)
def test_a_port_that_cannot_work_is_refused_with_the_cause(terminal, options, words):
    done = rollwatch("simulate", "decay", *(o.replace("PTY", terminal[1]) for o in options))
    assert done.returncode == 2
    assert words in done.stderr


def test_a_busy_port_is_refused(terminal):
    with serial.Serial(terminal[1], exclusive=True):
        done = rollwatch("simulate", "decay", "--port", terminal[1])
    assert (done.returncode, "in use by another program" in done.stderr) == (2, True)
