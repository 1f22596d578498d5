"""The two topics, through the whole engine."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated import Irregular, Sea, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from onboard.analysis.work import Finding
from onboard.engine.core import Engine
from onboard.estimate import Estimate
from onboard.events import Batch, Tick
from onboard.guidance import chart_tracker, guide
from onboard.messages.command import Command
from onboard.model import Value
from onboard.outputs.recording import read_events
from onboard.outputs.recording.format import RecordingHeader
from onboard.outputs.recording.write import RecordingWriter
from testbed.events import UTC_S, by_topic, config, events

SHIP = Ship.of(10.0, 0.05, b2=0.2)
NOISE = Errors(noise=3e-4)
ROLL = Sensor("mru", {"roll": NOISE}, 2)
WAVES = Command(command="waves", period_s=10, from_deg=90, course_deg=0, speed_kn=12)


@pytest.fixture(scope="module")
def motion():
    return simulate(SHIP, 800, 4, Irregular(1.0, SHIP.frequency), rms_roll=0.07, seed=1)


def engine_for(sensor=ROLL, **vessel):
    return Engine(config(SHIP, [sensor], [], {"length_m": 60, **vessel}), heartbeat_s=1e9)


def handled(engine, happenings):
    return by_topic(message for event in happenings for message in engine.handle(event))


def ticks(*times_s):
    return [Tick(time_s, UTC_S + time_s) for time_s in times_s]


def finding(end_s, regime="irregular", estimates=()):
    return Finding(elapsed_s=end_s, regime=regime, period_s=10.0, estimates=list(estimates))


def test_the_outlook_starts_not_valid_and_is_withdrawn_when_the_sensor_falls_silent(motion):
    published = handled(engine_for(), events(motion, [ROLL], read_s=1, tail_s=30))["outlook"]
    assert not published[0].valid
    assert published[0].elapsed_s < 15
    assert "minutes more" in published[0].reason
    last_valid = [each for each in published if each.valid][-1]
    assert last_valid.largest_roll_rad_low < 3.2 * 0.07 < last_valid.largest_roll_rad_high
    assert 0 < last_valid.exceedance_probability < 0.3
    assert "does not foresee parametric roll" in last_valid.note
    assert 100 < last_valid.expires_in_s < 300
    assert not published[-1].valid
    assert "sensors" in published[-1].reason
    assert published[-1].largest_roll_rad is None
    assert published[-1].elapsed_s < 815


def test_an_outlook_is_withdrawn_as_soon_as_she_has_rolled_further(motion):
    struck = replace(motion, roll=motion.roll * np.interp(motion.time, [700, 705], [0.1, 1]))
    published = handled(engine_for(), events(struck, [ROLL], read_s=1))["outlook"]
    before, after = ([p for p in published if p.elapsed_s < at_s][-1] for at_s in (700, 730))
    assert before.valid
    assert after.reason == guide.OVERTAKEN


def test_a_sensor_at_the_end_of_its_range_gives_no_outlook(motion):
    clipping = Sensor("mru", {"roll": NOISE}, 4)
    happenings = list(events(motion, [clipping], read_s=1))
    for batch in happenings:
        if isinstance(batch, Batch) and batch.host_s > 700:
            batch.readings[:] = [
                r._replace(saturated=abs(r.values["roll"]) > 0.08) for r in batch.readings
            ]
    published = handled(engine_for(clipping), happenings)["outlook"]
    assert any(each.valid for each in published)
    reasons = [each.reason for each in published if each.elapsed_s > 700]
    assert all(reasons[reasons.index(guide.SENSOR_FAULTS["saturated"]) :])


@pytest.mark.parametrize("regime", ["decay", "forced"])
def test_there_is_no_outlook_in_a_test_of_her_roll(motion, regime):
    engine = engine_for()
    assert handled(engine, events(motion, [ROLL], read_s=1))["outlook"][-1].valid
    engine.accept([finding(800.0, regime)])
    assert by_topic(engine.finish())["outlook"][-1].reason == guide.NOT_WAVES[regime]


def test_both_topics_are_withdrawn_when_the_daemon_stops(motion):
    engine = engine_for()
    handled(engine, [*events(motion, [ROLL], read_s=1), WAVES])
    closing = [(m.topic, m.payload.valid, m.qos) for m in engine.close()]
    assert closing == [("outlook", False, 1), ("chart", False, 1)]
    assert not handled(engine, ticks(900))["outlook"]


def test_a_rate_gyro_gives_an_outlook_without_a_heel(motion):
    gyro = Sensor("gyro", {"roll_rate": NOISE}, 4)
    last = handled(engine_for(gyro), events(motion, [gyro], read_s=1))["outlook"][-1]
    assert last.largest_roll_rad == pytest.approx(3.2 * 0.07, rel=0.25)
    assert last.heel_rad is None
    assert guide.NO_HEEL in last.note


def test_an_entry_expires():
    life_s = chart_tracker.ENTRY_LIFE_S
    charts = handled(engine_for(), [*ticks(0, 20), WAVES, *ticks(life_s, life_s + 40)])["chart"]
    assert [each.reason for each in charts] == [
        chart_tracker.NO_ENTRY,
        None,
        None,
        chart_tracker.EXPIRED,
    ]
    assert charts[2].expires_in_s == pytest.approx(20)


@pytest.mark.parametrize(("downtime_s", "age_s"), [(600, 720), (9000, None), (-3600, None)])
def test_an_entry_outlives_a_restart_and_ages_meanwhile(downtime_s, age_s):
    before, after = engine_for(), engine_for()
    handled(before, [*ticks(0, 20), WAVES, *ticks(120)])
    utc_s = UTC_S + 120 + downtime_s
    after.restore(before.snapshot(), utc_s)
    handled(after, [Tick(0.0, utc_s), *filter(None, [after.standing_waves])])
    handled(after, [Tick(20.0, utc_s + 20)])
    assert (after.standing_waves and after.standing_waves.age_s) == age_s


def test_a_later_file_of_a_recording_replays_the_entry_with_its_age(tmp_path):
    first, later = ticks(0, 100)
    writer = RecordingWriter(tmp_path, RecordingHeader(vessel="v", run="r", tick=first), 10**7)
    writer.append([WAVES, later])
    writer.close()
    writer.append(ticks(101))
    writer.close()
    chart = handled(engine_for(), read_events(sorted(tmp_path.iterdir())[1]))["chart"][-1]
    assert chart.valid
    assert chart.age_s == 100


def test_in_synchronous_roll_the_chart_and_the_alert_name_a_course():
    swell = Sea(10.0, gamma=7.0, direction_deg=90)
    motion = simulate(SHIP, 500, 2, swell, speed=6.0, rms_roll=0.2, seed=1)
    motion = replace(motion, heading=np.full(len(motion.time), math.radians(359.6)))
    mru = Sensor("mru", dict.fromkeys(("roll", "pitch", "heading", "speed"), NOISE), 2)
    engine = engine_for(mru, max_speed_kn=15)
    handled(engine, events(motion, [mru], read_s=1))
    c1 = {"c1": Value.normal(SHIP.c1, 0.02 * SHIP.c1)}
    engine.accept(
        [finding(500.0, estimates=[Estimate("spectral", "irregular", 0, 500, values=c1)])]
    )

    topics = handled(engine, [Command(command="waves", period_s=10, from_deg=90, course_deg=200)])
    (chart,) = topics["chart"]
    assert (chart.course_deg, chart.course_source, chart.speed_kn) == (0, "sensor", 11.7)
    assert chart.inside == ["synchronous"]
    assert chart.pitch_check == "agrees"
    assert f"to {chart.advised_course_deg:03.0f}°" in topics["alert/synchronous_roll"][-1].message

    (chart,) = handled(engine, [Command(command="waves", period_s=5, from_deg=0)])["chart"]
    assert chart.pitch_check == "disagrees"
