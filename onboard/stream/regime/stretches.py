"""Cutting a record into stretches of one regime each."""

from typing import NamedTuple

import numpy as np

from onboard.model import Regime
from onboard.record import Record
from onboard.stream.regime.period import dominant_period, noise_level


class Stretch(NamedTuple):
    """A span of one regime."""

    regime: Regime
    start_s: float
    end_s: float
    period_s: float | None
    ongoing: bool
    """It runs to the end of the record."""


def find_stretches(record: Record) -> list[Stretch]:
    """The stretches of a finite record, in time order."""
    period_s = dominant_period(record)
    regime: Regime = "calm"
    start_s = record.start_s
    if period_s is not None:
        roll = np.abs(record.roll - np.median(record.roll))
        top = int(np.argmax(roll))
        width = max(round(period_s / record.step_s), 1)
        peaks = np.maximum.reduceat(roll, np.arange(0, len(roll), width))[:-1]
        after, late = peaks[top // width :], peaks[len(peaks) // 2 :]
        if record.moment is not None and record.moment.std() > 3 * noise_level(record.moment):
            regime = "forced"
        elif len(late) > 2 and late.std() < 0.05 * late.mean():
            regime = "regular"
        elif len(after) > 3 and np.all(np.diff(after) < 0.03 * after[0]):
            regime, start_s = "decay", start_s + top * record.step_s
        else:
            regime = "irregular"
    return [Stretch(regime, start_s, record.end_s, period_s, True)]
