"""Queueing a channel's samples, and putting them on the grid."""

import numpy as np
import pytest

from drivers.reading import Reading
from onboard.stream.resample import Resampler
from onboard.stream.sensor import SensorStream
from onboard.stream.timing import DEVICE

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


def test_a_long_batch_is_queued_as_its_readings_would_be_one_by_one():
    readings = [Reading({"roll": k / 1e3, "pitch": -k / 1e3}, k * STEP_S) for k in range(400)]
    readings[150].values["roll"] = 9.0
    del readings[250].values["pitch"], readings[300:360]
    whole, single = SensorStream("a", None, 0.0), SensorStream("a", None, 0.0)
    for first in range(0, len(readings), 20):
        batch = readings[first : first + 20]
        whole.add(batch, batch[-1].time + 0.01)
        for reading in batch:
            single.add([reading], batch[-1].time + 0.01)
    for name in ("roll", "pitch"):
        assert whole.tracks[name].arrivals == single.tracks[name].arrivals
    assert vars(whole.clocks[DEVICE]) == vars(single.clocks[DEVICE])
