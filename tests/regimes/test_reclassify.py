"""Stretches that a fit reproduces, but that must not change their regime."""

import math

import numpy as np

from onboard.analysis.survey import survey
from onboard.estimate import Hints
from onboard.record import Record


def test_a_fading_second_train_of_waves_is_not_taken_for_her_own_transient():
    time = np.arange(0, 9, 0.05)
    roll = 0.05 * np.cos(math.tau * time + 0.5) + 0.02 * np.exp(-0.1 * time) * np.cos(5.2 * time)
    record = Record(0.0, 0.05, roll + np.random.default_rng(0).normal(0, 1e-4, len(time)))
    assert {found.stretch.regime for found in survey([record], Hints())} <= {"irregular", "calm"}
    (asked,) = survey([record], Hints(), asked=("regular",))
    assert asked.stretch.regime == "regular"
