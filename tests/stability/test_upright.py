"""A wall-sided ship, whose stiffness at a heel is more than her upright GM."""

import math
import re

import numpy as np
import pytest

from drivers.reading import Reading
from onboard.analysis.sliding import SlidingAnalysis
from onboard.engine.core import Engine
from onboard.engine.offline import replay
from onboard.events import Batch, Tick
from onboard.model import GRAVITY
from testbed.events import UTC_S, by_topic, config, raised, seconds

GYRADIUS_M, BM_M, STEP_S = 4.0, 4.0, 0.05
SETTINGS = config(methods=["spectral"], vessel={"roll_gyradius_m": GYRADIUS_M, "min_gm_m": 0.3})


def played(time, roll):
    for at_s, angle in zip(time.tolist(), roll.tolist(), strict=True):
        yield Tick(at_s, UTC_S + at_s)
        yield Batch("a", at_s, [Reading({"roll": angle}, at_s)])


def voyage(gm_m, arm_m=0.0, end_s=1500):
    """`gm_m` is given at some times, and `arm_m` is a steady heeling arm."""
    time = np.arange(0, end_s, STEP_S)
    gusts = arm_m + np.random.default_rng(1).normal(0, 0.03, len(time))
    angle, rate, roll = 0.2, 0.0, []
    for gm, gust in zip(np.interp(time, *zip(*gm_m, strict=True)), gusts, strict=True):
        arm = math.sin(angle) * (gm + BM_M / 2 * math.tan(angle) ** 2)
        rate += STEP_S * (GRAVITY / GYRADIUS_M**2 * (gust - arm) - 0.04 * rate)
        angle += STEP_S * rate
        roll.append(angle)
    return played(time[::10], np.array(roll[::10]))


@pytest.mark.system
def test_a_loll_gives_no_gm():
    topics = by_topic(replay(SETTINGS, voyage([(0, -0.2)])))
    estimate = [e for e in topics["estimate/spectral"] if e.valid][-1]
    assert estimate.c1 * GYRADIUS_M**2 / GRAVITY == pytest.approx(0.42, rel=0.15)
    assert (estimate.gm_m, "loll" in estimate.note) == (None, True)
    assert not any(s.gm_m for s in topics["stability"] if seconds(s) > 400)
    assert "loll" in topics["stability"][-1].reason
    assert topics["alert/low_gm"][-1].active


@pytest.mark.system
def test_the_stiffness_of_a_loll_ends_no_alert():
    events = voyage([(1500, 0.2), (1600, -0.2)], end_s=3200)
    topics = by_topic(replay(SETTINGS, (e for e in events if not 1700 < e.host_s < 1720)))
    assert topics["estimate/spectral"][-1].c1 * GYRADIUS_M**2 / GRAVITY > 0.3
    assert topics["alert/low_gm"][-1].priority in ("warning", "alarm")


@pytest.mark.system
def test_with_a_list_the_interval_holds_the_upright_gm():
    topics = by_topic(replay(SETTINGS, voyage([(0, 0.6)], arm_m=0.13)))
    for last in (topics["stability"][-1], topics["estimate/spectral"][-1]):
        assert last.gm_m > 0.72
        assert 0.3 < last.gm_m_low < 0.6


@pytest.mark.system
def test_a_restart_does_not_forget_the_loll():
    engine, analyst = Engine(SETTINGS), SlidingAnalysis(SETTINGS)
    for event in voyage([(0, -0.2)], end_s=900):
        engine.handle(event)
        engine.accept(analyst.work(engine.take_work()))
    after = Engine(SETTINGS)
    after.restore(engine.snapshot(), UTC_S + 910)
    assert "loll" in dict(after.handle(Tick(0.0, UTC_S + 910)))["stability"].reason


@pytest.mark.system
def test_a_list_is_told_again_when_it_grows_or_changes_sides():
    time = np.arange(0, 2400, 0.5)
    heel = np.interp(time, [600, 610, 1200, 1210, 1800, 1810], [11, 13, 13, 17, 17, -17])
    roll = np.radians(heel + np.sin(0.2 * np.pi * time))
    topics = by_topic(replay(config(methods=[]), played(time, roll)))
    told = [re.search(r"([\d.]+)° to (\w+)", alert.message) for alert in raised(topics, "list")]
    assert [float(match[1]) for match in told] == pytest.approx([11, 17, 17], abs=1)
    assert [match[2] for match in told] == ["starboard", "starboard", "port"]
    assert all(alert.active for alert in topics["alert/list"][1:])
