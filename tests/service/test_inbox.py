"""A reader in front of a full queue."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from drivers.reading import Reading
from onboard.events import Batch
from onboard.service.inbox import MAX_READINGS, Inbox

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
