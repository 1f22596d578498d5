"""The acceptance suite as it is written for a ship, with no daemon."""

import math
from typing import get_args

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.protocols.registry import make_decoder, make_encoder
from drivers.settings import SensorSettings
from drivers.simulated import Ship, simulate
from drivers.simulated.catalogue import reader_settings
from drivers.simulated.measurement import measure
from onboard.config.root import Config
from onboard.hil.acceptance.devices import can_be_hurried, copy_of
from onboard.hil.acceptance.ship import approved_ship
from onboard.hil.expectations import check_times
from onboard.hil.sources import select
from onboard.hil.trial import Setup
from onboard.messages.command import AlertName

KNOWN = {"gm_m": 0.8, "period_s": 8.0}
TRUE_GYRADIUS_M = 3.566


def config(alerts=None, **vessel):
    return Config.model_validate({"vessel": {"id": "a", **vessel}, "alerts": alerts or {}})


def test_every_alert_is_raised_and_cleared():
    expectations = [
        e for t in select(["acceptance"], Setup()).trials for e in t.script.expectations
    ]
    assert {e.alert for e in expectations if e.cleared_after} == set(get_args(AlertName))


@pytest.mark.parametrize(
    "ship",
    [
        config(scale=40, breadth_m=0.5, draught_m=0.18, length_m=3),
        config(reference=KNOWN, min_gm_m=0.79),
        config(roll_gyradius_m=22, period_range_s=(15, 40), stabiliser="tank"),
        config({"large_roll_deg": 90, "list_deg": 90, "gm_drop_fraction": 0.95}, reference=KNOWN),
        config({"large_roll_deg": 2, "no_estimate_periods": 50}, reference=KNOWN),
    ],
)
def test_the_suite_fits_any_ship_and_limits(ship):
    gm, *_ = trials = select(["acceptance"], Setup(ship, approved=ship)).trials
    for trial in trials:
        script = trial.script
        check_times(script.expectations, trial.commands, script.events, script.duration_s)
    gms_m = [gm.script.truth(s)["gm_m"] for s in np.linspace(0, gm.script.duration_s)]
    limit_m = ship.vessel.min_gm_m or 0.15 / ship.vessel.scale
    assert 0 < min(gms_m) < limit_m < gms_m[0] / 1.2


def test_the_true_gyradius_never_comes_from_the_setting_under_test_unnoticed():
    wrong = config(roll_gyradius_m=4.5)
    for ship in (
        approved_ship(config(roll_gyradius_m=4.5, reference=KNOWN), None),
        approved_ship(wrong, config(reference=KNOWN)),
    ):
        assert ship.gyradius_m == pytest.approx(TRUE_GYRADIUS_M, rel=1e-3)
        assert (ship.period_s, ship.untested) == (pytest.approx(8.0), [])
    assert "gyradius" in approved_ship(wrong, None).untested[0]
    with pytest.raises(InputError, match="needs the ship's gyradius"):
        approved_ship(config(), None)


def test_a_raised_threshold_counts_only_once_it_is_approved():
    ship = config({"large_roll_deg": 30, "list_deg": 3}, reference=KNOWN)
    alone, approved = approved_ship(ship, None), approved_ship(ship, ship)
    assert (alone.limits.large_roll_deg, alone.limits.list_deg) == (20, 3)
    assert "large_roll_deg is raised to 30" in alone.notes[0]
    assert approved.limits == ship.alerts


@pytest.mark.parametrize(
    ("keys", "hurried"),
    [
        ({"columns": ["skip", "roll:rad", "time:ms"]}, True),
        ({"columns": ["time:s", "roll:deg"], "sign": -1, "scale": 0.5, "offset": 2}, True),
        ({"columns": ["time:s", "roll:deg"], "clock": "host"}, False),
        ({"columns": ["roll:deg"]}, False),
        ({"protocol": "nmea0183"}, True),
        ({"protocol": "nmea0183", "sentence": "XDR"}, False),
        ({"protocol": "tss1", "sample_rate_hz": 10}, False),
        ({"protocol": "tss1", "sample_rate_hz": 10, "clock": "device"}, True),
        ({"protocol": "xsens", "bow_axis": "-y"}, True),
    ],
)
def test_the_daemons_own_settings_read_the_true_roll_from_the_copy_of_its_sensor(keys, hurried):
    settings = SensorSettings(name="mru", port="/dev/ttyS0", **keys)
    sensor = copy_of(settings, period_s=8.0)
    motion = simulate(Ship.of(8.0), 4, 20, angle=0.2)
    encoder, decoder = make_encoder(reader_settings(sensor, "/dev/ttyS0")), make_decoder(settings)
    frames = b"".join(map(encoder.encode, measure(motion, sensor).readings()))
    rolls = [r.values["roll"] for r in decoder.feed(frames) + decoder.flush() if "roll" in r.values]
    assert [rolls[0], rolls[-1]] == pytest.approx(motion.roll[[0, -1]], abs=math.radians(0.2))
    assert can_be_hurried(sensor) == hurried
