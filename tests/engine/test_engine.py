import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from drivers.reading import Reading
from drivers.simulated import Push, Regular, Ship, simulate
from drivers.simulated.measurement import measure
from drivers.simulated.sensors import gyro, potentiometer
from onboard.analysis.hints import after_decay
from onboard.analysis.sliding import SlidingAnalysis
from onboard.analysis.work import Pause
from onboard.engine.core import Engine
from onboard.engine.offline import replay
from onboard.estimate import Estimate, Hints
from onboard.events import Batch, Counters, Tick
from onboard.messages.topics import PAYLOADS
from onboard.model import Value
from testbed.bridge import Bridge
from testbed.cli import rollwatch
from testbed.events import by_topic, config, events, raised, run

MODEL = Ship.of(1.6, 0.02, gm_m=0.05, b2=0.2)
SENSOR = potentiometer(50)
QUICK = ["extinction", "fit", "jfunction"]


@pytest.fixture(scope="module")
def motion():
    waves = Regular(0.5, 3.5, level=[(70, 0), (73, 1)])
    return simulate(MODEL, 150, 100, Push(0.25, release_s=8), waves)


def estimates(messages):
    return [
        payload.model_dump(exclude={"time"})
        for topic, payload in messages
        if topic.startswith("estimate/")
    ]


def test_a_decay_then_waves_give_her_coefficients(motion):
    topics = run(motion, [SENSOR, gyro(50)], MODEL, methods=QUICK)
    decay = [e for e in topics["estimate/fit"] if e.regime == "decay"][-1]
    assert decay.start_s == pytest.approx(8, abs=MODEL.period_s)
    assert (decay.c1, decay.b2) == pytest.approx((MODEL.c1, MODEL.b2), rel=0.02)
    assert decay.gm_m_low < MODEL.gm_m < decay.gm_m_high
    assert topics["estimate/jfunction"][-1].excitation_frequency == pytest.approx(3.5, rel=0.002)
    assert topics["stability"][-1].gm_m == pytest.approx(MODEL.gm_m, rel=0.02)
    assert {"decay", "regular"} <= {status.regime for status in topics["status"]}
    for topic, payloads in topics.items():
        sent = json.loads(payloads[-1].model_dump_json(), parse_constant=pytest.fail)
        assert isinstance(payloads[-1], PAYLOADS[topic.partition("/")[0]])
        assert sent["schema"] == 1
        assert not any(isinstance(value, dict) for value in sent.values())


def test_without_a_gyradius_there_are_coefficients_and_no_gm(motion):
    topics = run(motion, [SENSOR], methods=["extinction"])
    stability = topics["stability"][-1]
    assert (stability.valid, stability.gm_m) == (True, None)
    assert "gyradius" in stability.reason
    assert stability.natural_period_s == pytest.approx(1.6, rel=0.01)


@pytest.mark.system
def test_the_split_into_reads_changes_no_estimate(motion):
    readings = measure(motion, replace(SENSOR, jitter_s=0.002, dropout_chance=0.002)).readings()
    rng = np.random.default_rng(1)

    def split(most):
        edges = np.cumsum(rng.integers(1, most + 1, len(readings)))
        edges = [0, *edges[edges < len(readings)], len(readings)]
        reads = [Batch("a", 0.0, readings[a:b]) for a, b in itertools.pairwise(edges)]
        return estimates(replay(config(methods=QUICK), [Tick(0, 0), *reads]))

    one_at_a_time = split(1)
    assert len(one_at_a_time) > 5
    assert split(37) == one_at_a_time
    assert split(10**6) == one_at_a_time


@pytest.mark.system
def test_a_hurried_analysis_skips_sliding_refits_but_no_final_one(motion):
    settings = config(methods=QUICK)
    engine = Engine(settings)
    for event in events(motion, [SENSOR], read_s=0.5):
        engine.handle(event)
    engine.finish()
    work = engine.take_work()
    patient, hurried = (SlidingAnalysis(settings).work(work, hurry) for hurry in (False, True))
    assert sum(finding.skipped for finding in hurried) > 0

    def finals(findings):
        return [
            (e.method, e.end_s, e.values.get("c1", 0))
            for f in findings
            if f.final
            for e in f.estimates
        ]

    assert len(finals(patient)) >= 4
    for got, wanted in zip(finals(hurried), finals(patient), strict=True):
        assert got[:2] == wanted[:2]
        assert got[2] == pytest.approx(wanted[2], rel=1e-8)


@pytest.mark.system
def test_a_new_analysis_carries_on_without_repeating_a_result(motion):
    settings = config(methods=QUICK)
    engine, analysis = Engine(settings), SlidingAnalysis(settings)
    later = []
    for event in events(motion, [SENSOR], read_s=0.5):
        engine.handle(event)
        restart = isinstance(event, Tick) and event.host_s == 110
        analysis = SlidingAnalysis(settings) if restart else analysis
        messages = engine.accept(
            analysis.work(engine.recent_work() if restart else engine.take_work())
        )
        later += estimates(messages) if event.host_s >= 110 else []
    assert {estimate["regime"] for estimate in later} == {"regular"}
    assert later[-1]["valid"]


def test_silence_ends_the_stretch():
    decay = simulate(MODEL, 20, 100, angle=0.2)
    engine = Engine(config())
    for event in events(decay, [SENSOR], read_s=0.5, tail_s=5):
        engine.handle(event)
    assert isinstance(engine.take_work()[-1], Pause)


@pytest.mark.system
def test_one_failing_method_does_not_stop_the_others(motion, monkeypatch):
    monkeypatch.setattr("onboard.methods.extinction.identify", lambda *_, **__: 1 / 0)
    topics = run(motion, [SENSOR], methods=["extinction", "fit"])
    assert "ZeroDivisionError" in topics["estimate/extinction"][-1].reason
    assert topics["estimate/fit"][0].valid
    assert "extinction" in raised(topics, "system_fault")[0].message


def test_a_real_decay_is_found_cut_and_identified(data):
    rows = np.loadtxt(data / "decay/kvlcc2_21337.csv", delimiter=",", skiprows=1, usecols=(0, 4))
    played = Batch("a", 0.0, [Reading({"roll": roll}, time) for time, roll in rows.tolist()])
    topics = by_topic(replay(config(), [Tick(0, 0), played]))
    rate = 2.4614 * math.radians(6)
    for method, tolerance in [("fit", 0.05), ("volterra", 0.15)]:
        last = topics[f"estimate/{method}"][-1]
        damping = (
            last.b1 + 8 / (3 * math.pi) * rate * (last.b2 or 0) + 0.75 * rate**2 * (last.b3 or 0)
        )
        assert last.natural_period_s == pytest.approx(2.552, rel=0.005)
        assert damping == pytest.approx(0.0274, rel=tolerance)
    assert not raised(topics, "sensor_fault")


def test_a_small_decay_does_not_replace_a_large_one_unless_she_has_changed():
    def decay(c1, largest):
        return Estimate(
            "fit", "decay", 0, 1, None, {"c1": Value(c1, c1, c1)}, {"max_roll_rad": largest}
        )

    hints = Hints(decay=decay(1.0, 0.2))
    assert after_decay(hints, [decay(1.001, 0.05)]) == hints
    for newer in (decay(0.9, 0.05), decay(1.0, 0.18)):
        assert after_decay(hints, [newer]).decay == newer


@pytest.mark.system
def test_two_sensors_on_one_real_ship_agree_on_her_period(data, tmp_path):
    (tmp_path / "ship.toml").write_text('[vessel]\nid = "nbp"\n')
    answers, medians = [], []
    for name, count in [("nbp1406_seapath200.log", 714), ("nbp1406_seapath330.log", 625)]:
        done = rollwatch("replay", data / "captures" / name, "--config", tmp_path / "ship.toml")
        lines = map(json.loads, done.stdout.splitlines())
        last = {line["topic"].removeprefix("rollwatch/nbp/"): line["payload"] for line in lines}
        assert last["status"]["samples"] == pytest.approx(count, abs=2)
        assert not last["alert/sensor_fault"]["active"]
        answers.append(last["estimate/spectral"])
        curve = last["curve/spectral"]
        medians.append(np.interp(0.5, np.cumsum(curve["posterior_y"]), curve["posterior_x"]))
    # The posterior of the natural frequency is published whether or not the method answers.
    assert medians[0] == pytest.approx(medians[1], rel=0.05)
    assert [answer["observed_period_s"] for answer in answers] == pytest.approx([13.5] * 2, abs=0.3)
    if all(answer["valid"] for answer in answers):
        assert max(a["c1_low"] for a in answers) < min(a["c1_high"] for a in answers)


def test_the_trend_is_published_as_soon_as_the_daemon_restarts():
    before = Bridge()
    before.hear(1.0)
    after = Bridge(before.engine.snapshot(), before.utc_s + before.now + 5)
    assert after.latest["history"].gm_m == before.latest["history"].gm_m


def test_the_wait_for_the_estimators_is_not_blamed_on_her_roll(motion):
    engine, reasons = Engine(config(MODEL, [SENSOR])), []
    for event in events(motion, [SENSOR], read_s=1.0):
        if event.host_s > 35:
            break
        engine.handle(Counters({"compiling": int(event.host_s < 20)}))
        sent = engine.handle(event)
        reasons += [(event.host_s, now.reason) for topic, now in sent if topic == "stability"]
    assert "still starting" in [reason for at_s, reason in reasons if at_s < 20][-1]
    assert "still starting" not in reasons[-1][1]
