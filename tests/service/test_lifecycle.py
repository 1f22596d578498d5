"""Starting, stopping and starting again."""

import signal
import socket

import numpy as np
import pytest

from drivers.simulated import Push, Ship, simulate
from onboard.hil.process import Daemon
from onboard.outputs.recording import read_runs
from testbed.brokers import Mosquitto, retained
from testbed.cli import rollwatch
from testbed.daemon import (
    COMMAND_TOPIC,
    QUICK,
    VESSEL,
    Wire,
    child,
    next_status,
    noisy,
    stored,
    swell,
)

pytestmark = pytest.mark.system

ABSENT = {"name": "spare", "port": "/dev/no-such-port", "columns": ["pitch:deg"]}


@pytest.fixture
def wire():
    with Wire() as wire:
        yield wire


def test_after_a_kill_the_alerts_and_the_trend_are_back_and_nothing_stale_is(
    tmp_path, wire, rollwatch_bench
):
    ship = Ship.of(8.0, 0.02, gm_m=0.3)
    vessel = {"id": VESSEL, "roll_gyradius_m": ship.gyradius_m, "min_gm_m": 0.5}
    with Mosquitto(tmp_path) as broker:
        heard = rollwatch_bench.subscriber(broker.settings)
        sections = {"vessel": vessel, "mqtt": broker.settings, "analysis": QUICK}
        heard.publish(COMMAND_TOPIC, {"command": "new_condition"}, retain=True)
        daemon = rollwatch_bench.daemon([wire.settings, ABSENT], **sections)
        heard.wait_for("status", online=True)
        wire.play(noisy(simulate(ship, 300, 5, Push(np.radians(12), release_s=40))), 0.2)
        raised = heard.wait_for("alert/low_gm", active=True)
        heard.wait_for("sensor/spare", ok=False, connected=False)
        heard.publish(COMMAND_TOPIC, {"command": "acknowledge", "alert": "low_gm"})
        heard.wait_for("alert/low_gm", acknowledged=True)
        daemon.kill()
        heard.wait_for("status", online=False)
        before = heard.payloads("stability")[-1]

        since = len(heard.messages)
        daemon = rollwatch_bench.daemon([wire.settings], **sections)
        status = heard.wait_for("status", since=since, refused_commands=1, backlog=0)
        kept = retained(broker.settings)
        daemon.stop()
    alert = kept["alert/low_gm"]
    assert (alert["active"], alert["acknowledged"], alert["since"]) == (True, True, raised["since"])
    assert alert["id"] != raised["id"]
    assert kept["stability"]["gm_m"] == pytest.approx(0.3, rel=0.03)
    assert kept["stability"]["age_s"] > before["age_s"]
    assert "sensor/spare" not in kept
    assert status["readings"] == 0
    assert "retained" in daemon.log
    assert [c["command"] for c in stored(daemon, "command").values()] == ["acknowledge"]
    assert len(list(read_runs(daemon.store))) == 2


@pytest.mark.parametrize(
    ("how", "starting"), [(signal.SIGINT, "worker"), (signal.SIGTERM, "guard.py")]
)
def test_it_stops_cleanly_while_it_is_starting(rollwatch_bench, how, starting):
    daemon = rollwatch_bench.daemon([ABSENT])
    started = child(daemon, starting)
    daemon.stop(how)
    assert "Stopped" in daemon.log
    assert not started.is_running()


def test_a_stop_finishes_the_decay_in_hand(wire, rollwatch_bench):
    ship = Ship.of(1.6, 0.02, gm_m=0.05)
    daemon = rollwatch_bench.daemon([wire.settings], analysis=QUICK)
    heard = rollwatch_bench.subscriber(daemon.mqtt)
    daemon.wait_until_ready()
    next_status(heard)
    wire.play(noisy(simulate(ship, 30, 25, Push(np.radians(12), release_s=10))), 0.04)
    heard.wait_for("motion", lambda motion: motion["elapsed_s"] > 29)
    daemon.stop(signal.SIGINT)
    heard.wait_for("status", online=False)
    assert heard.payloads("estimate")[-1]["end_s"] > 29.5
    assert heard.messages[-1].topic == "status"


def test_with_an_unusable_disk_it_still_raises_alarms_and_says_so(wire, rollwatch_bench):
    storage = {"directory": "/proc/rollwatch"}
    daemon = rollwatch_bench.daemon([wire.settings], analysis=QUICK, storage=storage)
    heard = rollwatch_bench.subscriber(daemon.mqtt)
    heard.wait_for("status", online=True)
    wire.play(swell(24), 0.2)
    heard.wait_for("alert/large_roll", active=True)
    heard.wait_for("alert/system_fault", lambda alert: "disk" in alert["message"])
    heard.wait_for("status", unrecorded_readings=160)


def test_what_cannot_run_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "file").touch()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            "[[sensor]]": {"sensors": []},
            "mqtt.port": {"mqtt": {"port": taken.getsockname()[1]}},
            "not a folder": {"storage": {"directory": "file"}},
            "mqtt.password_env": {"mqtt": {"username": "a", "password_env": "NO_SUCH_VARIABLE"}},
        }
        for remedy, sections in cases.items():
            daemon = Daemon(tmp_path, **{"sensors": [ABSENT]} | sections)
            done = rollwatch("run", daemon.file)
            assert done.returncode == 2
            assert remedy in done.stderr
