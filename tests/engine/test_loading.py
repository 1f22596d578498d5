"""The declared GM, the proposed and saved gyradius, and the rolling test, through the engine."""

import contextlib
import json
import math
import shutil
import sqlite3
from pathlib import Path

import pytest

from drivers.simulated import Push, Ship, simulate
from onboard.analysis.work import Finding
from onboard.estimate import Estimate
from onboard.events import Tick
from onboard.messages.command import Command
from onboard.model import Value
from onboard.outputs.mqtt.commands import read_command
from onboard.outputs.recording.format import RecordingHeader
from onboard.outputs.recording.read import read_events, recording_files
from onboard.outputs.recording.write import RecordingWriter
from testbed.bridge import SHIP, Bridge
from testbed.events import UTC_S
from testbed.skippers import guided, rocked

ALERT = "gm_below_declared"
K = SHIP.gyradius_m
SAVE = Command(command="save_gyradius", gyradius_m=1.1 * K, tolerance=0.03, source="conditions")


def declared(gm_m, **vessel):
    bridge = Bridge(**vessel)
    bridge.send(Command(command="new_condition", gm_m=gm_m))
    return bridge


def restarted(bridge, **vessel):
    after = Bridge(bridge.engine.snapshot(), UTC_S + bridge.now + 10, **vessel)
    for command in after.engine.standing_commands:  # as the daemon does, for its recording
        after.send(command)
    return after


@pytest.mark.parametrize(
    ("gm_m", "spread", "verdict"),
    [
        (0.75, 0.1, "under"),
        (1.0, 0.1, "agrees"),
        (0.92, 0.01, "agrees"),
        (0.87, 0.2, "cannot_tell"),
        (1.0, 0.4, "cannot_tell"),
        (1.3, 0.1, "over"),
    ],
)
def test_only_an_interval_clearly_under_the_declared_gm_warns(gm_m, spread, verdict):
    bridge = declared(1.0)
    bridge.hear(gm_m, spread)
    stability = bridge.latest["stability"]
    assert (stability.declared_gm_m, stability.declared_verdict) == (1.0, verdict)
    assert bridge.alert(ALERT) == ("warning" if verdict == "under" else None)


def test_a_missing_or_wide_gyradius_is_said_to_hide_a_shortfall():
    for vessel, words in (
        ({"roll_gyradius_m": None}, "without the roll gyradius"),
        ({"roll_gyradius_tolerance": 0.2}, "too wide to show a shortfall of under 34 %"),
    ):
        bridge = declared(1.0, **vessel)
        bridge.hear(0.75)
        assert bridge.alert(ALERT) is None
        assert words in bridge.latest["stability"].declared_note


def test_the_warning_and_its_acknowledgement_outlive_a_restart_and_the_estimate():
    bridge = declared(1.0)
    bridge.hear(0.7)
    assert "30 % under the declared 1.00 m" in bridge.latest[f"alert/{ALERT}"].message
    bridge.send(Command(command="acknowledge", alert=ALERT))
    bridge = restarted(bridge)
    bridge.wait(7200)
    assert bridge.latest["stability"].declared_gm_m == 1.0
    assert bridge.latest[f"alert/{ALERT}"].acknowledged
    bridge.send(Command(command="new_condition"))
    assert (bridge.alert(ALERT), bridge.latest["stability"].declared_gm_m) == (None, None)


def test_a_corrected_declaration_is_judged_at_once_on_the_gm_in_hand():
    bridge = declared(1.0)
    bridge.hear(0.7)
    for gm_m, alert in ((0.72, None), (1.2, "warning"), (None, None)):
        bridge.send(Command(command="declare_gm", gm_m=gm_m))
        assert bridge.alert(ALERT) == alert
        assert bridge.latest["gyradius"].condition_gm_m == ([gm_m] if gm_m else [])


@pytest.mark.parametrize("gm", ["0", "-1", "true", '"1.2"', "NaN", "1e999", "1200", "[1]"])
def test_an_impossible_gm_is_refused(gm):
    with pytest.raises(ValueError, match="gm_m"):
        read_command(b'{"command": "new_condition", "gm_m": %s}' % gm.encode())


def sail_conditions(pairs):
    """Declare and measure each pair of GMs, on a ship whose configured gyradius is 10 % high."""
    bridge = Bridge(roll_gyradius_m=1.1 * K)
    for declared_m, true_m in pairs:
        bridge.send(Command(command="new_condition", gm_m=declared_m))
        bridge.hear(true_m, times=1)
    return restarted(bridge, roll_gyradius_m=1.1 * K).latest["gyradius"]


def test_the_proposal_leaves_out_a_wrong_declaration_and_is_not_adopted():
    gyradius = sail_conditions([(1.0, 1.01), (1.6, 1.2), (0.8, 0.79)])
    assert gyradius.condition_agrees == [True, False, True]
    assert gyradius.proposed_gyradius_m == pytest.approx(K, rel=0.005)
    assert 0.03 < gyradius.proposed_tolerance < 0.06
    assert (gyradius.gyradius_m, gyradius.source) == (1.1 * K, "roll_gyradius_m")


@pytest.mark.parametrize("pairs", [[(1, 1)] * 3, [(0.7, 1), (1, 1), (1.4, 1)]])
def test_one_repeated_condition_or_three_that_differ_propose_nothing(pairs):
    assert sail_conditions(pairs).proposed_gyradius_m is None


def test_a_saved_gyradius_acts_at_once_outlives_a_restart_and_can_be_undone():
    bridge = Bridge()
    bridge.hear(0.45)
    assert bridge.alert("low_gm") == "alarm"
    bridge.send(SAVE)
    saved_time = bridge.latest["gyradius"].saved_time
    assert bridge.latest["estimate/spectral"].gm_m == pytest.approx(0.45 * 1.21)
    assert bridge.alert("low_gm") != "alarm"
    bridge = restarted(bridge)
    gyradius = bridge.latest["gyradius"]
    assert (gyradius.source, gyradius.saved_time) == ("conditions", saved_time)
    assert bridge.latest["stability"].gm_m == pytest.approx(0.45 * 1.21)
    bridge.send(Command(command="forget_gyradius"))
    assert bridge.latest["stability"].gm_m == pytest.approx(0.45)
    assert bridge.alert("low_gm") == "alarm"


def test_a_later_change_of_the_configured_gyradius_wins():
    bridge = Bridge()
    bridge.send(SAVE)
    assert restarted(bridge, min_gm_m=0.3).latest["gyradius"].gyradius_m == 1.1 * K
    gyradius = restarted(bridge, roll_gyradius_m=0.9 * K).latest["gyradius"]
    assert (gyradius.gyradius_m, gyradius.saved_time) == (0.9 * K, None)
    assert "was dropped" in gyradius.note


def test_a_gyradius_that_cannot_be_hers_is_not_saved():
    bridge = Bridge(breadth_m=12.0)
    bridge.send(Command(command="save_gyradius", gyradius_m=0.4, tolerance=0.02))
    assert bridge.latest["gyradius"].gyradius_m == K
    assert "times breadth_m" in bridge.latest["gyradius"].note


def test_a_later_file_of_a_recording_replays_the_declared_gm_and_the_gyradius(tmp_path):
    header = RecordingHeader(vessel="test", run="a", tick=Tick(0.0, UTC_S))
    writer = RecordingWriter(tmp_path, header, 1 << 20)
    for events in ([Command(command="new_condition", gm_m=1.2), SAVE], [Tick(1.0, UTC_S + 1)]):
        writer.append(events)
        writer.close()
    for path in (tmp_path, recording_files(tmp_path)[1]):
        bridge = Bridge()
        for event in read_events(path):
            bridge.send(event)
        assert bridge.latest["stability"].declared_gm_m == 1.2
        assert bridge.latest["gyradius"].gyradius_m == 1.1 * K


def test_the_saved_state_of_the_first_release_opens_whole(tmp_path):
    sample = Path(__file__).parents[1] / "outputs/samples/version-1/rollwatch.sqlite"
    with contextlib.closing(sqlite3.connect(shutil.copy(sample, tmp_path))) as store:
        text = dict(store.execute("SELECT * FROM state"))["engine"]
    old = json.loads(text)
    bridge = Bridge(text, old["utc_s"])
    assert bridge.latest["stability"].natural_period_s == pytest.approx(8.0, rel=0.01)
    assert bridge.latest["stability"].declared_gm_m is None
    assert bridge.latest["gyradius"].gyradius_m == K
    assert json.loads(bridge.engine.snapshot())["trend"]["points"][0] == old["trend"]["points"][0]


def attempt(bridge, period_s, reason=None):
    """Give the engine one attempt of a rolling test, and return the test's payload."""
    bridge.wait(120)
    c1 = (2 * math.pi / period_s) ** 2
    span, values = (bridge.now - 60, bridge.now), {"c1": Value.normal(c1, 0.001 * c1)}
    run = Estimate("fit", "decay", *span, reason, values, {"max_amplitude_rad": 0.05})
    bridge.latest |= dict(
        bridge.engine.accept([Finding(bridge.now, "calm", None, [], runs=(run,))])
    )
    return bridge.latest["rolling_test"]


def test_a_rolling_test_needs_three_runs_that_agree_and_only_then_gives_gm():
    bridge = Bridge()
    assert attempt(bridge, 10.0).run_periods_s == []
    bridge.send(Command(command="start_rolling_test"))
    assert attempt(bridge, 10.0, "Too small.").rejection == "Too small."
    for period_s in (10.05, 9.0, 9.95):
        test = attempt(bridge, period_s)
    assert (test.state, test.rejection) == ("running", None)
    assert "another is needed" in test.message
    assert not bridge.latest["stability"].valid
    test = attempt(bridge, 10.0)
    assert (test.state, test.run_agrees) == ("done", [True, False, True, True])
    assert test.natural_period_s_high == pytest.approx(10 + 4.303 * 0.05 / 3**0.5, abs=0.002)
    assert bridge.latest["stability"].gm_m == pytest.approx(1.0, rel=0.001)


@pytest.mark.parametrize("command", ["cancel_rolling_test", "new_condition", None])
def test_a_rolling_test_ends_by_command_or_for_want_of_a_run(command):
    bridge = Bridge()
    bridge.send(Command(command="start_rolling_test"))
    bridge.wait(600)
    attempt(bridge, 10.0)
    bridge.wait(840)
    assert bridge.latest["rolling_test"].state == "running"
    bridge.send(Command(command=command)) if command else bridge.wait(120)
    assert attempt(bridge, 10.0).state == ("cancelled" if command else "timed_out")


def test_a_boat_that_is_rocked_by_her_crew_in_chop_gives_her_gyradius():
    ship, motion, _ = rocked(4, runs=3, chop_deg=0.1)
    test = guided(ship, motion)["rolling_test"][-1]
    assert test.natural_period_s_low < ship.period_s < test.natural_period_s_high
    assert test.proposed_gyradius_m == pytest.approx(ship.gyradius_m, rel=0.01)
    assert 0.02 < test.proposed_tolerance < 0.04


def test_a_heel_and_release_soon_after_the_start_is_a_run():
    ship = Ship.of(6.0, 0.04, gm_m=0.7, b2=0.3)
    test = guided(ship, simulate(ship, 100, 5, Push(0.1, 40), heel=0.03))["rolling_test"][-1]
    assert test.run_periods_s == [pytest.approx(6.0, rel=0.005)]
