"""Streams as other people's devices and test rigs send them."""

import heapq
import math

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.reading import Reading
from onboard.engine.offline import replay
from onboard.events import Batch, Tick
from onboard.stream.sampler import sample_events
from onboard.stream.sensor import SensorStream
from testbed.events import UTC_S, by_topic, config, raised, seconds, settings

TIMES = np.arange(3000) / 50


def sine(time):
    return 0.1 * math.sin(2.0 * time)


def sent(name, hosts, times=TIMES, stamps=None, channel="roll", shape=sine):
    """A read for each reading."""
    stamps = times if stamps is None else stamps
    return [
        Batch(name, float(host), [Reading({channel: shape(time)}, stamp)])
        for host, time, stamp in zip(hosts, times, stamps, strict=True)
    ]


def ticked(*streams, tail_s=5.0):
    end_s = max(stream[-1].host_s for stream in streams) + tail_s
    ticks = [Tick(time, UTC_S + time) for time in np.arange(0, end_s, 0.25).tolist()]
    return list(heapq.merge(ticks, *streams, key=lambda event: event.host_s))


def published(*streams, methods=(), **options):
    return by_topic(replay(config(methods=list(methods)), ticked(*streams, **options)))


def decay(time):
    return 0.2 * math.exp(-0.04 * time) * math.cos(4.0 * time)


@pytest.mark.parametrize(
    "stuck",
    [Reading({"roll": 0.01}, 60.0), Reading({"roll": 0.01}), Reading({"roll": 174.5}, None)],
    ids=["one line over and over", "blank time", "an error code"],
)
@pytest.mark.system
def test_readings_that_give_no_samples_are_a_fault_and_the_estimate_ages(stuck):
    after = [Batch("a", 60 + k / 10, [stuck]) for k in range(6000)]
    stream = sent("a", TIMES, shape=decay) + after
    topics = published(stream, methods=["extinction"], tail_s=0)
    faults = raised(topics, "sensor_fault")
    assert 60 < seconds(faults[0]) < 64
    assert "not being watched" in faults[-1].message
    later = next(s for s in topics["stability"] if seconds(s) > 160)
    assert later.valid
    assert later.age_s > 99
    assert not topics["stability"][-1].valid
    assert not raised(topics, "large_roll")


def test_an_error_code_now_and_then_raises_nothing():
    def coded(time):
        return math.radians(-999) if round(time * 50) % 500 >= 496 else sine(time)

    topics = published(sent("a", TIMES, shape=coded), tail_s=0)
    assert not raised(topics, "large_roll") + raised(topics, "sensor_fault")
    assert max(abs(roll or 0) for motion in topics["motion"] for roll in motion.roll) < 0.11


def test_a_fast_compass_on_the_line_does_not_hide_a_wrong_unit():
    sensor = SensorStream("a", None, 0.0)
    for time in np.arange(400) / 2:
        headings = [Reading({"heading": 1.0}, time + k / 200) for k in range(1, 100)]
        sensor.add([Reading({"roll": 14 * math.sin(0.6 * time)}, time), *headings], time)
    assert sensor.wrong_unit


def test_degrees_taken_for_radians_are_one_fault():
    times = np.arange(2000) / 20
    stream = sent("a", times, times, shape=lambda time: 14 * math.sin(0.6 * time))
    (fault,) = raised(published(stream, tail_s=0), "sensor_fault")
    assert "unit" in fault.message
    with pytest.raises(InputError, match="unit"):
        sample_events(stream)


def test_a_file_with_no_time_played_at_once_is_named_and_not_timed():
    burst = [Batch("a", 1 + k * 1e-3, [Reading({"roll": sine(k)})] * 300) for k in range(30)]
    topics = published(burst, tail_s=15)
    assert not topics["motion"]
    assert "sample_rate_hz" in raised(topics, "sensor_fault")[-1].message
    topics = published(burst + sent("a", 15 + TIMES, stamps=[None] * 3000), tail_s=0)
    assert topics["status"][-1].sample_rate_hz == 50
    assert not topics["alert/sensor_fault"][-1].active


@pytest.mark.parametrize("stray", [0.98, 9e5])
def test_a_port_opened_in_mid_line_starts_at_the_first_whole_one(stray):
    topics = published(sent("a", TIMES, stamps=[stray, *(51230 + TIMES[1:])]), tail_s=0)
    assert topics["status"][-1].elapsed_s == pytest.approx(60, abs=0.1)
    assert not raised(topics, "no_estimate")


@pytest.mark.parametrize("garbage", [[31.0], [1.0, 3.0], [1e20, 1e20], [0.0, 0.0, 0.0]])
@pytest.mark.parametrize("speed", [1, 100])
def test_garbled_stamps_cost_only_their_own_samples(garbage, speed):
    stamps = TIMES.copy()
    stamps[1500 : 1500 + len(garbage)] = garbage
    record = sample_events(ticked(sent("a", TIMES / speed, stamps=stamps)))
    assert len(record) == 3000
    assert np.isnan(record.roll).sum() == len(garbage)


@pytest.mark.system
def test_a_clock_that_did_not_count_a_long_silence_holds_nothing_up():
    resumed = sent("a", 3600 + TIMES, 60 + TIMES, shape=lambda time: decay(time - 60))
    topics = published(sent("a", TIMES, shape=decay) + resumed, methods=["extinction"], tail_s=0)
    assert topics["stability"][-1].valid
    assert topics["stability"][-1].age_s < 5
    assert np.all(np.diff([status.elapsed_s for status in topics["status"]]) >= 0)


def test_no_window_spans_a_long_silence_that_the_clock_did_not_count():
    stream = sent("a", TIMES) + sent("a", 3600 + TIMES, 60 + TIMES)
    topics = published(stream, methods=["jfunction"], tail_s=0)
    later = [estimate for estimate in topics["estimate/jfunction"] if estimate.end_s > 61]
    assert min(estimate.start_s for estimate in later) > 59


@pytest.mark.parametrize(("amplitude_deg", "alarm"), [(15, False), (22, True)])
def test_a_gyro_that_starts_at_a_peak_raises_large_roll_only_if_it_is(amplitude_deg, alarm):
    def rate(time):
        return math.radians(0.5 - amplitude_deg * 0.6 * math.sin(0.6 * time))

    times = np.arange(2000) / 10
    topics = published(sent("a", times, times, channel="roll_rate", shape=rate))
    first = [alert.elapsed_s < 12 for alert in raised(topics, "large_roll")[:1]]
    assert first == [True] * alarm


def chunks(times, seconds):
    return seconds * (np.floor(times / seconds + 1e-9) + 1)


SLOW_START = np.where(TIMES < 20, TIMES, 20 + (TIMES - 20) / 40)
PLAYS = {
    "one after another": (TIMES / 12, 8 + TIMES / 20),
    "the load cell first": (4 + TIMES / 60, TIMES / 60),
    "unevenly": (TIMES / 200, TIMES / 8),
    "in real time, and then fast": (SLOW_START, SLOW_START + 0.03),
    "in real time, in chunks": (chunks(TIMES, 0.1), chunks(TIMES, 0.1) + 0.015),
}


@pytest.mark.parametrize("play", PLAYS)
def test_ports_with_one_clock_stay_aligned_however_they_are_played(play):
    angle, cell = PLAYS[play]
    stream = ticked(sent("a", angle), sent("b", cell, channel="moment"))
    record = sample_events(stream, settings("a", "b"))
    assert len(record) == 3000
    apart = np.abs(record.moment - record.roll)
    assert apart[1100:].max() < 1e-9
    assert np.nanmax(apart) < (0.01 if "then fast" in play else 1e-9)


@pytest.mark.parametrize("stamps", [[None] * 3000, TIMES], ids=["counted", "stamped"])
def test_ports_that_are_timed_by_their_count_begin_together(stamps):
    angle = sent("a", TIMES / 40, stamps=[None] * 3000)
    cell = sent("b", 0.3 + TIMES / 40, stamps=stamps, channel="moment")
    rate = {"sample_rate_hz": 50}
    record = sample_events(ticked(angle, cell), settings("a", "b", a=rate, b=rate))
    assert np.abs(record.moment - record.roll).max() < 1e-9
