"""One daemon, with its embedded broker, put through failures and commands in turn."""

import os
import signal
import socket
import sys
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from drivers.simulated import Push, Ship, simulate
from onboard.hil.bench import Bench
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port, wait_until
from onboard.outputs.mqtt.commands import COMMAND_BURST
from testbed.brokers import retained
from testbed.cli import rollwatch
from testbed.daemon import (
    COMMAND_TOPIC,
    QUICK,
    Wire,
    child,
    family,
    next_status,
    noisy,
    running,
    stored,
    swell,
)

pytestmark = pytest.mark.system

FRAIL = """
from unittest.mock import patch

from drivers.reader import SensorReader
from onboard.cli.main import main
from onboard.outputs.mqtt.commands import CommandGate
from onboard.service import servers, worker_client

def failing(cls, name, when):
    sound = getattr(cls, name)
    def call(*arguments):
        result = sound(*arguments)
        if when(arguments, result):
            raise RuntimeError("a fault put in by the test")
        return result
    setattr(cls, name, call)

failing(SensorReader, "read", lambda _, readings: any(r.time == 123456 for r in readings))
failing(CommandGate, "admit", lambda arguments, _: arguments[1] == b"fail")
patch.object(worker_client, "HEARTBEAT_TIMEOUT_S", 5.0).start()
patch.multiple(servers, MAX_SILENT_CHECKS=12, RETRY_S=0.2).start()
main()
"""
"""The command, with faults that can be set off from outside, and less patience with a hang."""

DECAY = noisy(simulate(Ship.of(1.6, 0.02, gm_m=0.05), 50, 25, Push(np.radians(12), release_s=10)))


@pytest.fixture(scope="module")
def aboard(tmp_path_factory):
    with (
        tempfile.TemporaryDirectory() as short,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        socket.create_server(("127.0.0.1", free_port())) as squatter,
        Wire() as wire,
        Bench(tmp_path_factory.mktemp("aboard")) as bench,
    ):
        systemd.bind(f"{short}/notify")
        notified = []
        listener = threading.Thread(
            target=lambda: notified.extend(iter(lambda: systemd.recv(9999).decode(), "STOPPING=1")),
            daemon=True,
        )
        listener.start()
        env = {"NOTIFY_SOCKET": f"{short}/notify", "WATCHDOG_USEC": "2000000", "KEY": 'a "$é\\ #'}
        password = Path(short, "password")
        password.write_text(env["KEY"] + "\n", "utf-8")
        daemon = bench.daemon(
            [wire.settings],
            command=[sys.executable, "-c", FRAIL],
            options={"env": os.environ | env},
            analysis=QUICK,
            mqtt={"port": free_port(), "username": "crew", "password_file": str(password)},
            dashboard={"port": squatter.getsockname()[1]},
        )
        heard = bench.subscriber(daemon.mqtt)
        daemon.wait_until_ready()
        heard.wait_for("alert/system_fault")
        yield SimpleNamespace(**locals())
        children = family(daemon)[1:]
        daemon.stop()
        assert not running(children), "children were left behind"
        assert env["KEY"] not in daemon.log
        listener.join(60)
        assert not listener.is_alive(), "systemd was not told of the stop"


def reported(aboard, words):
    wait_until(lambda: words in aboard.heard.payloads("alert/system_fault")[-1]["message"])


def still_estimates(aboard):
    since = len(aboard.heard.messages)
    next_status(aboard.heard)
    aboard.wire.play(DECAY, 1 / 25)
    estimate = aboard.heard.wait_for("estimate", lambda e: e["valid"], since)
    assert estimate["natural_period_s"] == pytest.approx(1.6, rel=0.01)


def test_a_taken_dashboard_port_is_reported_and_used_once_it_is_free(aboard):
    reported(aboard, "dashboard cannot listen")
    aboard.squatter.close()
    aboard.daemon.wait_for_log("The dashboard is at")


def test_systemd_is_told_of_readiness_and_life(aboard):
    wait_until(lambda: aboard.notified.count("WATCHDOG=1") >= 2 and "READY=1" in aboard.notified)
    assert aboard.notified.count("READY=1") == 1
    assert any(line.startswith("STATUS=") for line in aboard.notified)


def test_it_listens_on_loopback_alone_and_asks_for_the_password(aboard):
    sockets = [s for process in family(aboard.daemon) for s in process.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    with Subscriber(aboard.daemon.mqtt.model_copy(update={"username": "other"})) as stranger:
        answers = []
        stranger.client.on_connect = lambda *arguments: answers.append(arguments[3])
        assert wait_until(lambda: answers)[0].is_failure


def test_a_second_instance_is_refused(aboard):
    done = rollwatch("run", aboard.daemon.file)
    assert done.returncode == 2
    assert "already running" in done.stderr


@pytest.mark.parametrize(
    ("part", "how", "words"),
    [
        ("worker", signal.SIGKILL, "worker ended"),
        ("worker", signal.SIGSTOP, "worker hung"),
        ("mosquitto", signal.SIGKILL, "broker ended"),
        ("mosquitto", signal.SIGSTOP, "broker hung"),
        ("guard.py", signal.SIGKILL, "broker ended"),
    ],
)
def test_a_dead_or_frozen_child_is_replaced_and_reported(aboard, part, how, words):
    if part == "mosquitto" and "broker is NATS" in aboard.daemon.log:
        pytest.skip("Mosquitto is not the embedded broker")
    restarts, since = next_status(aboard.heard)["restarts"], len(aboard.heard.messages)
    victim = child(aboard.daemon, part)
    victim.send_signal(how)
    aboard.wire.play(swell(1), 0.04)
    aboard.heard.wait_for("status", lambda status: status["restarts"] > restarts, since)
    aboard.daemon.wait_for_log(words)
    reported(aboard, words.split()[0])
    still_estimates(aboard)
    assert child(aboard.daemon, part).pid != victim.pid
    if part == "mosquitto" and how == signal.SIGKILL:
        assert {"status", "stability", "alert/low_gm"} <= retained(aboard.daemon.mqtt).keys()


def test_a_failed_reader_is_restarted_and_reported(aboard):
    aboard.wire.write(b"123456,1\n")
    reported(aboard, "reader of potentiometer failed")
    wait_until(lambda: aboard.wire.port.receive() is not None)
    still_estimates(aboard)


def test_a_failed_publisher_is_restarted_and_reported(aboard):
    aboard.heard.publish(COMMAND_TOPIC, "fail")
    reported(aboard, "publisher failed")
    still_estimates(aboard)


def test_commands_are_validated_and_limited(aboard):
    heard = aboard.heard
    refused = next_status(heard)["refused_commands"]
    too_long = '{"command": "new_condition"' + 2000 * " " + "}"
    bad = [b"\xff", "[]", {"command": "reboot"}, {"command": "acknowledge"}, too_long]
    for payload in bad:
        heard.publish(COMMAND_TOPIC, payload)
    next_status(heard, refused_commands=refused + len(bad))
    assert not stored(aboard.daemon, "command")

    for _ in range(10 * COMMAND_BURST):
        heard.client.publish(COMMAND_TOPIC, '{"command": "acknowledge", "alert": "list"}')
    next_status(heard, lambda status: status["refused_commands"] > refused + 5 * COMMAND_BURST)
    assert COMMAND_BURST <= len(stored(aboard.daemon, "command")) < 5 * COMMAND_BURST
