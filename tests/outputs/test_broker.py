"""The embedded broker, as Mosquitto and as NATS."""

import signal
from pathlib import Path

import psutil
import pytest

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.config.service import Mqtt
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port, wait_until
from onboard.outputs.broker import EmbeddedBroker, describe_broker, mosquitto, program
from onboard.outputs.mqtt.negotiation import LoginError, connect
from testbed.brokers import embedded_broker, listens, retained

pytestmark = pytest.mark.system

BOTH_PROGRAMS = pytest.mark.parametrize("embedded", ["mosquitto", "nats"])


def broker_process(port):
    (found,) = [
        child
        for child in psutil.Process().children(recursive=True)
        if child.status() != psutil.STATUS_ZOMBIE
        and any(each.laddr.port == port for each in child.net_connections())
    ]
    return found


@BOTH_PROGRAMS
def test_it_keeps_to_loopback_asks_for_the_password_and_retains(monkeypatch, embedded):
    monkeypatch.setenv("PATH", "/nowhere")
    monkeypatch.setenv("KEY", ' a "$é\\ #: ')
    monkeypatch.setenv("WRONG", "other")
    with embedded_broker(embedded=embedded, username="the crew", password_env="KEY") as mqtt:
        connection = connect(mqtt, "test", "test")
        connection.close()
        assert connection.mqtt5 == (embedded == "mosquitto")
        for change in ({"password_env": "WRONG"}, {"username": None}):
            with pytest.raises(LoginError, match="refused the login"):
                connect(mqtt.model_copy(update=change), "test", "test")
        with Subscriber(mqtt) as client:
            client.publish("rollwatch/test/status", {"online": True}, retain=True)
        assert retained(mqtt) == {"status": {"online": True}}
        process = broker_process(mqtt.port)
        assert {each.laddr.ip for each in process.net_connections()} == {"127.0.0.1"}
        assert embedded == "nats" or process.uids().effective != 0
        folder = Path(process.cmdline()[-1]).parent
    assert not listens(mqtt.port)
    assert not folder.exists()


@BOTH_PROGRAMS
def test_the_queue_of_an_absent_subscriber_is_bounded(monkeypatch, embedded):
    monkeypatch.setattr(program, "MAX_QUEUE_BYTES", 50_000)
    with embedded_broker(embedded=embedded) as mqtt, Subscriber(mqtt, "none") as daemon:
        with Subscriber(mqtt, persistent=True) as absent:
            absent.ready()
        for _ in range(300):
            daemon.publish("rollwatch/test/status", "x" * 1000)
        absent.client.reconnect()
        absent.client.loop_start()
        with absent:
            wait_until(lambda: absent.payloads("status"))
            wait_until(lambda: daemon.publish("rollwatch/test/end", "1") or absent.payloads("end"))
    assert 30 < len(absent.payloads("status")) <= 51


@BOTH_PROGRAMS
def test_it_can_be_started_again_after_it_has_died_or_frozen(embedded):
    with embedded_broker(embedded=embedded):  # skips the test if the program is missing
        broker = EmbeddedBroker(mqtt := Mqtt(port=free_port(), embedded=embedded))
    try:
        broker.start()
        broker_process(mqtt.port).kill()
        wait_until(lambda: not broker.alive)
        broker.start()
        broker_process(mqtt.port).send_signal(signal.SIGSTOP)
        broker.start()
        connect(mqtt, "test", "test").close()
    finally:
        broker.stop()


def test_a_mosquitto_that_may_not_read_its_configuration_gives_way_to_nats(tmp_path, monkeypatch):
    confined = tmp_path / "mosquitto"  # as AppArmor leaves it
    confined.write_text('#!/bin/sh\necho "Error: Unable to open config file." >&2\nexit 3\n')
    confined.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    broker = EmbeddedBroker(Mqtt(port=free_port()))
    broker.start()
    broker.stop()
    assert "is NATS, which speaks only MQTT 3.1.1: MQTT 5 is not on offer" in broker.remark
    assert f"{confined} did not start (Error: Unable to open config file.)" in broker.remark
    with pytest.raises(InputError, match="Unable to open config file"):
        EmbeddedBroker(Mqtt(port=free_port(), embedded="mosquitto")).start()


def test_a_user_name_that_mosquitto_cannot_hold_still_logs_in(monkeypatch):
    monkeypatch.setenv("KEY", "secret")
    with embedded_broker(username="deck:crew", password_env="KEY") as mqtt:
        connect(mqtt, "test", "test").close()


def test_check_warns_home_assistant_of_a_missing_mosquitto(monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    monkeypatch.setattr(mosquitto, "USUAL_FOLDERS", ())
    text = describe_broker(Config(vessel={"id": "a"}, home_assistant={}))
    assert "Mosquitto is not installed" in text
    assert "Home Assistant needs MQTT 5" in text
