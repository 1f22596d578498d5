"""The period of a signal that nothing is known about."""

import numpy as np

from onboard.record import Record
from onboard.signal.period import dominant_period


def test_long_white_noise_seldom_has_a_period():
    noises = (np.random.default_rng(seed).normal(0, 1e-3, 8000) for seed in range(300))
    assert sum(dominant_period(Record(0.0, 0.05, noise)) is not None for noise in noises) <= 1
