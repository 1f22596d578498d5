"""The readers' queue: what wakes the loop, and what happens when it is full."""

import math
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from drivers.reading import Reading
from drivers.settings import SensorSettings
from onboard.events import Batch, Tick
from onboard.service.health import ServiceHealth
from onboard.service.inbox import MAX_READINGS, Inbox
from onboard.service.readers import SensorThread

LONG_AGO_S = -1e6
ONE = Batch("gyro", LONG_AGO_S, [Reading({"roll_rate": 0.0})])


@pytest.fixture
def full():
    inbox = Inbox()
    inbox.put_readings(Batch("gyro", LONG_AGO_S, ONE.readings * (MAX_READINGS + 1)))
    return inbox


def test_it_waits_for_the_engine_however_long_both_were_held_up(full, monkeypatch):
    monkeypatch.setattr("onboard.service.inbox.time", SimpleNamespace(sleep=lambda _: full.get(0)))
    full.put_readings(ONE)
    assert (full.get(0), full.dropped_readings) == (ONE, 0)


def test_it_gives_up_on_a_stalled_engine_and_counts_the_loss(full, monkeypatch):
    monkeypatch.setattr("onboard.service.inbox.ROOM_CHECK_INTERVAL_S", 0.0)
    full.put_readings(ONE)
    assert full.dropped_readings == 1


def test_room_once_found_is_not_lost_to_another_reader(full):
    @contextmanager
    def overtaken():
        full._count_lock = threading.Lock()
        full.put_readings(flood)
        yield

    flood = full.get(0)
    full._count_lock = overtaken()
    full.put_readings(ONE)
    assert (full.get(0), full.get(0), full.dropped_readings) == (flood, ONE, 0)


def post(inbox, name, host_s, **values):
    """Post one reading as a sensor's thread does; return whether its reader may then be slow."""
    thread = SensorThread(SensorSettings(name=name, port=name), 20.0, inbox, ServiceHealth(print))
    reader = SimpleNamespace()
    thread._post_readings(reader, Batch(name, host_s, [Reading(values, host_s)]))
    return reader.unhurried


@pytest.mark.parametrize(("roll_deg", "wakes"), [(9, False), (11, True), (-11, True)])
def test_only_a_roll_that_may_become_an_alarm_wakes_the_loop(roll_deg, wakes):
    inbox, got = Inbox(), []
    loop = threading.Thread(target=lambda: got.append(inbox.get(60)), daemon=True)
    loop.start()
    while not inbox._wake._cond._waiters:
        loop.join(0.001)
    post(inbox, "angle", 0.0, roll=math.radians(roll_deg))
    loop.join(30 if wakes else 0.1)
    assert bool(got) == wakes
    inbox.put(Tick(0.0, 0.0))
    loop.join(30)
    assert isinstance(got[0], Batch)


def test_a_gyro_is_read_less_often_only_while_another_sensor_gives_angles():
    inbox = Inbox()
    assert not post(inbox, "gyro", 0.0, roll_rate=0.1)
    assert not post(inbox, "angle", 1.0, roll=0.1)
    assert post(inbox, "gyro", 1.1, roll_rate=0.1)
    assert not post(inbox, "gyro", 3.0, roll_rate=0.1)
