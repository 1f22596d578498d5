"""The short forms of `python -m benchmarks endurance`."""

import numpy as np
import pytest

from benchmarks.endurance import kills, outage, week
from testbed.daemon import QUICK

pytestmark = pytest.mark.system

AT_SEA = {"methods": ["rdt"]}


def test_kills_lose_nothing_that_was_published(tmp_path):
    outcome = kills.run(tmp_path, 3, seed=1, analysis=QUICK)
    assert outcome.estimates >= 2
    assert outcome.alerts > 20
    assert (outcome.missing, outcome.undelivered) == (0, 0)
    assert min(outcome.lost_s) <= 1.0  # the least, because a loaded machine holds up the daemon


def test_everything_arrives_after_an_outage_and_a_restart(tmp_path):
    outcome = outage.run(tmp_path, hours=1, speed=np.inf, seed=1, analysis=AT_SEA)
    assert outcome.estimates >= 2
    assert outcome.made > outcome.estimates + 20
    assert (outcome.missing, outcome.disordered, outcome.outdated) == (0, [], [])


def test_a_day_of_mishaps_stops_nothing(tmp_path):
    (day,) = week.run(tmp_path, days=1, hours=2, speed=np.inf, seed=1, analysis=AT_SEA)
    assert day.estimates > 0
    assert day.disk_alerts > 0
    assert day.status["bad_frames"] > 0
    assert (day.status["restarts"], day.status["dropped_readings"]) == (0, 0)
