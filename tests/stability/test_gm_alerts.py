import json

import pytest

from onboard.estimate import Estimate
from onboard.events import Fault
from onboard.messages.command import Command
from onboard.model import Value
from onboard.stability.gm_alerts import gm_drop_cause
from testbed.bridge import SHIP, Bridge
from testbed.events import UTC_S


@pytest.mark.parametrize(
    ("gm_m", "spread", "priority"),
    [(0.8, 0.1, None), (0.53, 0.2, "caution"), (0.47, 0.2, "warning"), (0.35, 0.1, "alarm")],
)
def test_low_gm_goes_by_the_interval(gm_m, spread, priority):
    bridge = Bridge()
    bridge.hear(gm_m, spread)
    assert bridge.alert("low_gm") == priority
    assert bridge.latest["stability"].gm_m == pytest.approx(gm_m)


@pytest.mark.parametrize(
    ("gm_m", "changed", "priority"),
    [
        (0.35, {}, "alarm"),
        (0.35, {"min_gm_m": 0.2}, None),
        (0.35, {"roll_gyradius_m": 2 * SHIP.gyradius_m}, None),
        (0.8, {"min_gm_m": 1.2}, "alarm"),
    ],
)
def test_low_gm_follows_corrected_settings_at_a_restart(gm_m, changed, priority):
    before = Bridge()
    before.hear(gm_m)
    after = Bridge(before.engine.snapshot(), UTC_S + before.now + 10, **changed)
    assert after.alert("low_gm") == priority


def test_low_gm_does_not_flicker_about_the_limit():
    bridge = Bridge()
    bridge.hear(0.49)
    bridge.hear(0.52)
    assert bridge.alert("low_gm") == "warning"
    bridge.hear(0.8)
    assert bridge.alert("low_gm") is None


@pytest.mark.parametrize(
    ("name", "first", "then"), [("low_gm", "0.40 m", "0.15 m"), ("gm_drop", "60 %", "85 %")]
)
def test_a_further_fall_is_told_again(name, first, then):
    bridge = Bridge()
    bridge.hear(1.0, times=20)
    bridge.hear(0.4)
    bridge.send(Command(command="acknowledge", alert=name))
    bridge.hear(0.35)
    alert = bridge.latest[f"alert/{name}"]
    assert (alert.acknowledged, first in alert.message) == (True, True)
    bridge.hear(0.15)
    alert = bridge.latest[f"alert/{name}"]
    assert (alert.acknowledged, then in alert.message) == (False, True)


def test_a_stale_value_is_withdrawn_but_its_alarm_stands():
    bridge = Bridge()
    bridge.hear(0.3)
    bridge.wait(2 * 3600)
    stability = bridge.latest["stability"]
    assert (stability.valid, stability.gm_m) == (False, None)
    assert stability.reason
    assert (bridge.alert("low_gm"), bridge.alert("no_estimate")) == ("alarm", "caution")


def test_a_drop_is_raised_until_a_new_condition_begins():
    bridge = Bridge()
    bridge.hear(1.0)
    bridge.hear(0.9)
    assert bridge.alert("gm_drop") is None
    bridge.hear(0.7, times=60)
    assert bridge.alert("gm_drop") == "warning"
    bridge.send(Command(command="new_condition"))
    assert (bridge.alert("gm_drop"), bridge.latest["stability"].valid) == (None, False)
    bridge.condition = 0  # the analysis lags, and is still on the old condition
    bridge.hear(0.3)
    assert not bridge.latest["stability"].valid


def test_lost_damping_is_raised_and_clears_when_it_returns():
    bridge = Bridge()
    bridge.hear(1.0, times=5)
    bridge.hear(1.0, damping=0.05)
    assert bridge.alert("damping_loss") is None
    bridge.hear(1.0, damping=0.02, times=20)
    assert bridge.alert("damping_loss") == "caution"
    bridge.hear(1.0)
    assert bridge.alert("damping_loss") is None


def test_a_restart_brings_back_trend_and_alerts_with_their_true_age():
    before = Bridge()
    before.hear(0.3)
    before.send(Command(command="acknowledge", alert="low_gm"))
    snapshot = before.engine.snapshot()
    after = Bridge(snapshot, UTC_S + before.now + 600)
    alert = after.latest["alert/low_gm"]
    assert (alert.acknowledged, alert.since) == (True, before.latest["alert/low_gm"].since)
    assert after.latest["stability"].age_s == pytest.approx(600, abs=1)
    assert after.latest["history"].age_s[0] == pytest.approx(before.now + 600, abs=1)
    assert not Bridge(snapshot, UTC_S + 86400).latest["stability"].valid
    assert not Bridge(snapshot, UTC_S - 86400).latest["stability"].valid
    assert json.loads(snapshot)["version"] == 1


def test_a_failed_part_is_a_system_fault_until_it_recovers():
    bridge = Bridge()
    bridge.send(Fault("store", "the disk is full"))
    assert "the disk is full" in bridge.latest["alert/system_fault"].message
    bridge.send(Fault("store", None))
    assert bridge.alert("system_fault") is None


def test_an_interval_that_spans_a_factor_of_ten_is_no_gm():
    bridge = Bridge()
    bridge.hear(1.0, spread=0.95)
    assert "too uncertain" in bridge.latest["stability"].reason
    assert not bridge.latest["stability"].valid
    assert bridge.alert("low_gm") is None


def test_a_loss_that_only_the_last_rolls_show_is_a_caution_until_it_is_confirmed():
    baseline, recent = Value(1.0, 0.9, 1.1), Value(0.7, 0.5, 0.8)
    caution = gm_drop_cause(recent, baseline, 0.2, None, settled=Value(0.97, 0.85, 1.05))
    assert caution.priority == "caution"
    assert gm_drop_cause(recent, baseline, 0.2, caution, Value(0.95, 0.8, 1.05)) is caution
    assert gm_drop_cause(recent, baseline, 0.2, caution, Value(0.85, 0.7, 1)).priority == "warning"
    assert gm_drop_cause(Value(0.98, 0.9, 1.1), baseline, 0.2, caution) is None


def test_an_interval_that_only_widens_raises_no_caution_until_gm_nears_the_limit():
    bridge = Bridge()

    def low_gm_after(gm_m, low_m):
        bridge.wait(300)
        c1 = Value(gm_m * SHIP.c1, low_m * SHIP.c1, 1.1 * SHIP.c1)
        bridge.report(Estimate("spectral", "irregular", 0.0, bridge.now, None, {"c1": c1}))
        assert bridge.latest["stability"].gm_m_low == pytest.approx(low_m, abs=0.02)
        return bridge.alert("low_gm")

    assert low_gm_after(1.0, 0.45) == "caution"  # she has never been measured clear of 0.5 m
    assert low_gm_after(1.0, 0.9) is None
    assert low_gm_after(0.95, 0.45) is None
    assert low_gm_after(0.63, 0.45) == "caution"
