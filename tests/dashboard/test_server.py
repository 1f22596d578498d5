"""The web server on loopback: who is let in, and how it starts and stops."""

import http.client
import json
import socket
import ssl
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import trustme
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from drivers.errors import InputError
from onboard.config.consumers import Dashboard
from onboard.config.service import Mqtt
from onboard.dashboard import app, feed
from onboard.dashboard import server as web
from onboard.dashboard.access import TOKEN_VARIABLE, Access
from onboard.hil.waiting import free_port, wait_until
from testbed.brokers import Mosquitto, listens
from testbed.cli import COMMAND, rollwatch
from testbed.displays import ScriptedVessel, serving

TOKEN = "correct-horse-battery"
ACKNOWLEDGE = {"command": "acknowledge", "alert": "low_gm"}
JSON = {"Content-Type": "application/json"}


def fetch(url, path, headers=None, body=None):
    """The response, with its first line as `.line`."""
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request("GET" if body is None else "POST", path, body, headers or {})
    with connection.getresponse() as response:
        response.line = response.readline().decode()
    connection.close()
    return response


def command(server, body=ACKNOWLEDGE, headers=None):
    return fetch(server.url, "/api/ship/command", JSON | (headers or {}), json.dumps(body)).status


def state(url, query=""):
    return json.loads(fetch(url, f"/api/events{query}").line.removeprefix("data: "))


@pytest.mark.system
def test_only_a_proper_command_from_our_own_page_reaches_the_broker(broker):
    with ScriptedVessel(broker) as ship, serving(broker) as server:
        wait_until(lambda: state(server.url)["vessels"]["ship"]["link"] == "online")
        own = server.url.rstrip("/")
        for headers, status in [
            ({"Origin": "http://other.example"}, 403),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"Origin": "null"}, 403),
            ({"Sec-Fetch-Site": "same-site"}, 403),
            ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 421),
            ({"Host": "[::1"}, 421),
            ({"Content-Type": "text/plain"}, 415),
            ({"X-Forwarded-For": "192.0.2.7"}, 403),
        ]:
            assert command(server, {"command": "new_condition"}, headers) == status, headers
        assert command(server, {"command": "acknowledge"}) == 400
        assert command(server, "x" * 2000) == 413
        assert fetch(server.url, "/api/ship/command").status == 404
        assert fetch(server.url, "/api/%23/command", JSON, json.dumps(ACKNOWLEDGE)).status == 404
        assert command(server, headers={"Origin": own}) == 202
        ship.wait_for("command")
        assert [(m.payload, m.retained) for m in ship.messages] == [(ACKNOWLEDGE, False)]


@pytest.mark.system
def test_it_serves_without_a_broker_and_queues_no_command():
    with serving(Mqtt(port=free_port())) as server:
        wait_until(lambda: "cannot be reached" in state(server.url)["broker_problem"])
        assert server.alive
        assert command(server) == 503
        assert "default-src 'none'" in fetch(server.url, "/").headers["Content-Security-Policy"]
        assert fetch(server.url, "/", {"Host": "rebound.example"}).status == 421
        for path in ("/../server.py", "/js/%2e%2e/%2e%2e/app.py", "/api/ship/curves.csv?run=1"):
            assert fetch(server.url, path).status == 404
        tag = fetch(server.url, "/plotly.js").headers["ETag"]
        assert fetch(server.url, "/plotly.js", {"If-None-Match": tag}).status == 304
    assert not server.alive
    assert not listens(urlsplit(server.url).port)


@pytest.mark.system
def test_it_comes_back_with_mosquitto_and_takes_motion_only_for_a_page(tmp_path, monkeypatch):
    mosquitto = Mosquitto(tmp_path)
    with serving(mosquitto.settings) as server:
        wait_until(lambda: "cannot be reached" in state(server.url)["broker_problem"])
        with mosquitto, ScriptedVessel(mosquitto.settings) as ship:
            wait_until(lambda: state(server.url)["vessels"]["ship"]["link"] == "online")

            def shown_after(sent):
                ship.say(sent)
                return [topic for _, topic, _ in state(server.url, "?view=analysis")["messages"]]

            ship.say("motion")
            assert "motion" not in wait_until(lambda: shown_after("stability"))
            wait_until(lambda: "motion" in shown_after("motion"))
            monkeypatch.setattr(feed, "LINGER_S", 0.0)
            wait_until(lambda: "motion" not in shown_after("stability"))
        wait_until(lambda: state(server.url)["broker_problem"])


@pytest.mark.system
def test_pages_and_connections_are_limited_and_their_places_come_back(monkeypatch):
    monkeypatch.setattr(app, "MAX_PAGES", 1)
    with serving(Mqtt(port=free_port())) as server:
        address = urlsplit(server.url)
        first = http.client.HTTPConnection(address.netloc, timeout=60)
        first.request("GET", "/api/events")
        with first.getresponse() as events:
            events.readline()
            assert fetch(server.url, "/api/events").status == 503
            with monkeypatch.context() as fewer:
                fewer.setattr(web, "MAX_CONNECTIONS", 1)
                with socket.create_connection((address.hostname, address.port), 60) as second:
                    assert second.recv(1) == b""
        first.close()
        wait_until(lambda: fetch(server.url, "/api/events").status == 200)


def refusal(check, peer="192.0.2.7", host="192.0.2.1:8080", **headers):
    """Another machine is played by the request's description; nothing is sent anywhere."""
    headers |= {"host": host, "content-type": "application/json"}
    raw = [(name.encode(), value.encode("latin-1")) for name, value in headers.items()]
    try:
        check(HTTPConnection({"type": "http", "client": (peer, 50000), "headers": raw}))
    except HTTPException as error:
        return error.status_code
    return None


def test_another_machine_needs_the_token(monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    access = Access(Dashboard(host="0.0.0.0", names=["Bridge.lan"]))
    for check in (access.check_viewer, access.check_commander):
        assert refusal(check) == refusal(check, host="localhost") == 401
        assert refusal(check, authorization="Bearer wrøng") == 401
        assert refusal(check, authorization=f"Bearer {TOKEN}") is None
        assert refusal(check, authorization=f"Bearer {TOKEN}", origin="http://a.example") == 403
        assert refusal(check, "::ffff:127.0.0.1", "[::1]:8080") is None
        assert refusal(check, "127.0.0.1", "bridge.lan") == 401
    assert refusal(access.check_host, host="bridge.lan:8080") is None
    onlookers = Access(Dashboard(host="0.0.0.0", open_viewing=True))
    assert (refusal(onlookers.check_viewer), refusal(onlookers.check_commander)) == (None, 401)


def test_it_will_not_face_the_network_without_a_good_token(tmp_path):
    (tmp_path / "short").write_text("hunter2\n")
    for settings, words in [
        ({"host": "0.0.0.0"}, "needs a token"),
        ({"host": "::", "open_viewing": True}, "needs a token"),
        ({"trust_loopback": False}, "needs a token"),
        ({"token_file": tmp_path / "absent"}, "cannot be read"),
        ({"token_file": tmp_path / "short"}, "16 or more"),
    ]:
        with pytest.raises(InputError, match=words) as error:
            Access(Dashboard(**settings))
        assert "hunter2" not in str(error.value)


@pytest.mark.system
def test_https(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    pem, mqtt = tmp_path / "server.pem", Mqtt(port=free_port())
    with pytest.raises(InputError, match="PEM"), serving(mqtt, certificate_file=pem):
        pass
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    with serving(mqtt, certificate_file=pem) as server:
        connection = http.client.HTTPSConnection(urlsplit(server.url).netloc, context=context)
        connection.request("GET", "/")
        assert connection.getresponse().status == 200
        connection.close()


@pytest.mark.system
def test_it_imports_nothing_heavy():
    script = "import sys, onboard.dashboard.server, onboard.outputs.consumers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "scipy", "sklearn", "plotly"} & set(loaded)


@pytest.mark.system
def test_the_command_serves_a_fleet_and_stops_cleanly(broker):
    port = free_port()
    options = ["--broker", f"127.0.0.1:{broker.port}", "--http-port", str(port)]
    with (
        ScriptedVessel(broker, "one"),
        ScriptedVessel(broker, "two"),
        subprocess.Popen([*COMMAND, "dashboard", *options], stdout=subprocess.PIPE) as process,
    ):
        try:
            url = process.stdout.readline().decode().split()[-1]
            assert url == f"http://127.0.0.1:{port}/"
            wait_until(lambda: set(state(url)["vessels"]) == {"one", "two"})
        finally:
            process.terminate()
    assert process.returncode == 0 or sys.platform == "win32"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "choose another"),
        (["--vessel", "a/#"], "--vessel"),
        (["--broker", "me:secret@127.0.0.1"], "configuration file"),
    ],
)
def test_the_command_refuses_with_a_remedy(options, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = ["--http-port", taken.getsockname()[1], "--mqtt-port", free_port()]
        done = rollwatch("dashboard", *ports, *options)
    assert done.returncode == 2
    assert words in done.stderr
    assert "secret" not in done.stderr
