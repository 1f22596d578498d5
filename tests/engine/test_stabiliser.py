"""The `stabiliser` setting and command, from the engine's input to its messages."""

import json
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Irregular, Ship, simulate
from drivers.simulated.sensors import potentiometer
from onboard.analysis.hints import hints_from
from onboard.analysis.runner import MethodRunner
from onboard.analysis.sliding import SlidingAnalysis
from onboard.engine.core import Engine
from onboard.estimate import Curve, Estimate, Hints
from onboard.events import Tick
from onboard.messages.command import Command
from onboard.methods.common.limits import check_limits
from onboard.methods.common.refusal import Unidentifiable
from onboard.stability.stabiliser import HOW_TO_TELL
from testbed.bridge import SHIP, Bridge
from testbed.events import UTC_S, config, events

STOP, START = (Command(command="stabiliser", running=running) for running in (False, True))


def test_the_settings_reach_the_methods():
    hints = hints_from(config(vessel={"stabiliser": "fins", "sensor_height_m": 3, "breadth_m": 20}))
    assert (hints.stabiliser, hints.breadth_m) == ("fins", 20)
    assert hints.sensor_height_m == pytest.approx((3, 2.6, 3.4))
    assert hints_from(config(vessel={"sensor_height_m": 0})).sensor_height_m.value == 0
    assert (hints_from(config()).stabiliser, hints_from(config()).sensor_height_m) == (None, None)


@pytest.fixture
def windows(monkeypatch):
    """The span of every window that is given to the methods, and the stabiliser in its hints."""
    seen = []

    def run(self, stretch, regime, hints, bridged_s=0.0):
        seen.append((stretch.start_s, stretch.end_s, hints.stabiliser))
        return []

    monkeypatch.setattr(MethodRunner, "run", run)
    return seen


def sail(commands, snapshot=None, new_worker_s=None):
    ship, settings = Ship.of(4.0, 0.05), config(vessel={"stabiliser": "fins"})
    motion = simulate(ship, 900, 10, Irregular(0.05, ship.frequency, 2.0), seed=1)
    engine, analysis = Engine(settings), SlidingAnalysis(settings)
    if snapshot:
        engine.restore(snapshot, UTC_S)
    for event in events(motion, [potentiometer(10)], read_s=1.0):
        engine.handle(event)
        now_s = event.host_s if isinstance(event, Tick) else -1
        if now_s in commands:
            engine.handle(commands[now_s])
        if now_s == new_worker_s:
            analysis = SlidingAnalysis(settings)
            engine.accept(analysis.work(engine.recent_work()))
        engine.accept(analysis.work(engine.take_work()))
    return engine


@pytest.mark.parametrize("new_worker_s", [None, 400])
@pytest.mark.system
def test_no_window_spans_a_command(windows, new_worker_s):
    sail({300: STOP, 600: START}, new_worker_s=new_worker_s)
    phases = [(0, 300, "fins"), (300, 600, "none"), (600, 900, "fins")]
    inside = [[w[2] for w in windows if start <= w[0] and w[1] <= end] for start, end, _ in phases]
    assert [set(kinds) for kinds in inside] == [{kind} for *_, kind in phases]
    assert sum(map(len, inside)) == len(windows)


def test_a_repeated_command_does_not_shorten_the_window(windows):
    sail({100: STOP} | dict.fromkeys(range(160, 900, 60), STOP))
    assert windows[-1][1] - windows[-1][0] > 600


def test_the_methods_hear_of_a_command_from_before_a_restart(windows):
    before = Bridge(stabiliser="fins")
    before.send(STOP)
    assert sail({}, before.engine.snapshot()).standing_commands == [STOP]
    assert {stabiliser for *_, stabiliser in windows} == {"none"}


@pytest.mark.parametrize(
    ("fitted", "commands", "running"),
    [
        (None, [], None),
        (None, [START], True),
        ("none", [], False),
        ("none", [START], True),
        ("tank", [], True),
        ("tank", [STOP], False),
        ("fins", [STOP, START], True),
    ],
)
def test_status_and_stability_say_whether_it_runs(fitted, commands, running):
    bridge = Bridge(stabiliser=fitted)
    for command in commands:
        bridge.send(command)
    for payload in (bridge.latest["status"], bridge.latest["stability"]):
        assert (payload.stabiliser, payload.stabiliser_running) == (fitted, running)
    assert ("tell rollwatch" in bridge.latest["stability"].reason) == bool(running)


@pytest.mark.parametrize("gm_m", [0.6, 1.15, 2.0])
def test_a_gm_from_before_the_start_stays_and_ages_whatever_is_refused(gm_m):
    bridge = Bridge(stabiliser="tank")
    bridge.send(STOP)
    bridge.hear(1.0)
    assert bridge.latest["stability"].note is None
    bridge.send(START)
    frequency = np.sqrt(SHIP.c1 * gm_m * np.exp(np.arange(-1, 1, 0.02)))
    weight = np.exp(-0.5 * (np.arange(-1, 1, 0.02) / 0.04) ** 2)
    refusal = Estimate("spectral", "irregular", bridge.now, 0, "Withheld.")
    refusal = replace(refusal, curves={"posterior": Curve(frequency, weight / weight.sum())})
    for _ in range(5):
        bridge.wait(300)
        bridge.report(replace(refusal, end_s=bridge.now))
    stability = bridge.latest["stability"]
    assert (stability.gm_m, stability.age_s) == pytest.approx((1.0, 1500))
    assert "tank is running" in stability.note
    bridge.wait(1800)
    assert not bridge.latest["stability"].valid
    assert "Withheld." in bridge.latest["alert/no_estimate"].message


@pytest.mark.parametrize("for_the_tank", [False, True])
def test_whatever_a_method_refuses_for_the_officer_is_told_once_to_stop_the_tank(for_the_tank):
    with pytest.raises(Unidentifiable) as common:
        check_limits(Estimate("spectral", "irregular", 0, 300), Hints(stabiliser="tank"))
    refusal = common.value.reason if for_the_tank else "Wait for a longer record."
    bridge = Bridge(stabiliser="tank")
    bridge.wait(300)
    bridge.report(Estimate("spectral", "irregular", 0, bridge.now, refusal))
    reason = bridge.latest["stability"].reason
    assert refusal in reason
    assert reason.count(HOW_TO_TELL) == 1
    bridge.send(STOP)
    assert HOW_TO_TELL not in bridge.latest["stability"].reason


def test_no_estimate_is_reworded_when_the_stabiliser_stops():
    bridge = Bridge(stabiliser="fins")
    bridge.wait(3600)
    assert "house the fins" in bridge.latest["alert/no_estimate"].message
    bridge.send(STOP)
    assert "fins" not in bridge.latest["alert/no_estimate"].message


def test_damping_is_compared_only_with_the_same_state_of_the_stabiliser():
    bridge = Bridge(stabiliser="fins")
    bridge.hear(1.0, damping=0.3, times=8)
    bridge.send(STOP)
    bridge.hear(1.0, damping=0.06, times=8)
    assert bridge.alert("damping_loss") is None
    bridge.send(START)
    bridge.hear(1.0, damping=0.06)
    assert bridge.alert("damping_loss") == "caution"
    bridge.send(STOP)
    assert bridge.alert("damping_loss") is None


def test_declaring_a_stabiliser_forgets_the_gm_that_it_may_have_inflated():
    before = Bridge()
    before.hear(0.4)
    saved = json.loads(before.engine.snapshot())
    del saved["stabiliser"], saved["measured_stabilised"]  # as the first release stored it
    kept, forgotten = (
        Bridge(json.dumps(saved), UTC_S + before.now, stabiliser=kind) for kind in ("none", "tank")
    )
    assert (kept.latest["stability"].valid, forgotten.latest["stability"].valid) == (True, False)
    assert forgotten.alert("low_gm") == "alarm"


def test_a_changed_setting_overrides_an_older_command():
    before = Bridge(stabiliser="none")
    before.send(STOP)
    assert Bridge(before.engine.snapshot(), stabiliser="fins").latest["status"].stabiliser_running
