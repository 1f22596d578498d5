"""Heel from the helm is not her roll."""

import numpy as np
import pytest

from drivers.simulated import Gusts, Sea, Ship, simulate
from onboard.analysis.batch import analyse
from onboard.record import Record

SHIP = Ship.of(7.0, 0.05)
HEELS_DEG = {
    "steering": lambda time: 2.0 * np.sin(2 * np.pi * time / 64),
    "a hard turn": lambda time: 5.0 * np.exp(-(((time - 900) / 20) ** 2)),
}


@pytest.mark.parametrize("heel", HEELS_DEG)
def test_her_period_is_found_under_a_slow_heel_that_outweighs_her_roll(heel):
    sea = simulate(SHIP, 1800, 2, Sea(6.5), Gusts(0.003), rms_roll=np.radians(0.4), seed=3)
    noise = np.random.default_rng(0).normal(0, 0.01, len(sea.time))
    record = Record(0.0, 0.5, sea.roll + np.radians(HEELS_DEG[heel](sea.time) + noise))
    best = analyse(record, "spectral")[0]
    assert best.valid, best.reason
    assert best.values["c1"].low < SHIP.c1 < best.values["c1"].high
