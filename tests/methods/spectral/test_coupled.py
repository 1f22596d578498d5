"""`spectral` on coupled ships, with her other motions and with stabilisers."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated.coupled import (
    AntiRollTank,
    CoupledShip,
    Fins,
    SensorPlace,
    hull_family,
    jagged_sea,
    sail,
)
from onboard.estimate import Estimate, Hints
from onboard.methods.common.sensor_height import merged_height
from onboard.methods.spectral import accelerometer, bands, cross, identify
from onboard.model import GRAVITY, Value
from onboard.record import Record

SHIP = CoupledShip(hull_family()["workboat_4"], 14.0, 1.2, 0.06)
HEIGHT = Value(7.0, 6.7, 7.3)
OTHERS = ("pitch", "heave", "accel_y", "heading")


def at_sea(wave_ratio, ship=SHIP, seed=0, gust_heel=0.0):
    """Half an hour in quartering waves at this many times her natural frequency."""
    rng = np.random.default_rng(seed)
    sea = [jagged_sea(rng, SHIP.period_s / wave_ratio, 2.0, 70)]
    place = SensorPlace(4.0, 1.0, HEIGHT.value)
    motion = sail(ship, 1800, 2, sea, place=place, gust_heel=gust_heel, seed=seed)
    noise = {"roll": 4e-4, "pitch": 4e-4, "heave": 0.01, "accel_y": 0.01, "heading": 4e-4}
    return Record(0.0, 0.5, **{n: rng.normal(getattr(motion, n), sd) for n, sd in noise.items()})


def ask(record, stabiliser="none", **hints):
    return identify(record, "irregular", Hints(stabiliser=stabiliser, **hints))


def holds(estimate):
    c1 = estimate.values.get("c1")
    return estimate.valid and c1.low < SHIP.frequency**2 < c1.high


def chance_of_truth(estimate):
    frequency, weight, *_ = estimate.curves["posterior"]
    return weight[np.abs(np.log(frequency / SHIP.frequency)) < 0.05].sum()


@pytest.fixture(scope="module")
def resonant():
    return at_sea(1.1)


def test_the_ratio_of_sway_to_roll_is_referred_to_the_waterline():
    frequency, time = 0.8, 0.25 * np.arange(8000)
    roll, sway = 0.05 * np.cos(frequency * time), 0.01 * GRAVITY * np.sin(frequency * time)
    accel_y = sway - (GRAVITY + HEIGHT.value * frequency**2) * roll
    spectra = bands.measure(roll, None, 0.25, frequency)
    inputs = cross.inputs(cross.Motions(0.25, roll, accel_y=accel_y), spectra, HEIGHT)
    ratio = inputs[np.argmax(spectra.roll[0]), cross.present(["sway"])][3:5]
    assert np.sinh(ratio) / 3 == pytest.approx([0, -0.2], abs=0.005)


def test_her_other_motions_find_her_in_waves_that_hide_her_from_roll_alone():
    records = [at_sea(1.7, seed=seed) for seed in range(6)]
    alone = [ask(replace(record, **dict.fromkeys(OTHERS))) for record in records]
    with_all = [ask(record, sensor_height_m=HEIGHT) for record in records]
    assert sum(map(holds, with_all)) >= 5
    assert sum(map(chance_of_truth, with_all)) > sum(map(chance_of_truth, alone)) + 1


@pytest.mark.parametrize(
    ("kind", "stabiliser", "least_answered"),
    [("tank", AntiRollTank(0.3, 1.0, 0.15), 4), ("fins", Fins(0.2, 0.3, stiffness=0.4), 1)],
)
def test_a_stabiliser_does_not_raise_the_answer(kind, stabiliser, least_answered):
    ship = replace(SHIP, stabilisers=[stabiliser])
    records = [at_sea(1.2, ship, seed) for seed in range(6)]
    declared = [ask(record, kind, sensor_height_m=HEIGHT) for record in records]
    undeclared = [ask(record, None, sensor_height_m=HEIGHT) for record in records]
    assert sum(map(holds, declared)) >= least_answered
    answers = [e.values["c1"] for e in declared + undeclared if e.valid]
    assert sum(c1.low > SHIP.frequency**2 for c1 in answers) <= 1


def test_roll_alone_gives_no_gm_with_a_stabiliser_but_still_a_posterior(resonant):
    estimate = ask(replace(resonant, **dict.fromkeys(OTHERS)), "tank")
    assert not estimate.valid
    assert estimate.curves["posterior"].y.sum() == pytest.approx(1)


def test_with_a_stabiliser_only_the_channels_that_were_shown_safe_are_used():
    record = at_sea(1.2, replace(SHIP, stabilisers=[AntiRollTank(0.3, 1.0, 0.15)]))
    assert ask(record, "tank").valid
    assert not ask(replace(record, pitch=None), "tank").valid
    no_heave = replace(record, heave=None)
    with_yaw, without = (ask(r, "tank") for r in (no_heave, replace(no_heave, heading=None)))
    assert np.array_equal(with_yaw.curves["posterior"].y, without.curves["posterior"].y)


def test_a_model_and_her_ship_give_the_same_answer(resonant):
    model = replace(resonant, step_s=resonant.step_s / 5, heave=resonant.heave / 25)
    small = ask(model, sensor_height_m=HEIGHT.through(lambda metres: metres / 25))
    full = ask(resonant, sensor_height_m=HEIGHT)
    assert small.values["c1"].value == pytest.approx(25 * full.values["c1"].value, rel=1e-3)


def test_a_dead_or_missing_channel_is_left_out(resonant):
    without = ask(replace(resonant, heave=None, accel_y=None))
    dead = replace(resonant, heave=0 * resonant.heave, accel_y=np.nan * resonant.accel_y)
    assert ask(dead).values == without.values


def test_a_sharp_answer_without_the_accelerometer_shows_the_sensors_height(resonant):
    height = ask(resonant).values["sensor_height_m"]
    assert height.low < HEIGHT.value < height.high
    assert height.sd < 0.15 * SHIP.breadth_m


def test_a_recent_decay_shows_the_height_but_a_stale_or_contradicted_one_does_not():
    record = replace(at_sea(1.7), heave=None)

    def height(c1, end_s=0.0):
        decay = Estimate("fit", "decay", end_s - 99, end_s, None, {"c1": Value.normal(c1, 1e-4)})
        return ask(record, decay=decay).values.get("sensor_height_m")

    shown, unaided = height(SHIP.frequency**2), ask(record).values.get("sensor_height_m")
    assert shown.low < HEIGHT.value < shown.high
    assert shown != unaided
    assert height(SHIP.frequency**2, end_s=-86_400) == unaided
    assert height(3 * SHIP.frequency**2) == unaided


def test_a_wrong_configured_height_is_named_and_set_aside(resonant):
    estimate = ask(resonant, sensor_height_m=Value(20.0, 19.7, 20.3))
    assert holds(estimate)
    assert "vessel.sensor_height_m (20 m) was not used" in estimate.note


@pytest.mark.parametrize("fault", ["reversed", "without gravity"])
def test_an_accelerometer_that_is_set_up_wrongly_gives_no_wrong_answer(resonant, fault):
    wrong = -resonant.accel_y if fault == "reversed" else resonant.accel_y + GRAVITY * resonant.roll
    estimate = ask(replace(resonant, accel_y=wrong), sensor_height_m=HEIGHT)
    assert holds(estimate) or not estimate.valid


def test_two_sharp_answers_that_disagree_give_none(resonant):
    class Disagreeing(accelerometer.MotionSpectra):
        def posterior(self, stabiliser, height_m=None, accelerometer=True):
            found = super().posterior(stabiliser, height_m, accelerometer)
            return found.reweighted(np.roll(found.weight, 25 * accelerometer))

    channels = resonant.roll, resonant.pitch, resonant.heave, resonant.accel_y
    spectra = Disagreeing(cross.Motions(0.5, *channels))
    weighing = accelerometer.weigh(spectra, Hints(stabiliser="none"), 1800.0)
    assert "Her lateral acceleration points to" in weighing.conflict
    assert weighing.posterior.share(0, 1.1 * SHIP.frequency) == pytest.approx(0.5, abs=0.05)


def test_the_learned_height_gains_no_false_precision_and_follows_a_moved_sensor():
    learned = None
    for _ in range(100):
        learned = merged_height(learned, Value.normal(5.0, 0.5))
    assert learned == pytest.approx(Value.normal(5.0, 0.5))
    for _ in range(3):
        learned = merged_height(learned, Value.normal(12.0, 0.5))
    assert learned.value == pytest.approx(12.0, abs=0.3)


@pytest.mark.parametrize(
    ("name", "period_s"),
    [("short_waves", 18.2), ("tank", 22.2), ("tank_shipx", 16.0), ("fins", 15.2)],
)
def test_the_hard_cases_are_right_or_unanswered(data, name, period_s):
    path = data.parent / "cases" / "sea" / f"{name}.csv"
    _, roll, pitch, heave, accel_y = np.loadtxt(path, delimiter=",", skiprows=1).T
    record = Record(0, 0.6, np.radians(roll), pitch=np.radians(pitch), heave=heave, accel_y=accel_y)
    estimate = ask(record, None)
    c1 = estimate.values.get("c1")
    assert not estimate.valid or c1.low < (2 * math.pi / period_s) ** 2 < c1.high
