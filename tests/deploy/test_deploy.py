"""The files in deploy/, with only their paths, addresses and ports changed."""

import contextlib
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import trustme

from onboard.config.service import Mqtt
from onboard.files.configuration import load_config
from onboard.hil.process import Daemon
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port, wait_until
from onboard.outputs.mqtt.negotiation import CONNECTION_ERRORS, connect, connection_problem
from testbed.brokers import Mosquitto, Relay, retained
from testbed.daemon import QUICK, Wire, durable, next_status, stored, swell

DEPLOY = Path(__file__).parents[2] / "deploy"
USERS = ("rollwatch", "officer", "viewer")
COMMAND = "rollwatch/my-vessel/command"


class Site:
    """What /etc/mosquitto and /var/lib/mosquitto hold on one computer."""

    def __init__(self, folder, name, authority):
        self.folder = folder
        self.ports = {number: free_port() for number in (1883, 8883, 8884)}
        for part in ("certs", "conf.d"):
            (folder / part).mkdir()
        self.ca_file = folder / "certs/ca.crt"
        authority.cert_pem.write_to_path(self.ca_file)
        self.issue(authority, "server")
        shutil.copy(DEPLOY / f"mosquitto/{name}.acl", folder)
        self.broker = Mosquitto(folder, self.ports[8883], self.adapted(f"{name}.conf"))
        (folder / "passwords").write_text("".join(f"{u}:secret-of-{u}\n" for u in USERS))
        subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
        for user in USERS:
            (folder / user).write_text(f"secret-of-{user}\n")

    def issue(self, authority, name):
        leaf = authority.issue_cert("127.0.0.1", "localhost", common_name="my-vessel")
        files = self.folder / f"certs/{name}.crt", self.folder / f"certs/{name}.key"
        leaf.cert_chain_pems[0].write_to_path(files[0])
        leaf.private_key_pem.write_to_path(files[1])
        return {"cert_file": files[0], "key_file": files[1]}

    def adapted(self, name):
        text = (DEPLOY / "mosquitto" / name).read_text().replace("0.0.0.0", "127.0.0.1")
        for number, port in self.ports.items():
            text = text.replace(f"listener {number} ", f"listener {port} ")
        for place in ("/etc/mosquitto", "/var/lib/mosquitto"):
            text = text.replace(place, str(self.folder))
        return text

    def login(self, user, **changes):
        keys = {"host": "127.0.0.1", "port": self.ports[8883], "ca_file": self.ca_file}
        return Mqtt(**keys | {"username": user, "password_file": self.folder / user} | changes)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    authority = trustme.CA()
    vessel, shore = (Site(tmp_path_factory.mktemp(n), n, authority) for n in ("vessel", "shore"))
    vessel.identity = vessel.issue(authority, "vessel")
    with shore.broker, Relay(shore.ports[8884]) as link:
        link.cut()
        bridge = vessel.adapted("bridge.conf")
        bridge = bridge.replace("shore.example.org:8884", f"127.0.0.1:{link.port}")
        (vessel.folder / "conf.d/bridge.conf").write_text(bridge)
        with vessel.broker:
            yield vessel, shore, link


def refusal(settings):
    """Why the daemon's own connection does not get in; None if it does."""
    try:
        connect(settings, "my-vessel", "test").close(goodbye=True)
    except CONNECTION_ERRORS as error:
        return connection_problem(error)
    return None


@pytest.mark.system
def test_shore_gets_every_alert_over_a_link_that_is_cut_and_a_viewer_cannot_command(
    fleet, tmp_path
):
    vessel, shore, link = fleet
    with Wire() as wire, Subscriber(shore.login("viewer")) as office:
        office.ready()
        sections = {"vessel": {"id": "my-vessel"}, "mqtt": vessel.login("rollwatch")}
        with (
            Daemon(tmp_path, [wire.settings], analysis=QUICK, **sections) as daemon,
            Subscriber(vessel.login("viewer")) as viewer,
            Subscriber(vessel.login("officer")) as officer,
        ):

            def roll(degrees, periods, active):
                since = len(viewer.messages)
                wire.play(swell(degrees, periods), 0.2)
                viewer.wait_for("alert/large_roll", since=since, active=active)

            next_status(viewer)
            for _ in range(2):  # first with a link that has never been up, and then with a cut one
                link.cut()
                roll(24, 3, active=True)
                roll(3, 12, active=False)
                link.restore()
                next_status(office)
            roll(24, 3, active=True)

            viewer.publish(COMMAND, {"command": "new_condition"})
            officer.publish(COMMAND, {"command": "acknowledge", "alert": "large_roll"})
            office.wait_for("alert/large_roll", acknowledged=True)
            assert [c["command"] for c in stored(daemon, "command").values()] == ["acknowledge"]
            assert viewer.payloads("motion")
            freezes = "version 2.0.11 " in vessel.broker.log.read_text()
            assert ("It can freeze" in daemon.log) == freezes
        office.wait_for("status", online=False)
        wait_until(lambda: stored(daemon, "alert").keys() <= durable(office).keys())

    large = [id for id, heard in durable(office).items() if heard.topic == "alert/large_roll"]
    assert large == list(stored(daemon, "alert/large_roll"))
    assert retained(shore.login("viewer"))["alert/large_roll"]["id"] == large[-1]
    assert not office.payloads("motion")
    assert "secret-of" not in daemon.log


@pytest.mark.system
def test_shore_can_tell_that_the_vessels_broker_has_died(fleet):
    vessel, shore, link = fleet
    link.restore()
    with Subscriber(shore.login("viewer"), "rollwatch/my-vessel/link") as office:
        wait_until(lambda: office.payloads("link")[-1:] == [1])
        vessel.broker.process.kill()
        vessel.broker.process.wait()
        wait_until(lambda: office.payloads("link")[-1] == 0)
        assert retained(shore.login("viewer"))["link"] == 0
        vessel.broker.start()
        wait_until(lambda: office.payloads("link")[-1] == 1)


@pytest.mark.system
@pytest.mark.parametrize("shipped", [True, False])
def test_telegraf_logs_in_and_keeps_up_without_waiting_for_its_timer(fleet, tmp_path, shipped):
    """The stand-in acknowledges as Telegraf does: each batch once it is full and written."""
    vessel, _, _ = fleet
    telegraf = tomllib.loads((DEPLOY / "telegraf.conf").read_text())
    (consumer,), batch_size = (
        telegraf["inputs"]["mqtt_consumer"],
        telegraf["agent"]["metric_batch_size"],
    )
    batch, written = [], []

    def take(client, _, message):
        batch.append(message)
        if len(batch) == batch_size:
            for each in batch:
                client.ack(each.mid, each.qos)
            written.extend(batch)
            batch.clear()

    with contextlib.nullcontext(vessel.broker) if shipped else Mosquitto(tmp_path) as broker:
        where = {"port": vessel.ports[1883] if shipped else broker.port, "ca_file": None}
        with (
            Subscriber(vessel.login(consumer["username"], **where), "rollwatch/t/#") as stand_in,
            Subscriber(vessel.login("rollwatch", **where), "none") as daemon,
        ):
            stand_in.ready().client.manual_ack_set(True)
            stand_in.client.on_message = take
            for _ in range(200):
                daemon.publish("rollwatch/t/status", "{}")
            wait_until(lambda: len(written) == 200, what="a stand-in that does not stall")


@pytest.mark.system
def test_the_wrong_password_and_none_are_refused(fleet):
    vessel, shore, _ = fleet
    assert refusal(vessel.login("viewer")) is None
    for site in (vessel, shore):
        assert "refused the login" in refusal(
            site.login("viewer", password_file=site.folder / "officer")
        )
    assert "refused the login" in refusal(Mqtt(host="127.0.0.1", port=vessel.ports[1883]))


@pytest.mark.system
def test_a_broker_with_an_untrusted_certificate_or_another_name_is_refused(fleet, tmp_path):
    vessel, _, _ = fleet
    stranger = trustme.CA()
    stranger.cert_pem.write_to_path(tmp_path / "ca.crt")
    assert "not trusted" in refusal(vessel.login("viewer", ca_file=tmp_path / "ca.crt"))
    assert "not trusted" in refusal(vessel.login("viewer", ca_file=None, tls=True))
    assert "mismatch" in refusal(vessel.login("viewer", host="127.1"))


@pytest.mark.system
def test_shore_takes_only_vessels_with_a_certificate_of_the_fleet(fleet):
    vessel, shore, _ = fleet
    where = {"host": "127.0.0.1", "port": shore.ports[8884], "ca_file": shore.ca_file}
    assert refusal(Mqtt(**where, **vessel.identity)) is None
    assert refusal(Mqtt(**where, **vessel.issue(trustme.CA(), "stranger")))
    assert refusal(Mqtt(**where))


@pytest.mark.system
def test_systemd_accepts_the_unit():
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    done = subprocess.run(
        ["systemd-analyze", "verify", DEPLOY / "rollwatch.service"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "rollwatch" not in done.stderr


def test_the_configuration_suits_the_unit_and_the_udev_rule():
    config = load_config(DEPLOY / "rollwatch.toml")
    unit = (DEPLOY / "rollwatch.service").read_text()
    assert f"StateDirectory={config.storage.directory.relative_to('/var/lib')}\n" in unit
    link = config.sensor[0].port.removeprefix("/dev/")
    assert f'SYMLINK+="{link}"' in (DEPLOY / "99-rollwatch.rules").read_text()
