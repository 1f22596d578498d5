import json
import math
from dataclasses import replace

import numpy as np
import pytest

from onboard.estimate import Curve, Estimate
from onboard.model import Value
from onboard.record import Record
from onboard.stability.tracker import Tracker
from onboard.stability.voyage import LegDetector

PERIOD_S = 2 * math.pi


def answer(c1, end, length=100, method="spectral", width=0.1):
    """Times are in periods of a ship with a c1 of 1."""
    values = {"c1": Value(c1, c1 * (1 - width), c1 * (1 + width))}
    return Estimate(method, "irregular", (end - length) * PERIOD_S, end * PERIOD_S, None, values)


def abstention(end, *peaks):
    """Each peak of the posterior is (c1, share, standard deviation of log c1)."""
    c1 = np.exp(np.arange(-3, 2, 0.02))
    weight = sum(s / sd * np.exp(-0.5 * (np.log(c1 / at) / sd) ** 2) for at, s, sd in peaks)
    curves = {"posterior": Curve(np.sqrt(c1), weight / weight.sum())}
    span = (end - 100) * PERIOD_S, end * PERIOD_S
    return Estimate("spectral", "irregular", *span, "Cannot tell.", curves=curves)


def fed(*estimates):
    tracker = Tracker()
    for estimate in estimates:
        tracker.add(estimate)
    return tracker


def after(*estimates):
    return fed(*estimates).get(estimates[-1].end_s)


def width(tracked):
    return math.log(tracked.c1.high / tracked.c1.low)


def test_before_any_answer_it_gives_the_most_trusted_reason():
    assert Tracker().get(0) is None
    assert "No estimate yet" in Tracker().reason(0)
    refusal = abstention(100, (1, 1, 0.03))
    tracker = fed(refusal, Estimate("rdt", "irregular", 0, refusal.end_s, "Use the other."))
    assert tracker.get(refusal.end_s) is None
    assert tracker.reason(refusal.end_s) == "Cannot tell."


def test_overlapping_windows_do_not_narrow_the_interval():
    assert after(*(answer(1, end) for end in range(100, 190, 15))).c1 == pytest.approx(
        (1, 0.9, 1.1)
    )


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_methods_on_one_stretch_only_the_more_trusted_counts(order):
    tracked = after(*[answer(1, 100), answer(1.5, 100, method="rdt", width=0.001)][::order])
    assert tracked.method == "spectral"
    assert tracked.c1 == pytest.approx((1, 0.9, 1.1))


def test_separate_windows_narrow_it_but_never_by_much():
    alone = width(after(answer(1, 100)))
    many = width(after(*(answer(1, end) for end in range(100, 20_000, 100))))
    assert many == pytest.approx(0.8 * alone)


@pytest.mark.parametrize("outlier", [0.4, 2.5])
def test_one_outlier_widens_the_interval_and_is_forgotten(outlier):
    estimates = [answer(1, 100), answer(outlier, 115), answer(1, 130)]
    c1 = after(*estimates[:2]).c1
    assert c1.value == pytest.approx(1)
    assert c1.low - 1e-9 < outlier < c1.high + 1e-9
    assert after(*estimates).c1 == pytest.approx((1, 0.9, 1.1))


def test_repeating_an_outlier_does_not_confirm_it():
    assert after(answer(1, 100), *3 * [answer(0.4, 115)]).c1.value == pytest.approx(1)


def test_a_fall_is_believed_sooner_than_a_rise():
    def value(c1, count):
        return after(answer(1, 100), *(answer(c1, 115 + 15 * n) for n in range(count))).c1.value

    assert [value(0.5, 2), value(2, 2), value(2, 3)] == pytest.approx([0.5, 1, 2])


def test_a_stale_value_gives_way_at_once():
    assert after(answer(1, 100), answer(2, 250, method="fit")).c1.value == pytest.approx(2)


def test_a_steady_fall_is_followed_and_not_averaged():
    ends = np.arange(100, 460, 15)
    tracked = after(*map(answer, np.linspace(1, 0.3, len(ends)), ends))
    assert tracked.c1.value == pytest.approx(0.3)


def test_it_ages_and_expires_in_periods():
    tracker = fed(answer(1, 100))
    fresh, old = tracker.get(100 * PERIOD_S), tracker.get(399 * PERIOD_S)
    assert width(old) > 1.3 * width(fresh)
    assert (old.age_s, old.expires_in_s) == pytest.approx((299 * PERIOD_S, PERIOD_S))
    assert tracker.get(401 * PERIOD_S) is None
    assert "expired" in tracker.reason(401 * PERIOD_S)


def test_history_rules_out_a_higher_peak():
    tracked = after(answer(1, 100), abstention(115, (0.9, 0.6, 0.03), (2.5, 0.4, 0.03)))
    assert tracked.age_s == 0
    assert tracked.c1.value == pytest.approx(0.9, rel=0.03)


def test_history_never_rules_out_a_lower_peak():
    split = [abstention(end, (0.4, 0.3, 0.03), (1, 0.7, 0.03)) for end in range(115, 420, 15)]
    assert after(answer(1, 100), *split) is None


def test_a_vague_sign_of_a_fall_lowers_the_low_end_and_silences_an_average():
    vague = abstention(115, (0.5, 1, 0.3))
    tracked = after(answer(1, 100), vague, answer(0.95, 115, method="rdt"))
    assert tracked.method == "spectral"
    assert tracked.c1[:2] == pytest.approx((1, 0.5), rel=0.04)


def test_a_posterior_under_the_value_replaces_it_and_is_followed_down_but_not_up():
    estimates = [answer(1, 100), abstention(115, (0.6, 1, 0.15))]
    assert after(*estimates).c1 == pytest.approx((0.6, 0.447, 0.805), rel=0.03)
    lower, higher = (after(*estimates, abstention(130, (c1, 1, 0.2))) for c1 in (0.5, 0.7))
    assert (lower.c1.value, higher.c1.value) == pytest.approx((0.5, 0.6), rel=0.03)


@pytest.mark.parametrize("c1", [Value(-1, -2, 0), Value(1, math.nan, 2), Value(0, 0, 0)])
def test_an_impossible_c1_is_ignored(c1):
    assert fed(Estimate("fit", "decay", 0, 1, None, {"c1": c1})).get(1) is None


def test_an_interval_that_reaches_zero_or_has_no_width_is_taken():
    assert after(answer(1, 100, width=1.5)).c1.low == pytest.approx(0.01)
    assert after(answer(1, 100, width=0), answer(1, 200, width=0)).c1.value == pytest.approx(1)


def test_a_restart_keeps_the_value_its_doubts_and_its_true_age():
    tracker, restarted = fed(answer(1, 100), answer(0.5, 115)), Tracker()
    restarted.restore(json.loads(json.dumps(tracker.state(800.0))), 5.0, downtime_s=200.0)
    assert restarted.get(5.0).c1 == pytest.approx(tracker.get(1000.0).c1)
    assert restarted.get(5.0).age_s == pytest.approx(1000 - 100 * PERIOD_S)
    restarted.reset()
    assert restarted.get(5.0) is None


def too_wide(end, *peaks):
    """A refusal for width alone, whose last 20 periods say nothing."""
    return with_recent(abstention(end, *peaks), 1, sd=1)


def test_a_refusal_for_width_alone_is_shown_with_its_whole_interval():
    assert after(too_wide(100, (1, 1, 0.13))).c1 == pytest.approx((1, 0.775, 1.29), rel=0.03)


def test_a_posterior_that_was_refused_for_another_cause_gives_no_value():
    assert after(replace(too_wide(100, (1, 1, 0.03)), values={"c1": Value(1, 0.9, 1.1)})) is None
    assert after(abstention(100, (1, 1, 0.03))) is None


def sailed(legs, turning=True):
    """Each leg is 150 periods, on which every window has the same peaks."""
    tracker, end = Tracker(), 0
    for peaks in legs:
        for _ in range(10):
            end += 15
            tracker.add(too_wide(end, *peaks))
        if turning:
            tracker.end_leg(end * PERIOD_S)
    return tracker.get(end * PERIOD_S)


def test_ambiguous_legs_add_up_to_the_peak_that_they_share():
    legs = [[(1, 0.4, 0.04), (waves, 0.6, 0.04)] for waves in (2.2, 3.5, 2.8)]
    assert sailed(legs).c1.value == pytest.approx(1, rel=0.03)
    assert sailed(legs[:1]) is None
    assert sailed(legs, turning=False) is None


@pytest.mark.parametrize("peaks", [[(1, 0.55, 0.04), (2.5, 0.45, 0.04)], [(1, 1, 0.4)]])
def test_legs_that_all_say_the_same_do_not_make_it_certain(peaks):
    assert sailed(20 * [peaks]) is None


def test_earlier_legs_do_not_hide_a_likely_loss():
    tracked = sailed([[(1, 1, 0.1)], [(1, 0.6, 0.04), (0.4, 0.4, 0.04)]])
    assert tracked.age_s == pytest.approx(150 * PERIOD_S)


@pytest.mark.parametrize(
    ("heading_deg", "speed", "ends"),
    [((350, 365), (5, 5.5), 0), ((350, 380), (5, 5), 1), ((90, 90), (5, 3), 1)],
)
def test_a_leg_ends_at_a_turn_or_a_change_of_speed_but_not_at_yaw(heading_deg, speed, ends):
    time = np.arange(1200.0)
    heading = np.interp(time, [600, 630], heading_deg) + 25 * np.sin(0.6 * time)
    signals = {"heading": np.radians(heading % 360), "speed": np.interp(time, [600, 700], speed)}
    record, legs = Record(0.0, 1.0, 0 * time, **signals), LegDetector()
    assert sum(legs.update(record.cut(k, k + 1), 10.0) for k in range(len(time))) == ends


def with_recent(estimate, c1, sd=0.08):
    """The estimate, with a posterior of its last 20 periods that peaks at `c1`."""
    recent = {"recent_posterior": abstention(0, (c1, 1, sd)).curves["posterior"]}
    figures = {"recent_start_s": estimate.end_s - 20 * PERIOD_S}
    return replace(estimate, curves={**estimate.curves, **recent}, figures=figures)


def lagging(recents):
    """Long windows that stay at a c1 of 1, while the recent ones show these."""
    return [with_recent(answer(1, 100 + 15 * n), c1) for n, c1 in enumerate(recents)]


def test_a_sudden_loss_shows_in_two_recent_windows_and_outlives_a_restart():
    estimates = lagging([1] * 10 + [0.7] * 2)
    now_s, restarted = estimates[-1].end_s, Tracker()
    assert after(*estimates).c1.value == pytest.approx(0.7, rel=0.05)
    restarted.restore(json.loads(json.dumps(fed(*estimates).state(now_s))), 0.0, 0.0)
    assert restarted.get(0.0).c1 == pytest.approx(after(*estimates).c1)


def test_scatter_in_the_recent_windows_neither_moves_the_value_far_nor_raises_it():
    tracker, values = Tracker(), []
    for estimate in lagging(np.exp(np.random.default_rng(1).normal(0, 0.06, 200))):
        tracker.add(estimate)
        values.append(tracker.get(estimate.end_s).c1.value)
    assert (np.median(values), max(values)) == pytest.approx((1, 1))
    assert min(values) > 0.85
    assert after(*lagging([1] * 5 + [1.6] * 10)).c1.value == pytest.approx(1)


@pytest.mark.parametrize("sd", [0.2, 0.42, 1])
def test_vague_recent_windows_do_not_drag_the_value_down(sd):
    estimates = [with_recent(answer(1, end), 1, sd) for end in range(100, 2000, 15)]
    assert after(*estimates).c1.value == pytest.approx(1)


def test_one_wild_recent_window_is_soon_forgotten():
    assert after(*lagging([1] * 10 + [0.5] + [1] * 2)).c1.value == pytest.approx(1)


def test_in_a_steady_fall_the_low_end_stays_ahead_of_the_truth():
    truth = np.append(np.ones(10), np.linspace(1, 0.4, 20))
    estimates = lagging(np.append(1, (truth[1:] + truth[:-1]) / 2))
    tracked = [after(*estimates[: n + 1]).c1 for n in range(len(truth) - 1)]
    assert all(c1.low < next_truth for c1, next_truth in zip(tracked, truth[1:], strict=True))
    assert tracked[-1].value == pytest.approx(truth[-2], rel=0.1)


def test_a_decay_overrules_the_recent_windows():
    decay = replace(answer(1, 300, length=20, method="fit", width=0.01), regime="decay")
    assert after(*lagging([1] * 10 + [0.7] * 2), decay).c1.low > 0.95
