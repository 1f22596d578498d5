"""Putting a channel's samples on the grid."""

import numpy as np
import pytest

from onboard.stream.resample import Resampler

STEP_S, GRID = 0.05, range(10, 30)


def resampled(times):
    resampler = Resampler(tuple(times), STEP_S, GRID, STEP_S)
    return resampler(np.sin(times).tolist()), resampler.missing


def test_samples_on_the_grid_are_taken_as_they_are():
    times = (np.arange(40) * STEP_S).round(2)
    values, missing = resampled(times)
    assert (values.tolist(), missing) == (np.sin(times[10:30]).tolist(), None)


@pytest.mark.parametrize("offset_steps", [1e-4, 0.3])
def test_one_sample_off_the_grid_is_interpolated(offset_steps):
    times = np.arange(40) * STEP_S
    times[20] += offset_steps * STEP_S
    values, missing = resampled(times)
    np.testing.assert_allclose(values, np.sin(np.array(GRID) * STEP_S), atol=offset_steps * 1e-5)
    assert missing is None


def test_a_lost_sample_is_missing():
    _, missing = resampled(np.delete(np.arange(40) * STEP_S, 20))
    assert np.flatnonzero(missing).tolist() == [10]
