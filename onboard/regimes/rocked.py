"""Finds the free decays of a rolling test, in which the crew rock her and then stand still.

`onboard.regimes.decays` must be sure within hours of sea, so it passes over most such decays: they
are small, short and disturbed by chop, and have no clear release. During a test the skipper has
said what is happening, and it is enough that the roll stands well clear of her background motion.

Every threshold is a judgement, measured by `python -m benchmarks sea rolling_test`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from onboard.record import Array, Record
from onboard.signal.period import dominant_period
from onboard.signal.swings import smoothed, thinned

ENVELOPE_PERIODS = 1.1
"""The envelope is half the range of the roll in this many periods, which holds both its peaks."""
BACKGROUND_QUANTILE = 0.25
"""This quantile of the envelope is the background: her amplitude while nobody rocks her."""
MIN_LEAD_IN_WIDTHS = 3
"""The roll before the largest shows the background if it lasts this many `ENVELOPE_PERIODS`."""
MIN_ATTEMPT_RAD = math.radians(0.5)
"""A smaller roll is not taken for an attempt at a run."""
ATTEMPT_OVER_BACKGROUND = 4.0
"""A roll of fewer backgrounds than this is not taken for an attempt at a run."""
MIN_PROMINENCE = 0.5
"""The envelope must rise to an attempt, and fall from it, by this share of its height."""
RELEASED_SHARE = 0.85
"""She is taken to roll freely once the envelope has fallen for good under this share of its top."""
END_SHARE = 0.2
"""The decay ends when the envelope falls under this share of its top."""
END_OVER_BACKGROUND = 2.0
"""The decay also ends when the envelope falls under this many backgrounds."""
REGROWTH_FACTOR = 1.3
"""The decay has ended if the envelope grows again by this factor, as when she is rocked again."""


class Attempt(NamedTuple):
    """The free roll after one spell of rocking, with times in seconds and angles in radians."""

    start_s: float
    end_s: float
    period_s: float
    amplitude_rad: float
    """The largest amplitude to which she was rocked."""
    background_rad: float


def next_attempt(piece: Record, after_s: float, background_rad: float) -> Attempt | None:
    """Return the first attempt whose largest roll is after `after_s`; None if none has ended.

    Args:
        piece: A record with no NaN.
        after_s: The time up to which the roll has been dealt with.
        background_rad: An upper bound on the background, from an earlier run. In a busy test the
            tails of the runs would otherwise pass for it.
    """
    period_s = dominant_period(piece)
    if period_s is None:
        return None
    thin = thinned(piece, period_s)
    roll = smoothed(thin.roll, period_s / thin.step_s)
    width = math.ceil(ENVELOPE_PERIODS * period_s / thin.step_s)
    spans = ndimage.maximum_filter1d(roll, width) - ndimage.minimum_filter1d(roll, width)
    envelope = spans[: -(width // 2 + 1)] / 2  # the newest values lack half of their window
    if len(envelope) < width:
        return None
    background_rad = min(background_rad, _background_rad(envelope, width))
    least_rad = max(MIN_ATTEMPT_RAD, ATTEMPT_OVER_BACKGROUND * background_rad)
    tops = [top for top in _prominent_tops(envelope, least_rad) if thin.time[top] > after_s]
    if not tops:
        return None
    falling, time_s = envelope[tops[0] :], thin.time[tops[0] :]
    top_rad, lowest = float(falling[0]), np.minimum.accumulate(falling)
    faded = falling < max(END_SHARE * top_rad, END_OVER_BACKGROUND * background_rad)
    regrown = (lowest <= (1 - MIN_PROMINENCE) * top_rad) & (falling > REGROWTH_FACTOR * lowest)
    if not np.any(faded | regrown):
        return None
    end = int(np.argmin(falling[: np.argmax(faded | regrown) + 1]))
    start = np.flatnonzero(falling[: end + 1] >= RELEASED_SHARE * top_rad)[-1]
    return Attempt(float(time_s[start]), float(time_s[end]), period_s, top_rad, background_rad)


def _background_rad(envelope: Array, width: int) -> float:
    """Return the background of an envelope, each of whose values covers `width` samples.

    A slow decay can fill most of a short record, so the time before the largest roll is tried too.
    """
    lead_in = envelope[: np.argmax(envelope)]
    parts = [envelope, lead_in] if len(lead_in) >= MIN_LEAD_IN_WIDTHS * width else [envelope]
    return min(float(np.quantile(part, BACKGROUND_QUANTILE)) for part in parts)


def _prominent_tops(envelope: Array, least_rad: float) -> list[int]:
    """Return the indices of the peaks of at least `least_rad` that have `MIN_PROMINENCE`.

    On each side of such a peak, the envelope falls by that share before it rises higher. A flat
    peak counts at its middle. `scipy.signal` has this too, but is slow and large to import.
    """
    starts = np.flatnonzero(np.diff(envelope, prepend=np.inf))
    levels, tops = envelope[starts], []
    is_peak = (levels[1:-1] > np.maximum(levels[:-2], levels[2:])) & (levels[1:-1] >= least_rad)
    for k in 1 + np.flatnonzero(is_peak):
        sides = levels[k::-1], levels[k:]
        base = max(side[np.maximum.accumulate(side) <= levels[k]].min() for side in sides)
        if levels[k] - base >= MIN_PROMINENCE * levels[k]:
            tops.append(int(starts[k] + starts[k + 1] - 1) // 2)
    return tops
