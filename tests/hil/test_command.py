"""`rollwatch hil` against real daemons: parts of the suite that `benchmarks` runs whole."""

import os
import signal
import socket
import threading
import time
from functools import partial

import pytest
import tomlkit
import trustme

from onboard.config.service import Mqtt
from onboard.hil.judge import ANSWERS
from onboard.hil.process import Process
from onboard.hil.results import write_junit
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port, wait_until
from onboard.messages.base import iso_time
from testbed.acceptance import daemon_elsewhere, junit_cases
from testbed.brokers import Mosquitto
from testbed.browser import chromium, visit
from testbed.cli import COMMAND, rollwatch
from testbed.daemon import QUICK, VESSEL, child, family, next_status, running

pytestmark = pytest.mark.system

SHIP = {"id": VESSEL, "reference": {"gm_m": 0.8, "period_s": 8.0}, "min_gm_m": 0.35}


@pytest.fixture(scope="module")
def aboard(tmp_path_factory):
    """One daemon on Mosquitto, which the tests use in turn until the last of them kills it."""
    vessel = SHIP | {"stabiliser": "fins"}
    with daemon_elsewhere(tmp_path_factory.mktemp("a"), vessel=vessel, analysis=QUICK) as aboard:
        yield aboard


def unmet(junit):
    return {title: message for (_, title), message in junit_cases(junit).items() if message}


def test_a_sound_daemon_passes_one_scenario_after_another_and_keeps_nothing(aboard, tmp_path):
    junit, report = tmp_path / "results.xml", tmp_path / "report.html"
    outputs = ["--junit", junit, "--report", report]
    done = rollwatch("hil", "acceptance:heel", "acceptance:gm", *aboard.options, *outputs)
    assert (done.returncode, unmet(junit)) == (0, {}), done.stdout
    assert f"PASSED: all {len(junit_cases(junit))} expectations" in done.stdout
    assert "Not tested: whether the configured gyradius" in done.stdout
    assert "acceptance:gm: 100 % played" in done.stderr
    assert next_status(aboard.heard)["stabiliser_running"]
    assert not aboard.heard.payloads("stability")[-1]["valid"]

    with chromium() as browser, visit(browser, report.as_uri()) as page:
        page.wait_for_selector("body.drawn")
        text, plot = page.inner_text("body"), page.locator(".plot").last.text_content()
    assert (page.errors, page.outside) == ([], [])
    assert all(words in text for words in ("PASSED", "Witnessed by", "SHA-256"))
    assert all(words in plot for words in ("Truth", "Published", "low_gm", "loss of GM"))


def test_a_daemon_that_cannot_be_heard_fails_with_the_cause(aboard, tmp_path):
    config = tomlkit.parse(aboard.daemon.file.read_text())
    config["mqtt"]["username"] = "stranger"
    (tmp_path / "stranger.toml").write_text(tomlkit.dumps(config))
    for options, cause in {
        ("--vessel", "other"): "no status has come on rollwatch/other/status",
        ("--broker", f"127.0.0.1:{free_port()}"): "Connection refused",
        ("--config", tmp_path / "stranger.toml"): "refused the login",
        ("--port", f"socket://127.0.0.1:{free_port()}"): "has published no roll",
    }.items():
        given = aboard.options[:2] if options[0] == "--port" else aboard.options
        done = rollwatch("hil", "acceptance:heel", *given, *options, "--timeout", 4)
        assert done.returncode == 1
        assert cause in done.stdout
        assert "  pass  " not in done.stdout


def test_a_daemon_that_is_killed_fails(aboard, tmp_path):
    since, junit = len(aboard.heard.messages), tmp_path / "results.xml"

    def kill_once_she_rolls():
        aboard.heard.wait_for("motion", lambda m: max(filter(None, m["roll"])) > 0.1, since)
        aboard.daemon.kill()

    threading.Thread(target=kill_once_she_rolls, daemon=True).start()
    done = rollwatch("hil", "acceptance:heel", *aboard.options, "--junit", junit)
    failed = unmet(junit)
    assert done.returncode == 1
    assert "the daemon went offline" in failed.pop(ANSWERS)
    assert [title.split()[0] for title in failed] == ["large_roll", "list", "no"]
    assert all("not judged" in message for message in failed.values())


@pytest.mark.parametrize(
    ("trusted", "also", "cause"),
    [
        (False, "status", "its certificate is not trusted"),
        (True, "motion", "gets roll from elsewhere"),
        (True, "stability", "did not obey new_condition"),
    ],
)
def test_over_tls_a_daemon_that_is_in_use_or_deaf_is_not_tested(tmp_path, trusted, also, cause):
    authority, port, junit = trustme.CA(), free_port(), tmp_path / "results.xml"
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    own = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    own.write_to_path(pem := tmp_path / "broker.pem")
    options = f"listener {port} 127.0.0.1\nallow_anonymous true\ncertfile {pem}\nkeyfile {pem}\n"
    mqtt = {"host": "127.0.0.1", "port": port, "ca_file": str(ca)}
    sections = {"vessel": SHIP, "mqtt": mqtt if trusted else {}}
    (config := tmp_path / "ship.toml").write_text(tomlkit.dumps(sections))
    (scenario := tmp_path / "example.toml").write_text(rollwatch("init", "scenario").stdout)
    write_junit(junit, [], [])  # as an earlier run leaves it
    fields = {"online": True, "valid": True, "start_s": 0, "step_s": 1, "roll": [0], "elapsed_s": 0}
    finished = threading.Event()

    def act_the_daemon():
        while not finished.wait(0.2):
            for topic in {"status", also}:
                daemon.publish(f"rollwatch/test/{topic}", fields | {"time": iso_time(time.time())})

    with Mosquitto(tmp_path, port, options), Subscriber(Mqtt(**mqtt)) as daemon:
        (actor := threading.Thread(target=act_the_daemon, daemon=True)).start()
        line = ["--port", f"socket://127.0.0.1:{free_port()}", "--timeout", 3, "--junit", junit]
        broker = ["--config", config, "--broker", f"mqtts://127.0.0.1:{port}"]
        done = rollwatch("hil", scenario, *line, *broker)
        finished.set()
        actor.join()
    assert done.returncode == 1
    assert cause in unmet(junit)[ANSWERS]
    assert bool(daemon.payloads("command")) == (also == "stability")


def test_a_wrong_gyradius_and_a_raised_threshold_fail_and_no_real_output_is_touched(tmp_path):
    config, junit = tmp_path / "ship.toml", tmp_path / "results.xml"
    with socket.create_server(("127.0.0.1", 0)) as real:
        port = real.getsockname()[1]
        sections = {
            "vessel": SHIP | {"roll_gyradius_m": 3.9},
            "alerts": {"gm_drop_fraction": 0.3},
            "analysis": QUICK,
            "sensor": [{"name": "mru", "port": f"socket://127.0.0.1:{port}"}],
            "mqtt": {"host": "127.0.0.1", "port": port},
            "nmea_out": {"port": f"socket://127.0.0.1:{port}"},
        }
        config.write_text(tomlkit.dumps(sections))
        done = rollwatch("hil", "acceptance:gm", "--config", config, "--junit", junit)
        real.setblocking(False)
        with pytest.raises(BlockingIOError):
            real.accept()
    assert sorted(tmp_path.iterdir()) == [junit, config]
    assert done.returncode == 1
    failed = {title.partition(" within")[0]: message for title, message in unmet(junit).items()}
    assert "true 0.8 m" in failed["GM"]
    assert "too late" in failed["gm_drop warning"]
    assert not {"natural period", ANSWERS} & failed.keys()
    assert "FAIL  GM within 5 %" in done.stdout


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_rig_leaves_no_process(tmp_path, how):
    # A shell starts a background job with Ctrl-C ignored, and its children would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with Process([*COMMAND, "hil"], env=environment, preexec_fn=heed) as rig:
        child(rig, "worker")
        started = family(rig)[1:]
        rig.close(how)
    wait_until(lambda: not running(started), what="the daemon and its broker to end")
    assert "Traceback" not in rig.log
    assert rig.process.returncode not in (0, 1)
    assert how == signal.SIGKILL or not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["acceptance:gn"], "has no part 'gn'"),
        (["missing.toml"], "missing.toml"),
        (["decay"], "has no [[expect]]"),
        (["flooding.toml", "--approved", "ship.toml"], "--approved is for the acceptance suite"),
        (["--broker", "127.0.0.1"], "give its --port too"),
        (["--port", "/dev/null"], "give --config with its [[sensor]]"),
        (["--config", "ship.toml", "--port", "/dev/no-such-port"], "/dev/no-such-port"),
        (["--config", "ship.toml", "--junit", "ship.toml"], "would be overwritten"),
        (["--timeout", "0"], "is no time"),
        (["--speed", "0"], "the speed is 0"),
    ],
)
def test_bad_input_is_refused_with_the_cause(tmp_path, arguments, words):
    sensor = {"name": "mru", "port": "/dev/ttyS0", "protocol": "nmea0183"}
    sections = {"vessel": SHIP, "sensor": [sensor], "mqtt": {"port": free_port()}}
    (tmp_path / "ship.toml").write_text(tomlkit.dumps(sections))
    done = rollwatch("hil", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
