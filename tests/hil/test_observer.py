"""Dating a daemon's messages on the scenario's clock, whatever its own clocks say."""

import math

import numpy as np
import pytest

from onboard.hil.observer import OLD_EVIDENCE, Observer
from onboard.hil.subscriber import Heard
from onboard.messages.base import iso_time

SPEED = 50
WRONG_UTC_S = 1e9
"""What the daemon's wall clock reads at the real time 0."""


def message(topic, made_s, elapsed_s, late_s=0.0, retained=False, **fields):
    payload = {"time": iso_time(WRONG_UTC_S + made_s), "elapsed_s": elapsed_s, **fields}
    return Heard(topic, payload, retained, 1, made_s + late_s)


def alert(name, severity, *stamps, **options):
    fields = {"name": name, "active": severity > 0, "severity": severity, "message": ""}
    return message(f"alert/{name}", *stamps, priority="warning", **fields, **options)


def stability(*stamps, gm_m, age_s=0.0):
    values = {"gm_m": gm_m, "gm_m_low": gm_m, "gm_m_high": gm_m}
    return message("stability", *stamps, valid=True, age_s=age_s, **values)


def observe(messages, sample_clock, commanded_s=-math.inf):
    """Play 20 real seconds to a daemon that reads late, and whose heartbeats arrive late."""
    rng, observer = np.random.default_rng(1), Observer(20 * SPEED, hurried=True)
    heard = [message("status", -2, 0.0, online=True), *messages]
    for made_s in np.arange(0.25, 20, 0.25):
        read_late_s, late_s = rng.choice([0.0, 0.2, 0.5], 2)
        elapsed_s = sample_clock(max(made_s - read_late_s, 0) * SPEED)
        heard.append(message("status", made_s, elapsed_s, late_s, online=True))
    heard.sort(key=lambda each: each.at_s)
    observer.started_s, observer.commanded_s = 0.0, commanded_s
    for now_s in np.arange(0, 21, 0.005):
        observer.clocks.note_played(now_s, now_s * SPEED)
        while heard and heard[0].at_s <= now_s:
            observer.hear(heard.pop(0))
        observer.settle(now_s)
    observer.settle()
    return observer.observation


@pytest.mark.parametrize(
    "sample_clock",
    [
        lambda s: s,
        lambda s: s + 86400,  # it has run for a day
        lambda s: s if s < 400 else s - 150,  # it did not count a dropout
        lambda s: s if s < 320 else s + 3600,  # it took a step of the stamps for a gap
    ],
)
def test_an_alert_is_dated_by_its_samples_and_not_by_its_arrival(sample_clock):
    changes = [
        alert("list", 2, 200 / SPEED + 0.4, sample_clock(200), 1.5),
        alert("list", 0, 700 / SPEED + 0.4, sample_clock(700), 0.1),
    ]
    seen = observe(changes, sample_clock)
    assert [c.time_s for c in seen.alerts["list"]] == pytest.approx([200, 700], abs=0.5)


def test_what_an_estimate_causes_is_dated_at_the_estimate_however_slow_the_methods_are():
    messages = [
        stability(7.0, 350, gm_m=1.0),
        stability(8.5, 425, gm_m=1.0),
        alert("low_gm", 2, 9.0, 450),
        alert("list", 2, 9.0, 450),
        message("estimate/fit", 9.0, 400, 0.01),
        stability(9.0, 450, 0.02, gm_m=0.5),
    ]
    seen = observe(messages, lambda s: s)
    times_s = [seen.alerts["low_gm"][0].time_s, seen.alerts["list"][0].time_s]
    assert times_s == pytest.approx([400, 450], abs=0.5)
    points = [(round(point.time_s), point.values["gm_m"].value) for point in seen.stability]
    assert points == [(350, 1.0), (400, 0.5), (425, 0.5), (450, 0.5)]


def test_nothing_of_an_earlier_run_counts():
    messages = [
        alert("low_gm", 3, -1.0, 50, retained=True),
        alert("list", 2, -500, 60, 501),  # from the outbox, after an outage
        stability(-1.0, 50, gm_m=1.0)._replace(retained=True),
        stability(2.0, 100, gm_m=1.0, age_s=130),
        alert("gm_drop", 2, 3.0, 150, id="once"),
        alert("gm_drop", 0, 4.0, 200, id="twice"),
        alert("gm_drop", 2, 3.0, 150, 2.0, id="once"),
        Heard("alert/check", b"", False, 1, 1.0),
    ]
    seen = observe(messages, lambda s: s)
    for name in ("low_gm", "list"):
        assert [(c.time_s, c.inherited) for c in seen.alerts[name]] == [(-math.inf, True)]
    assert [(point.values, point.reason) for point in seen.stability] == [({}, OLD_EVIDENCE)]
    assert [change.severity for change in seen.alerts["gm_drop"]] == [2, 0]


def test_what_may_follow_from_a_command_is_not_dated_before_it():
    messages = [message("estimate/fit", 9.0, 400), alert("gm_below_declared", 2, 9.0, 449)]
    seen = observe(messages, lambda s: s, commanded_s=450)
    assert seen.alerts["gm_below_declared"][0].time_s == 450


def test_a_retained_status_is_no_sign_of_life():
    observer = Observer(100, hurried=False)
    observer.hear(message("status", 0, 0.0, retained=True, online=True))
    assert observer.heartbeat is None
