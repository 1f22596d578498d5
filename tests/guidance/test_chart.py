import cmath
import math

import numpy as np
import pytest

from onboard.config.vessel import Vessel
from onboard.guidance import chart
from onboard.guidance.advice import Passage
from onboard.guidance.chart import ChartInputs, draw_chart
from onboard.guidance.zones import ObservedWaves, dangerous_zones, kinds_at
from onboard.messages.guidance import Chart
from onboard.model import Value


def drawn(wave_s, natural_s, course_deg, speed_kn, height_m=None, pitch_s=None, **vessel):
    """Return the chart in waves from the west."""
    waves = ObservedWaves(wave_s, math.radians(270), height_m)
    period = natural_s and Value(natural_s, 0.97 * natural_s, 1.03 * natural_s)
    inputs = ChartInputs(waves, period, course_deg, speed_kn, pitch_s)
    fields = draw_chart(inputs, Vessel(id="test", **vessel)).fields
    return Chart(time="", elapsed_s=0, **fields)


def in_polygon(courses_deg, speeds_kn, course_deg, speed_kn):
    corners = np.array(speeds_kn) * np.exp(1j * np.radians(courses_deg))
    point = cmath.rect(speed_kn, math.radians(course_deg))
    return abs(np.angle((np.roll(corners, 1) - point) / (corners - point)).sum()) > math.pi


@pytest.mark.parametrize("angle_deg", [0, 60, 90, 135, 180, 300])
def test_the_encounter_period_is_the_circulars(angle_deg):
    expected_s = 3 * 10**2 / (3 * 10 + 14 * math.cos(math.radians(angle_deg)))
    chart_ = drawn(10, 30, (270 - angle_deg) % 360, 14)
    assert chart_.encounter_period_s == pytest.approx(expected_s, rel=0.012)


@pytest.mark.parametrize(
    ("wave_s", "natural_s", "course_deg", "speed_kn", "height_m", "inside"),
    [
        (12, 12, 0, 10, None, ["synchronous"]),
        (12, 17, 270, 15, None, ["parametric"]),
        (12, 24, 0, 15, None, []),  # half her period, but in a beam sea
        (5, 15, 90, 20, None, ["synchronous", "surf_riding"]),  # she overtakes the waves
        (7, None, 90, 18.1, None, ["surf_riding"]),  # 1.8 √100 is 18 knots
        (7, None, 90, 17.9, None, []),
        (7, None, 120, 20.7, None, []),  # 18 / cos 30° is 20.8 knots
        (7, None, 136, 40, None, []),
        (10, None, 90, 15, 4.1, ["high_waves"]),
        (10, None, 90, 15, 3.9, []),
        (10, None, 90, 13, None, []),
        (7, None, 90, 11, 6, []),  # shorter than 0.8 L
    ],
)
def test_where_she_is(wave_s, natural_s, course_deg, speed_kn, height_m, inside):
    assert drawn(wave_s, natural_s, course_deg, speed_kn, height_m, length_m=100).inside == inside


def test_the_zones_cover_the_whole_interval_of_her_period():
    waves = ObservedWaves(10.0, 0.0)
    for period, inside in ((Value(13, 12.5, 13.5), []), (Value(13, 11.5, 14.5), ["synchronous"])):
        assert kinds_at(dangerous_zones(waves, period, None), math.pi / 2, 5.0) == inside


def test_the_polygons_show_the_zones_and_the_advice_clears_them():
    rng, advised = np.random.default_rng(0), 0
    for _ in range(300):
        sea = rng.uniform(4, 15), rng.uniform(6, 25)
        vessel = {"length_m": rng.uniform(20, 200), "min_speed_kn": 5, "max_speed_kn": 18}
        course_deg, speed_kn = rng.integers(360), round(rng.uniform(5, 18), 1)
        c = drawn(*sea, course_deg + 0.5, speed_kn, **vessel)
        polygons = zip(c.zone_kind, c.zone_course_deg, c.zone_speed_kn, strict=True)
        shown = {kind for kind, *xy in polygons if in_polygon(*xy, course_deg + 0.5, speed_kn)}
        assert shown == set(c.inside)
        assert bool(c.advice) == bool(c.inside)
        if c.advised_course_deg is not None:
            advised += 1
            assert 5 <= c.advised_speed_kn <= 18
            for error_deg in (0,) if "margin" in c.advice else (-9.9, 0, 9.9):
                after = drawn(*sea, c.advised_course_deg + error_deg, c.advised_speed_kn, **vessel)
                assert after.inside == []
    assert advised > 50


def test_a_small_change_of_speed_is_preferred_to_a_large_turn():
    c = drawn(7, None, 90, 19, length_m=100)
    assert (c.advised_course_deg, c.advised_speed_kn) == (90, 16)
    assert (c.course_change_deg, c.speed_change_kn) == (0, -3)
    assert c.advice.startswith("Hold your course, and slow to 16 kn.")


def test_she_turns_away_from_a_beam_sea_by_the_shorter_side():
    c = drawn(11, 11, 350, 16)
    assert c.course_change_deg < 0
    assert c.advised_speed_kn <= 16
    assert f"Come {-c.course_change_deg:.0f}° to port, to {c.advised_course_deg:.0f}°" in c.advice


def test_advice_does_not_swing_from_side_to_side_as_she_yaws():
    waves, period, vessel = ObservedWaves(13.0, 0.0), Value(20, 19, 21), Vessel(id="test")
    first = draw_chart(ChartInputs(waves, period, 2, 12, None), vessel)
    yawed = ChartInputs(waves, period, 358, 12, None)
    assert draw_chart(yawed, vessel).advised == Passage(360 - first.advised.course_deg, 12)
    assert draw_chart(yawed, vessel, first.advised).for_alerts == first.for_alerts


def test_it_says_so_when_there_is_no_way_out():
    c = drawn(12, 12, 0, 0)
    assert c.advice == chart.NO_WAY_OUT
    assert c.advised_course_deg is None


def test_it_says_what_it_leaves_out():
    assert chart.NO_LENGTH in drawn(9, 12, 0, 10).note
    assert chart.NO_PERIOD in drawn(9, None, 0, 10, length_m=80).situation
    assert "advice" in drawn(9, 12, 0, 10, length_m=80).note
    assert not drawn(9, None, 0, 10).valid
    adrift = drawn(9, 12, None, 10)
    assert adrift.zone_kind
    assert adrift.inside is None
    assert "course" in adrift.situation


@pytest.mark.parametrize(
    ("pitch_s", "verdict"),
    [(None, "unchecked"), (6.0, "agrees"), (7.5, "agrees"), (3.5, "disagrees"), (14, "disagrees")],
)
def test_the_entry_is_checked_against_pitch(pitch_s, verdict):
    c = drawn(10, 13.4, 270, 15, pitch_s=pitch_s)
    assert c.pitch_check == verdict
    assert bool(c.warning) == ("disagrees" in c.advice) == (verdict == "disagrees")
