"""Did it arrive? The delivery thread against real brokers that deny, limit and disconnect."""

import contextlib
import logging
import time

import pytest

from onboard.config.service import Mqtt
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port
from onboard.outputs.mqtt import make_client, publisher, receipts, rival
from onboard.outputs.mqtt.negotiation import LoginError, connect
from onboard.outputs.trial import try_delivery
from onboard.service import connector, delivery
from testbed.brokers import Mosquitto, Relay, embedded_broker, retained
from testbed.daemon import COMMAND_TOPIC
from testbed.delivery import Courier

pytestmark = pytest.mark.system

ALL = "topic readwrite rollwatch/#"
BOTH_VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])
BOTH_PROGRAMS = pytest.mark.parametrize("program", ["mosquitto", "nats"])


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(receipts, "READ_BACK_TIMEOUT_S", 0.5)
    monkeypatch.setattr(publisher, "RETRY_S", 0.1)
    monkeypatch.setattr(publisher, "PROBE_S", 0.3)
    monkeypatch.setattr(delivery, "MAINTAIN_EVERY_S", 0.05)
    monkeypatch.setattr(delivery, "FLUSH_TIMEOUT_S", 1.0)
    monkeypatch.setattr(connector, "STEADY_S", 1.5)
    monkeypatch.setattr(connector, "WATCH_EVERY_S", 0.05)
    monkeypatch.setattr(rival, "RECLAIM_AFTER_S", 0.2)


class Site:
    """A Mosquitto with access rules for the user `daemon`, and a subscriber free of them."""

    def __init__(self, running, folder, rules, version, options=""):
        self._rules, port = folder / "acl", free_port()
        self._write(rules)
        options = (
            f"listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {self._rules}\n{options}"
        )
        self.broker = running.enter_context(Mosquitto(folder, port, options))
        self.heard = running.enter_context(Subscriber(self.broker.settings)).ready()
        answer = None if version == "5" else Relay.UNSUPPORTED_VERSION
        self.relay = running.enter_context(Relay(port, answer))
        self.mqtt = Mqtt(host="127.0.0.1", port=self.relay.port, username="daemon")

    def _write(self, rules):
        self._rules.write_text(f"topic readwrite #\nuser daemon\n{rules}\n")

    def allow(self, rules):
        self._write(rules)
        self.broker.reload()

    @property
    def alerts(self):
        return [alert["message"] for alert in self.heard.payloads("alert/low_gm")]


@pytest.fixture
def site(tmp_path):
    with contextlib.ExitStack() as running:
        yield lambda rules, version="5", options="": Site(
            running, tmp_path, rules, version, options
        )


def idle(courier, seconds):
    """Go on sending `status` for a time in which something must not happen."""
    end_s = time.monotonic() + seconds
    courier.until(lambda: time.monotonic() > end_s)


@BOTH_VERSIONS
@pytest.mark.parametrize("rules", ["", "topic read rollwatch/#"])
def test_denied_alerts_stay_in_the_outbox_and_arrive_in_order_once_allowed(
    site, tmp_path, caplog, version, rules
):
    aboard = site(rules, version)
    with Courier(tmp_path, aboard.mqtt) as courier:
        for text in "abc":
            courier.alert(text)
        courier.until(lambda: "topics alert, status" in courier.fault)
        assert "(ACL) let the user daemon write" in courier.fault
        assert courier.fault in caplog.text
        assert (courier.backlog, aboard.alerts) == (3, [])
        aboard.allow(ALL)
        courier.until(lambda: not (courier.fault or courier.backlog) and len(aboard.alerts) >= 3)
    assert aboard.alerts == ["a", "b", "c"]


@BOTH_VERSIONS
def test_one_denied_topic_holds_up_no_other_and_survives_a_restart(site, tmp_path, version):
    aboard = site(f"topic deny rollwatch/test/alert/low_gm\n{ALL}", version)
    with Courier(tmp_path, aboard.mqtt) as courier:
        courier.alert("a")
        courier.alert("b")
        courier.alert("heeling", "list")
        aboard.heard.wait_for("alert/list")
        courier.until(lambda: "topics alert" in courier.fault and courier.backlog == 2)
    with Courier(tmp_path, aboard.mqtt, run="b") as courier:
        courier.until(lambda: "topics alert" in courier.fault)
        aboard.allow(ALL)
        courier.until(lambda: not (courier.fault or courier.backlog) and "a" in aboard.alerts)
        courier.until(lambda: aboard.alerts[-2:] == ["a", "b"])
    assert retained(aboard.broker.settings)["alert/low_gm"]["message"] == "b"


@pytest.mark.parametrize(
    ("version", "read_back", "kept"), [("5", True, 0), ("3.1.1", False, 0), ("3.1.1", True, 4)]
)
def test_a_write_only_user_neither_loses_nor_repeats_the_backlog(
    site, tmp_path, version, read_back, kept
):
    aboard = site("topic write rollwatch/#", version)
    mqtt = aboard.mqtt.model_copy(update={"read_back": read_back})
    with Courier(tmp_path, mqtt) as courier:
        for text in "abc":
            courier.alert(text)
        courier.until(lambda: len(aboard.alerts) >= 3)
        idle(courier, 1.2)
        assert aboard.alerts == ["a", "b", "c"]
        aboard.relay.cut()
        courier.alert("d")  # never sent by this run, unlike the three before it
    aboard.relay.restore()
    with Courier(tmp_path, mqtt, run="b") as courier:
        courier.until(lambda: "d" in aboard.alerts)
        idle(courier, 1.2)
        courier.until(lambda: courier.backlog == kept)
        assert ("mqtt.read_back = false" in courier.fault) == bool(kept) == bool(courier.fault)
    assert aboard.alerts == ["a", "b", "c", "d"]


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_message_that_is_too_long_is_reported_and_blocks_no_later_one(site, tmp_path, limit):
    aboard = site(ALL, options=f"{limit} 1000\n")
    with Courier(tmp_path, aboard.mqtt) as courier:
        courier.alert("x" * 2000)
        courier.alert("short")
        courier.until(lambda: "topics alert" in courier.fault and "short" in aboard.alerts)
        courier.until(lambda: courier.backlog == 1)
        idle(courier, 1)
    assert len(aboard.alerts) < 20
    assert not any("dropping" in problem for problem in courier.reported if problem)


def test_a_denied_discovery_is_reported_and_sent_once_allowed(site, tmp_path):
    aboard = site(ALL)
    with Courier(tmp_path, aboard.mqtt, home_assistant={}) as courier:
        courier.until(lambda: "write homeassistant/#" in courier.fault)
        aboard.allow("topic readwrite #")
        courier.until(lambda: not courier.fault)
    assert len(retained(aboard.broker.settings, "homeassistant/#")) > 10


@pytest.mark.parametrize("answer", [b"", b"\x20\x02\x00\x05"])
def test_a_broker_that_hangs_up_on_mqtt_5_is_used_and_its_lack_is_logged(
    site, tmp_path, caplog, answer
):
    aboard = site(ALL)
    caplog.set_level(logging.INFO)
    with Relay(aboard.broker.port, answer) as relay:
        mqtt = aboard.mqtt.model_copy(update={"port": relay.port})
        with Courier(tmp_path, mqtt, home_assistant={}) as courier:
            courier.alert("a")
            courier.until(lambda: aboard.alerts and courier.backlog == 0)
    assert not courier.reported
    assert "MQTT 5 is not on offer" in caplog.text
    assert "Home Assistant needs MQTT 5" in caplog.text


def test_a_broker_that_hangs_up_on_reading_back_still_gets_the_alerts(site, tmp_path):
    aboard = site(ALL)
    with Relay(aboard.broker.port, Relay.UNSUPPORTED_VERSION, forbidden=b"alert/+") as relay:
        mqtt = aboard.mqtt.model_copy(update={"port": relay.port})
        with Courier(tmp_path, mqtt) as courier:
            courier.alert("a")
            courier.until(lambda: aboard.alerts and "mqtt.read_back = false" in courier.fault)
    assert aboard.alerts == ["a"]


@contextlib.contextmanager
def impostor(settings):
    client = make_client(settings, "rollwatch-test")
    client.reconnect_delay_set(0.1, 0.1)
    client.connect_async(settings.address, settings.port)
    client.loop_start()
    try:
        yield
    finally:
        client.disconnect()
        client.loop_stop()


@BOTH_PROGRAMS
def test_a_rival_with_the_same_id_is_named_and_stops_no_alert(tmp_path, caplog, program):
    with (
        embedded_broker(embedded=program) as mqtt,
        Subscriber(mqtt) as heard,
        Courier(tmp_path, mqtt) as courier,
    ):
        courier.until(lambda: heard.payloads("status"))
        with impostor(mqtt):
            courier.until(lambda: "same client id, rollwatch-test," in courier.fault)
            assert "same client id" in caplog.text
            since = len(heard.messages)
            courier.alert("a")
            heard.wait_for("alert/low_gm")
            idle(courier, 1)
            assert all(status["online"] for status in heard.payloads("status", since))
        courier.until(lambda: not courier.fault)


def test_where_the_access_rules_go_by_client_id_the_daemon_returns_to_its_own(site, tmp_path):
    aboard = site(f"{ALL}\npattern readwrite %c/#")
    with Courier(
        tmp_path, aboard.mqtt, home_assistant={"discovery_prefix": "rollwatch-test"}
    ) as courier:
        courier.until(lambda: aboard.heard.payloads("status"))
        with impostor(aboard.broker.settings):
            courier.until(lambda: "client id" in courier.fault)
        courier.until(lambda: not courier.fault)


@pytest.mark.parametrize(
    ("option", "reason"), [("retain_available false", "Retain not"), ("max_qos 0", "QoS not")]
)
def test_a_broker_that_cannot_serve_the_daemon_says_what_it_lacks(site, tmp_path, option, reason):
    mqtt = site(ALL, options=f"{option}\n").mqtt
    with pytest.raises(LoginError, match=reason):
        connect(mqtt, "test", "rollwatch-test", ("rollwatch/test/status", "{}"))
    assert not try_delivery(Courier(tmp_path, mqtt).config).passed


def test_a_link_that_keeps_failing_is_reported_but_not_as_a_rival(site, tmp_path):
    aboard = site(ALL)
    with Courier(tmp_path, aboard.mqtt) as courier:
        for text in "abcd":
            courier.alert(text)
            courier.until(lambda: text in aboard.alerts)  # noqa: B023
            aboard.relay.cut()
            aboard.relay.restore()
        courier.until(lambda: "keeps dropping" in courier.fault)
        courier.until(lambda: not courier.fault)
    assert not any("has another client" in problem for problem in courier.reported if problem)


NAMES = ["bow imu", "imu.1", "..", "*", ">", "a > b", "$x", "船首 gyro", "é" * 64, "a%b", 'a"\\']


@BOTH_PROGRAMS
def test_every_name_that_check_accepts_is_published(tmp_path, program):
    sensors = [
        {"name": name, "port": f"/dev/{i}", "protocol": "tss1"} for i, name in enumerate(NAMES)
    ]
    with embedded_broker(embedded=program) as mqtt:
        with Courier(tmp_path, mqtt, vessel={"id": "9_-" + 61 * "X"}, sensor=sensors) as courier:
            for name in NAMES:
                courier.sensor(name)
            courier.alert("a")
            courier.until(lambda: len(retained(mqtt)) == len(NAMES) + 2 and not courier.backlog)
            topics = {p["name"]: t for t, p in retained(mqtt).items() if t.startswith("sensor/")}
        changed = {name for name in NAMES if topics[name] != f"sensor/{name}"}
        assert changed == (
            {"bow imu", "*", ">", "a > b", "船首 gyro"} if program == "nats" else set()
        )
        assert not courier.reported
        with Courier(tmp_path, mqtt, run="b", vessel=courier.config.vessel) as courier:
            courier.until(lambda: not any(t.startswith("sensor/") for t in retained(mqtt)))


@BOTH_PROGRAMS
def test_an_acknowledgement_just_after_a_flood_is_obeyed(tmp_path, program):
    with (
        embedded_broker(embedded=program) as mqtt,
        Subscriber(mqtt, "rollwatch/test/status") as officer,
        Courier(tmp_path, mqtt) as courier,
    ):
        courier.until(lambda: officer.payloads("status"))
        for _ in range(200):
            officer.client.publish(COMMAND_TOPIC, '{"command": "acknowledge", "alert": "list"}')
            officer.client.publish(COMMAND_TOPIC, '{"command": "stabiliser", "running": true}')
        officer.publish(COMMAND_TOPIC, {"command": "stabiliser", "running": False})
        officer.publish(COMMAND_TOPIC, {"command": "acknowledge", "alert": "low_gm"})
        courier.until(lambda: any(command.alert == "low_gm" for command in courier.commands))
        courier.until(lambda: any(command.running is False for command in courier.commands))
    assert len(courier.commands) < 100


def test_each_raise_and_clear_is_logged_even_with_no_broker(tmp_path, caplog):
    caplog.set_level(logging.INFO, "onboard.outputs.consumers.alert_log")
    with Courier(tmp_path, Mqtt(host="127.0.0.1", port=free_port())) as courier:
        for text, active in [("", False), ("a", True), ("a", True), ("b", True), ("", False)]:
            courier.alert(text, active=active)
    assert [line for line in caplog.messages if line.startswith("Alert")] == [
        "Alert low_gm raised (alarm): a",
        "Alert low_gm changed (alarm): b",
        "Alert low_gm cleared",
    ]


@BOTH_VERSIONS
def test_the_trial_names_a_denial_and_leaves_a_running_daemon_alone(site, tmp_path, version):
    aboard = site(ALL, version)
    with Courier(tmp_path, aboard.mqtt) as courier:
        courier.alert("a")
        courier.until(lambda: aboard.alerts and aboard.heard.payloads("status"))
        verdict = try_delivery(courier.config)
        assert verdict.passed
        assert f"over MQTT {version}" in verdict.text
        assert retained(aboard.broker.settings, "#").keys() == {"status", "alert/low_gm"}
        assert all(status["online"] for status in aboard.heard.payloads("status"))
        assert (courier.reported, courier.commands) == ([], [])
        assert not courier.delivery.totals["refused_commands"]
    aboard.allow("topic readwrite rollwatch/test/estimate/#")
    verdict = try_delivery(courier.config)
    assert not verdict.passed
    assert "topics alert" in verdict.text


def test_the_trial_says_when_commands_cannot_be_read(site, tmp_path):
    verdict = try_delivery(Courier(tmp_path, site("topic write rollwatch/#").mqtt).config)
    assert verdict.passed
    assert "no alert can be acknowledged" in verdict.text


@BOTH_PROGRAMS
def test_the_trial_tells_the_daemons_embedded_broker_from_a_stranger(tmp_path, program):
    with embedded_broker(embedded=program) as mqtt, Subscriber(mqtt) as heard:
        courier = Courier(tmp_path, mqtt)
        assert "another mqtt.port" in try_delivery(courier.config).text
        with courier:
            courier.until(lambda: heard.payloads("status"))
            assert try_delivery(courier.config).passed
    verdict = try_delivery(courier.config)
    assert verdict.passed
    assert ("MQTT 5 is not on offer" in verdict.text) == (program == "nats")
