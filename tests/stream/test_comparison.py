"""Clocks that disagree, rigs, and sound installations whose arrivals are far from even."""

import math
from itertools import pairwise

import numpy as np
import pytest

from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.stream.rates import RateComparison
from onboard.stream.sampler import Sampler

EPOCH = 1.7e9


def watched(hosts, times=None, stamps=None, fixes=None, **keys):
    """Play readings to a sampler. Return it, and the host's time and reason of each new doubt."""
    sampler, doubts = Sampler([SensorSettings(name="a", port="a", **keys)], 100.0), []
    stamps = fixes if stamps is None else stamps
    clocks = [[None] * len(hosts) if c is None else c.tolist() for c in (times, stamps, fixes)]
    readings = [
        Reading({"roll": 0.1 * math.sin(0.3 * k)}, time, stamp, False, fix)
        for k, (time, stamp, fix) in enumerate(zip(*clocks, strict=True))
    ]
    edges = [0, *(np.flatnonzero(np.diff(hosts)) + 1), len(hosts)]
    for first, stop in pairwise(edges):
        sampler.feed("a", float(hosts[first]), readings[first:stop])
        doubt = sampler.sensors["a"].doubts.get("clock")
        if doubt and (not doubts or doubts[-1][1] != doubt.reason):
            doubts.append((hosts[first], doubt.reason))
    return sampler, doubts


def true_times(rate_hz=5, span_s=120):
    return np.arange(round(rate_hz * span_s)) / rate_hz


def late(times, mean_s=0.02, seed=0):
    return np.maximum.accumulate(
        times + np.random.default_rng(seed).exponential(mean_s, len(times))
    )


def drained(times, from_s, until_s, pace):
    """The arrivals over a link that stalls, and then catches up at `pace` times real time."""
    return np.where(times < from_s, times, np.maximum(times, until_s + (times - from_s) / pace))


def whole(times):
    return EPOCH + np.floor(times + 0.37)


T = true_times()
KEPT = np.random.default_rng(1).random(len(T)) > 0.05
SLOW = true_times(0.97, 600)
SOUND = {
    "jitter": (late(T, 0.15), {"times": T}),
    "bursts": (1.7 * np.ceil(T / 1.7), {"times": T}),
    "a stall": (drained(T, 30, 40, 1e3), {"times": T}),
    "a slow recovery": (drained(T, 10, 20, 1.25), {"times": T}),
    "a backlog at the start": (np.maximum(T, 40), {"times": T}),
    "congestion": (T + np.interp(T, [60, 80, 90], [0, 1.5, 0]), {"times": T}),
    "a crystal's error": (late(T), {"times": T * 1.005}),
    "a paused clock": (T + 300 * (T > 20), {"times": T}),
    "restarts": (late(T), {"times": T % 25}),
    "a step": (late(T), {"times": T + 1.5 * (T > 20)}),
    "whole seconds": (late(SLOW), {"times": whole(SLOW)}),
    "a logger and a satellite": (late(T), {"times": T, "stamps": whole(T), "fixes": whole(T - 2)}),
    "a fix each 10 s": (late(T), {"fixes": EPOCH + T // 10 * 10}),
    "a lost fix": (late(T), {"times": T, "fixes": whole(np.where(abs(T - 50) < 30, 20, T))}),
    "lost frames": (late(T[KEPT], 0.005), {"sample_rate_hz": 5}),
    "frames lost in bursts": (late(np.ceil(T[KEPT])), {"sample_rate_hz": 5}),
    "a slow answer to polls": (
        T,
        {"sample_rate_hz": 20, "protocol": "dcon", "columns": ["roll:deg"]},
    ),
    "an unused stated rate": (T, {"times": T, "sample_rate_hz": 4}),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_installation_is_not_doubted(name):
    hosts, keys = SOUND[name]
    sampler, doubts = watched(hosts, **keys)
    assert (doubts, sampler.rig_speed) == ([], None)
    assert "clock" in sampler.sensors["a"].checked


@pytest.mark.parametrize(
    ("ratio", "within_s"), [(0.5, 20), (0.95, 40), (0.98, 110), (1.02, 110), (1.2, 20), (1.8, 20)]
)
def test_a_wrong_rate_is_measured(ratio, within_s):
    sampler, doubts = watched(late(T), T * ratio)
    assert doubts[0][0] < within_s
    assert len(doubts) < 5
    low, high = sampler.leading_clocks.time_factors
    assert low <= min(1, 1 / ratio) <= max(1, 1 / ratio) <= high
    assert high - low == pytest.approx(abs(1 - 1 / ratio), rel=0.15)


@pytest.mark.parametrize(
    ("keys", "words", "factor"),
    [
        ({"stamps": EPOCH + 1.1 * T}, "logger's clock runs", 1 / 1.1),
        ({"fixes": whole(1.25 * T)}, "ZDA", 1.25),
        ({"sample_rate_hz": 4.8}, "sample_rate_hz", 5 / 4.8),
        ({"sample_rate_hz": 5.5}, "sample_rate_hz", 5 / 5.5),
        ({"sample_rate_hz": 3}, "sample_rate_hz", 3 / 5),
        ({"times": T - 0.15 * (T // 3)}, "own clock", 1 / 0.95),
        ({"times": 2.5 * T, "sample_rate_hz": 5}, "own clock", 0.4),
        ({"times": 2.5 * T, "fixes": whole(T)}, "own clock", 0.4),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_every_clock_is_compared(keys, words, factor):
    sampler, doubts = watched(late(T, 0.005), **keys)
    assert words in doubts[-1][1]
    wanted = sorted((1, factor))
    assert sampler.leading_clocks.time_factors == pytest.approx(wanted, rel=0.03)


def test_a_long_stall_after_a_little_congestion_is_no_drift():
    pair = RateComparison()
    for host_s, time_s in [(0, 0), (1.02, 1), (2.04, 2), (3.06, 3), (4.08, 4), (5.1, 5), (35, 6)]:
        pair.add(host_s, time_s, 1.0)
    pair.add(36, 7, 1.0)
    assert pair.difference is None


def test_a_doubt_follows_a_clock_that_goes_wrong_and_recovers():
    times = true_times(2, 300)
    sampler, doubts = watched(times, np.interp(times, [0, 100, 200, 300], [0, 100, 180, 280]))
    assert 100 < doubts[0][0] < 140
    assert not sampler.sensors["a"].doubts
    assert sampler.leading_clocks.time_factors is None


@pytest.mark.parametrize("speed", [2, 1.95, 20])
@pytest.mark.parametrize(
    "keys", [{"times": T}, {"sample_rate_hz": 5}, {"fixes": whole(T)}], ids="".join
)
def test_a_fast_rig_needs_no_setting(speed, keys):
    sampler, doubts = watched(late(T / speed, 0.005), **keys)
    assert not doubts
    assert sampler.rig_speed == pytest.approx(speed, rel=0.05)
    assert sampler.step_s == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize("speed", [0.2, 0.5, 0.96, 1.2])
@pytest.mark.parametrize(
    "keys", [{"times": T}, {"sample_rate_hz": 5}, {"fixes": whole(T)}], ids="".join
)
def test_the_setting_says_which_clock_to_believe(speed, keys):
    for clock, span_s in [("device", 120), ("host", 120 / speed)]:
        sampler, doubts = watched(T / speed, clock=clock, **keys)
        assert not doubts
        sampler.pump(T[-1] / speed, final=True)
        assert sampler.index * sampler.step_s == pytest.approx(span_s, rel=0.01)


@pytest.mark.parametrize(("rate_hz", "unit"), [(50, 1e3), (200, 1e3), (50, 1e6), (50, 1e-3)])
def test_a_wrong_unit_is_found_at_once(rate_hz, unit):
    times = true_times(rate_hz, 6)
    sampler, doubts = watched(0.02 * np.ceil(times / 0.02), times * unit)
    assert doubts[0][0] < 5
    assert "unit" in sampler.sensors["a"].gm_refusal
    assert sampler.rig_speed is None
