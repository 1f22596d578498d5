"""The sensor's learned height, from the methods' estimates back to their hints."""

import json

import pytest

from drivers.simulated import Irregular, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from onboard.analysis.runner import MethodRunner
from onboard.analysis.sliding import SlidingAnalysis
from onboard.engine.core import Engine
from onboard.estimate import Estimate
from onboard.events import Tick
from onboard.messages.command import Command
from onboard.model import Value
from testbed.events import UTC_S, config, events

SHIP = Ship.of(4.0, 0.05)
SENSOR = Sensor("mru", {"roll": Errors(noise=1e-4), "accel_y": Errors(noise=0.01)}, 4)


@pytest.fixture
def told(monkeypatch):
    """The learned height that each refit is told, by its end. Each shows a slightly higher one."""
    seen = {}

    def run(self, stretch, regime, hints, bridged_s=0.0):
        seen[stretch.end_s] = hints.learned_height_m
        values = {
            "c1": Value.normal(SHIP.c1, 0.05),
            "sensor_height_m": Value.normal(5 + stretch.end_s / 1000, 0.5),
        }
        return [Estimate("spectral", regime, stretch.start_s, stretch.end_s, None, values)]

    monkeypatch.setattr(MethodRunner, "run", run)
    return seen


def sail(snapshot=None, new_worker_s=None, hurry=False):
    motion = simulate(SHIP, 1100, 10, Irregular(0.05, SHIP.frequency, 2.0), seed=1)
    engine, analysis = Engine(config()), SlidingAnalysis(config())
    if snapshot:
        engine.restore(snapshot, UTC_S)
    for event in events(motion, [SENSOR], read_s=2.0):
        engine.handle(event)
        if isinstance(event, Tick) and event.host_s == new_worker_s:
            analysis = SlidingAnalysis(config())
            engine.accept(analysis.work(engine.recent_work()))
        if not hurry:
            engine.accept(analysis.work(engine.take_work()))
    engine.accept(analysis.work(engine.take_work(), hurry))
    return engine


def test_the_height_outlasts_a_new_worker_a_new_condition_and_a_restart(told):
    engine = sail(new_worker_s=600)
    assert next(iter(told.values())) is None
    assert all(5 < height.value < 6 for end_s, height in told.items() if end_s > 600)
    engine.handle(Command(command="new_condition"))
    saved = engine.snapshot()
    told.clear()
    sail(saved)
    assert next(iter(told.values())) == Value(*json.loads(saved)["learned_height_m"])


def test_a_state_that_was_saved_without_a_height_still_loads(told):
    saved = json.loads(Engine(config()).snapshot())
    del saved["learned_height_m"]
    sail(json.dumps(saved))
    assert next(iter(told.values())) is None


def test_skipped_refits_do_not_change_the_height(told):
    sail()
    unhurried = dict(told)
    told.clear()
    sail(hurry=True)
    assert 2 < len(told) < len(unhurried)
    assert told.items() <= unhurried.items()
