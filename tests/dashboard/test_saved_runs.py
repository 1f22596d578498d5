"""The dashboard's runs and trend across its restart."""

import json
import subprocess
import time
import urllib.request

import pytest

from onboard.config.service import Storage
from onboard.dashboard.saved_runs import SavedRuns
from onboard.dashboard.state import DashboardState
from onboard.hil.waiting import free_port, wait_until
from onboard.messages.base import full_topic, iso_time
from testbed.cli import COMMAND
from testbed.displays import ScriptedVessel, message


def started(folder, vessel=None, **storage):
    state = DashboardState(vessel, 3.5)
    return state, SavedRuns(Storage(directory=folder, **storage), state)


def tell(state, topic, ago_s, vessel="ship", **fields):
    payload = message(topic, time=iso_time(time.time() - ago_s), **fields).payload
    data = payload.model_dump_json().encode()
    state.receive(full_topic(vessel, topic), data)
    return data


def listed(state):
    return [(run.summary(), run.parts) for run in state.runs_today("ship")]


def test_runs_come_back_whole_and_go_on_growing(tmp_path):
    state, saved = started(tmp_path)
    tell(state, "estimate/fit", 900)
    tell(state, "curve/fit", 900)
    tell(state, "estimate/fit", 900, vessel="other")
    for end_s in (400, 500):
        retained = tell(
            state, "estimate/fit", 1000 - end_s, start_s=end_s - 200, end_s=end_s, elapsed_s=end_s
        )
        saved.save()

    again, saved = started(tmp_path, "ship")
    again.receive(full_topic("ship", "estimate/fit"), retained, retained=True)
    assert listed(again) == listed(state)
    tell(again, "estimate/fit", 400, start_s=400, end_s=600, elapsed_s=600)
    saved.save()
    assert [run["duration_s"] for run, _ in listed(started(tmp_path)[0])] == [400, 80]
    assert len(started(tmp_path)[0].runs_today("other")) == 1


def test_a_daemon_that_restarted_unseen_begins_another_run(tmp_path):
    state, saved = started(tmp_path)
    tell(state, "estimate/fit", 900)
    saved.save()
    again, _ = started(tmp_path)
    tell(again, "estimate/fit", 0, elapsed_s=120.0)
    assert [run["number"] for run, _ in listed(again)] == [2, 1]


def test_the_files_keep_to_their_share_and_a_bad_disk_stops_nothing(tmp_path, caplog):
    state, saved = started(tmp_path, max_size_mb=1)
    for k in range(100):
        tell(state, "estimate/fit", 100 - k, start_s=100 * k, end_s=100 * k + 80, elapsed_s=1e4 + k)
    saved.save()
    files = sorted((tmp_path / "dashboard").iterdir())
    assert 10_000 < sum(file.stat().st_size for file in files) <= 20_000
    files[0].write_bytes(files[0].read_bytes()[:50])
    assert listed(started(tmp_path)[0]) == listed(state)[: len(files) - 1]

    state, saved = started(files[0])  # which is not a folder
    tell(state, "estimate/fit", 0)
    saved.save()
    saved.save()
    assert caplog.text.count("cannot be saved") == 1


@pytest.mark.system
def test_the_command_shows_its_runs_and_trend_again(broker, tmp_path):
    port = free_port()
    options = ["--broker", f"127.0.0.1:{broker.port}", "--http-port", str(port), "--vessel", "ship"]
    trend = {name: [1.0] for name in ("gm_m", "gm_m_low", "gm_m_high", "natural_period_s")}

    def shown(view="analysis"):
        url = f"http://127.0.0.1:{port}/api/events?view={view}&vessel=ship"
        with urllib.request.urlopen(url, timeout=60) as stream:
            event = json.loads(stream.readline().removeprefix(b"data: "))
        return {topic: payload for _, topic, payload in event["messages"]}

    with ScriptedVessel(broker) as ship:
        ship.say("history", age_s=[0.0], max_roll_rad=[0.1], **trend)
        ship.say("estimate/fit")
        for is_first in (True, False):
            command = [*COMMAND, "dashboard", *options, "--storage", tmp_path]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                try:
                    process.stdout.readline()
                    wait_until(lambda: "estimate/fit" in shown())
                    if is_first:
                        ship.say("estimate/fit", start_s=200.0, end_s=300.0, elapsed_s=300.0)
                    wait_until(lambda: len(shown()["runs"]) == 2)
                    assert shown("bridge")["history"]["gm_m"] == [1.0]
                finally:
                    process.terminate()
