"""Everything that a release has offered is still there. `interface.py` lists it."""

import pytest

from drivers.simulated import Gusts, Sea, Ship, sensors, simulate
from drivers.simulated.rig import Rig
from onboard import api
from onboard.cli.commands import init
from onboard.methods.registry import METHODS
from tests.interface import current_names, released_names


def missing_names():
    return sorted(released_names() - current_names())


def test_no_released_name_has_gone():
    assert not missing_names(), "Put these back; a later release may add names, but not remove any."


def test_a_removal_is_noticed(monkeypatch):
    monkeypatch.delitem(METHODS, "rdt")
    monkeypatch.delattr(sensors, "gyro")
    monkeypatch.setattr(api, "identify", lambda roll, time, *, unit: None)
    monkeypatch.setattr(init, "init", lambda: None)
    assert {
        "method rdt",
        "python drivers.simulated.sensors.gyro",
        "python onboard.api.identify(1: time)",
        "python onboard.api.identify(wave=)",
        "command rollwatch init argument 1 = tank",
    } <= set(missing_names())


def test_the_simulator_gives_the_results_that_its_page_uses():
    ship = Ship.of(period_s=12.0, damping_ratio=0.04, gm_m=1.1, b2=0.3)
    motion = simulate(ship, 360, 10, Sea(9.0), Gusts(0.005), gm=[(120, 1.0), (300, 0.5)], seed=1)
    assert motion.truth(300).gm_m == pytest.approx(0.55)
    devices = [sensors.potentiometer(10), sensors.gyro(10, dropout_chance=0.01)]
    with Rig(motion, devices, speed=30) as rig:
        assert len({sensor.port for sensor in rig.settings}) == 2


def test_bad_input_to_the_api_is_a_value_error():
    assert issubclass(api.InputError, ValueError)
