"""What the dashboard makes of the messages that arrive, in any order and of any kind."""

import csv
import io
import json
import time
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onboard.dashboard import downloads, runs
from onboard.dashboard import state as limits
from onboard.dashboard.heartbeat import Heartbeat
from onboard.dashboard.state import DashboardState
from onboard.dashboard.stream import PageStream
from onboard.messages.base import full_topic, iso_time
from testbed.displays import USUAL, message


@pytest.fixture
def state():
    return DashboardState(None, silence_s=3.5)


def tell(state, topic, vessel="ship", ago_s=0.0, **fields):
    payload = message(topic, time=iso_time(time.time() - ago_s), **fields).payload
    state.receive(full_topic(vessel, topic), payload.model_dump_json().encode())


def event(stream):
    text = stream.next_event()
    assert text.count("\n") == 2
    return json.loads(text.removeprefix("data: "), parse_constant=pytest.fail)


def page(state, view="analysis"):
    return {
        topic: payload for _, topic, payload in event(PageStream(state, view, "ship"))["messages"]
    }


def beat(heartbeat, made_s, arrives_s, retained=False, **fields):
    status = message("status", time=iso_time(made_s), **fields).payload
    heartbeat.hear(status, retained, arrives_s, arrives_s)
    return heartbeat.link(arrives_s, 3.5)


def test_only_a_live_heartbeat_is_online():
    heartbeat = Heartbeat(0.0)
    assert beat(heartbeat, 0, 0, retained=True) == "waiting"
    assert heartbeat.link(3.6, 3.5) == "silent"
    assert beat(heartbeat, 4, 4) == "online"
    assert heartbeat.link(7.6, 3.5) == "silent"
    assert beat(heartbeat, 8, 8) == "online"
    assert beat(heartbeat, 0, 8.5, online=False) == "offline"


def test_queued_heartbeats_are_not_online_but_a_wrong_clock_is():
    queued, wrong = Heartbeat(1000.0), Heartbeat(1000.0)
    assert [beat(queued, n, 1000 + n / 100) for n in range(9)][2:] == 7 * ["delayed"]
    assert beat(queued, 1001, 1001) == "online"
    assert {beat(wrong, n, 1000 + n) for n in range(9)} == {"online"}
    assert (queued.behind_s(), wrong.behind_s()) == (None, 1000)


def test_a_page_gets_only_what_changed_and_what_its_view_shows(state):
    for topic in ("status", "stability", "motion", "curve/fit"):
        tell(state, topic)
    assert set(page(state, "bridge")) == {"status", "stability"}
    stream = PageStream(state, "analysis", "ship")
    assert len(event(stream)["messages"]) == 5
    tell(state, "motion")
    tell(state, "stability", vessel="other")
    assert [topic for _, topic, _ in event(stream)["messages"]] == ["motion"]


@pytest.mark.parametrize("old_elapsed_s", [40.0, 90_000.0])
def test_the_backlog_does_not_replace_a_new_alarm(state, old_elapsed_s):
    tell(state, "status")
    tell(state, "alert/low_gm")
    tell(state, "alert/low_gm", ago_s=60, elapsed_s=old_elapsed_s, active=False)
    assert page(state)["alert/low_gm"]["active"]


@pytest.mark.parametrize("heartbeat_first", [False, True])
def test_a_clock_set_back_hides_no_alarm(state, heartbeat_first):
    tell(state, "status")
    tell(state, "alert/low_gm", active=False)
    if heartbeat_first:
        tell(state, "status", ago_s=3600, elapsed_s=1.0)
    tell(state, "alert/low_gm", ago_s=3600, elapsed_s=0.5 if heartbeat_first else 100.5)
    assert page(state)["alert/low_gm"]["active"]


def test_an_alert_of_a_newer_daemon_shows(state):
    alert = json.loads(message("alert/list").payload.model_dump_json()) | {"name": "icing"}
    state.receive("rollwatch/ship/alert/icing", json.dumps(alert).encode())
    assert page(state)["alert/icing"]["name"] == "icing"


def test_a_cleared_topic_leaves_open_pages(state):
    tell(state, "sensor/old")
    stream = PageStream(state, "fleet", None)
    assert list(event(stream)["vessels"]) == ["ship"]
    state.receive("rollwatch/ship/sensor/old", b"")
    assert {"reset": True, "vessels": {}}.items() <= event(stream).items()


@pytest.mark.parametrize(
    "data", [b"\xff\xfe", b"null", b"[]", b"{}", b"[" * 9999, b'{"online": true}', b" " * 40_000]
)
def test_garbage_is_counted_and_changes_nothing(state, data):
    state.receive("rollwatch/ship/status", data)
    assert (state.ignored, state.vessels) == (1, {})


ODD = st.sampled_from(["0001-01-01T00:00:00+23:00", "9999-12-31", "a\n\nb", "\ud800", [None], {}])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(USUAL)), st.data())
def test_no_field_can_break_the_stream(kind, data):
    state = DashboardState("ship", 3.5)
    topic = f"{kind}/list" if kind in ("alert", "sensor", "estimate", "curve") else kind
    payload = json.loads(message(topic).payload.model_dump_json(exclude_none=True))
    payload[data.draw(st.sampled_from(sorted(payload)))] = data.draw(ODD | st.floats() | st.none())
    state.receive(full_topic("ship", topic), json.dumps(payload).encode())
    assert (topic in page(state) | page(state, "bridge")) == (state.ignored == 0)


def test_memory_is_bounded_and_an_alarm_still_finds_room(state, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 200_000)
    monkeypatch.setattr(limits, "MAX_VESSELS", 20)
    monkeypatch.setattr(runs, "MAX_BYTES", 200_000)
    monkeypatch.setattr(runs, "MAX_RUNS", 50)
    long = [0.123456] * 1000

    def flood(numbers):
        for n in numbers:
            tell(state, f"sensor/s{n}", reason="x" * 5000)
            tell(state, f"curve/m{n}", start_s=n, end_s=n + 1, measured_y=long)
            tell(state, f"estimate/m{n}", start_s=n, end_s=n + 1)
            tell(state, "motion", roll=long)
            tell(state, "status", vessel=f"v{n}")
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        assert flood(range(150)) + 100_000 > flood(range(150, 400))
    finally:
        tracemalloc.stop()
    tell(state, "alert/large_roll")
    assert page(state)["alert/large_roll"]["active"]
    assert state.ignored > 500


def test_a_run_gathers_the_methods_of_one_stretch(state):
    tell(state, "estimate/extinction", ago_s=50, end_s=60.0, elapsed_s=60.0)
    tell(state, "estimate/fit", ago_s=40, natural_period_s=9.5)
    tell(state, "estimate/volterra", ago_s=40, valid=False)
    tell(state, "estimate/fit", ago_s=30, start_s=89.0, end_s=200.0, elapsed_s=200.0)
    tell(state, "estimate/fit", ago_s=20, elapsed_s=95.0, natural_period_s=7.0)  # a restart
    tell(state, "estimate/fit", ago_s=90_000, start_s=900.0, end_s=990.0)
    listed = [
        (run["number"], run["method"], run["natural_period_s"]) for run in page(state)["runs"]
    ]
    assert listed == [(3, "fit", 7.0), (2, "fit", 8.9), (1, "fit", 9.5)]
    assert len(state.runs_today("ship")[-1].parts["estimate"]) == 3


def test_text_stays_text_in_csv(state):
    tell(state, "estimate/fit", method="=1+1", valid=False, reason="@SUM(A1)", b1=-0.5)
    tell(state, "curve/fit", method="=1+1")
    (run,) = state.runs_today("ship")
    estimates, curves = (list(run.parts[kind].values()) for kind in ("estimate", "curve"))
    (row,) = csv.DictReader(io.StringIO(downloads.estimates_csv({1: estimates})))
    assert (row["method"], row["reason"], row["b1 [1/s]"]) == ("'=1+1", "'@SUM(A1)", "-0.5")
    assert downloads.curves_csv(curves).splitlines()[1] == "'=1+1,measured,10.0,0.1,,,s,rad"
