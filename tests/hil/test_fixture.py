"""The pytest fixture, as a user's own tests meet it."""

import subprocess
import sys

import pytest

from testbed.cli import rollwatch

pytestmark = pytest.mark.system

FAULTS = """
duration_s = 330
speed = 200
analysis = { methods = ["extinction"] }
ship = { period_s = 4.0, gm_m = 0.8 }
sensor = [{ kind = "potentiometer", rate_hz = 10 }]
event = [
    { at_s = 40, clock_step_s = 3600 },
    { at_s = 100, name = "unplugged", fault = "unplugged", for_s = 100 },
    { at_s = 200, name = "plugged in" },
    { at_s = 240, name = "push", push_deg = 24 },
]
command = [{ at = 300, cut_broker_s = 10 }]

[[expect]]
alert = "sensor_fault"
after = "unplugged"
within_s = 8
cleared_after = "plugged in"
cleared_within_s = 8

[[expect]]
alert = "large_roll"
after = 237
within_s = 3.5

[[expect]]
alert = "system_fault"
after = 300
within_s = 10
cleared_after = 310
cleared_within_s = 15

[[expect]]
name = "a list that she never has"
alert = "list"
within_s = 300
"""


def test_a_scenario_file_keeps_its_time_through_faults_and_names_what_fails(
    rollwatch_bench, tmp_path
):
    (tmp_path / "faults.toml").write_text(FAULTS)
    run = rollwatch_bench.start(tmp_path / "faults.toml")
    result = run.play()
    assert [(v.title, v.detail) for v in result.failures] == [
        ("a list that she never has", "never raised")
    ]
    with pytest.raises(AssertionError, match="a list that she never has: never raised"):
        result.check()
    assert run.subscriber.wait_for("alert/large_roll", active=True)["priority"] == "alarm"
    assert run.subscriber.payloads("status")[-1]["skipped_refits"] == 0
    assert "large_roll" in run.daemon.log


def test_a_daemon_that_dies_fails_the_run_with_its_signal(rollwatch_bench, tmp_path):
    (tmp_path / "example.toml").write_text(rollwatch("init", "scenario").stdout)
    run = rollwatch_bench.start(tmp_path / "example.toml")
    run.daemon.kill()
    result = run.play()
    assert result.failures == list(result.verdicts)
    assert "killed by signal 9" in result.failures[0].detail


def test_the_plugin_imports_nothing_more_of_rollwatch_or_its_libraries():
    code = (
        "import sys, pytest; before = set(sys.modules); import onboard.hil.plugin;"
        "print(*sorted(set(sys.modules) - before))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert loaded == ["onboard", "onboard.hil", "onboard.hil.plugin"]
