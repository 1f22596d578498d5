"""A c5 at the edge of showing."""

import numpy as np
import pytest

from onboard.methods import bayes, volterra
from testbed.inverse import decay_trial


@pytest.mark.parametrize("method", [volterra, bayes])
@pytest.mark.statistical
def test_it_does_not_carry_c1_and_c3_out_of_their_intervals(method):
    trial, covered = decay_trial(method, angle_deg=13), []
    for estimate, truth in map(trial, np.random.default_rng(0).spawn(30)):
        values = estimate.values
        covered += [values[n].low < truth[n] < values[n].high for n in {"c1", "c3"} & values.keys()]
    assert len(covered) > 40
    assert np.mean(covered) >= 0.92
