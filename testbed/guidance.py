"""Feed a record straight to the outlook, and score each outlook against the roll that followed."""

from typing import NamedTuple

import numpy as np

from onboard.guidance.outlook import CurrentOutlook, OutlookTracker
from onboard.record import Record
from onboard.stream.fusion import Block


class Scored(NamedTuple):
    """An outlook, and the largest roll in radians that came within its horizon."""

    outlook: CurrentOutlook
    largest_rad: float

    @property
    def held(self):
        """Whether the interval holds the largest roll."""
        _, low, high = self.outlook.forecast.largest_rad
        return low <= self.largest_rad <= high

    @property
    def ratio(self):
        """The high end of the interval over its low end."""
        _, low, high = self.outlook.forecast.largest_rad
        return high / low

    def reaches(self, times_s):
        """Return whether any of `times_s` lies within the outlook's horizon."""
        return any(0 < at_s - self.outlook.end_s < self.outlook.horizon_s for at_s in times_s)


def sensed(motion, seed=0, helm=False):
    """Return the record of a simulated motion's roll, with 0.03° of noise.

    With `helm`, it has her speed and heading too.
    """
    roll = np.random.default_rng(seed).normal(motion.roll, np.radians(0.03))
    others = {"speed": motion.speed, "heading": motion.heading} if helm else {}
    return Record(0.0, motion.step_s, roll, **others)


def follow(record, block_samples=64, tracker=None):
    """Feed `record` to an `OutlookTracker` in blocks, and yield the time and it after each."""
    tracker = tracker or OutlookTracker()
    for first in range(0, len(record), block_samples):
        part = record.cut(first, first + block_samples)
        tracker.add(Block(first, part), part.roll)
        yield part.end_s, tracker


def outlooks(record, block_samples=64):
    """Return each outlook that `record` gives rise to, once."""
    seen = (tracker.outlook for _, tracker in follow(record, block_samples))
    return list({each.end_s: each for each in seen if each}.values())


def scored(record):
    """Return the outlooks of `record` whose horizons lie within it, with what then came."""
    results = []
    for each in outlooks(record):
        until_s = each.end_s + each.horizon_s
        if until_s <= record.end_s:
            coming = record.between(each.end_s + record.step_s, until_s).roll
            results.append(Scored(each, float(np.nanmax(np.abs(coming)))))
    return results
