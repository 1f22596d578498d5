"""The checks that a record must pass before any method may answer from it."""

import math

import numpy as np

from onboard.methods.common.refusal import Unidentifiable
from onboard.record import Array, Record
from onboard.signal.median import median
from onboard.signal.period import dominant_period, noise_level
from onboard.signal.runs import run_edges

_MIN_SAMPLES = 16
"""The fewest samples in a record, a few more than a model has parameters. It is a judgement."""
_MIN_SAMPLES_PER_PERIOD = 4.5
"""The coarsest sampling that a method reads, unless it sets its own. It is a judgement."""
_STILL_RAD = math.radians(0.02)
"""A roll whose amplitude never reaches this angle is no motion. It is a judgement."""
_MIN_SIGNAL_TO_NOISE = 1.5
"""A record with no period is called still, and not short, below this ratio of RMS to noise.

It is a judgement, and changes only the reason that is given.
"""
_CLIPPED_DEPTH = 0.01
"""A flat top counts as clipping once it hides this share of the amplitude. It is a judgement."""
_REPEATED_TOPS = 3
"""This many separate peaks are taken not to reach the very same extreme value by chance."""
_MIN_CHANGES = 4
"""The fewest changes of value from which a signal's resolution and update rate are judged."""
_CLIPPED_QUANTA = 2
"""A flat top must hide over this many steps of the resolution, as rounding can hide one."""
_MIN_SLOPED_SHARE = 0.25
"""A moment has slopes if over this share of it lies between its extremes. It is a judgement."""
_MIN_SLOPED_LEVELS = 8
"""A moment has slopes if it takes over this many values between its extremes. It is a judgement."""


def checked_period(
    record: Record,
    min_periods: float,
    period_s: float | None = None,
    min_samples_per_period: float = _MIN_SAMPLES_PER_PERIOD,
) -> float:
    """Return the period of the motion in seconds, if a method can use the record. O(n).

    Args:
        record: A finite stretch of roll.
        min_periods: The fewest roll periods that the method needs.
        period_s: The period of the motion, if the caller has it already.
        min_samples_per_period: The coarsest sampling that the method can read.

    Raises:
        Unidentifiable: The record is too short, too still, too coarse or clipped.
    """
    if len(record) < _MIN_SAMPLES:
        raise Unidentifiable(
            f"The record is too short: it has only {len(record)} samples. Record for longer."
        )
    rms = float(record.roll.std())
    if np.ptp(record.roll) < 2 * _STILL_RAD:
        raise _too_still(rms)
    period_s = period_s or dominant_period(record)
    if period_s is None:
        if rms < _MIN_SIGNAL_TO_NOISE * noise_level(record.roll):
            raise _too_still(rms)
        raise Unidentifiable(
            "The record is too short: it does not hold one whole roll. Record for longer."
        )
    periods = (record.end_s - record.start_s) / period_s
    if periods < min_periods:
        raise Unidentifiable(
            f"The record is too short: it holds {periods:.1f} roll periods, and this method "
            f"needs {min_periods:g}. Record for longer."
        )
    samples = period_s / record.step_s
    if samples < min_samples_per_period:
        raise Unidentifiable(
            f"The sensor gives only {samples:.1f} samples in a roll period. "
            "Raise its output rate to 10 or more in a period."
        )
    for name, values in (("roll", record.roll), ("roll rate", record.roll_rate)):
        if values is not None and is_clipped(values, samples):
            raise Unidentifiable(
                f"The {name} is clipped: its peaks are flat at the end of the sensor's range. "
                "Widen the range, or use smaller angles."
            )
    if (
        record.moment is not None
        and is_clipped(record.moment, samples)
        and _has_slopes(record.moment)
    ):
        raise Unidentifiable(
            "The moment is clipped at the end of the load cell's range. Use a smaller moment."
        )
    return period_s


def record_fault(record: Record, min_periods: float) -> str | None:
    """Return the reason for which `checked_period` refuses a record, or None if it does not."""
    try:
        checked_period(record, min_periods)
    except Unidentifiable as refusal:
        return refusal.reason
    return None


def is_clipped(values: Array, samples_per_period: float) -> bool:
    """Return whether a signal stays at its extreme for longer than a rounded or held peak could.

    A sinusoid is fitted, in effect, to each flat top: the top is clipped if the samples at its
    ends should have been clearly lower than those in its middle.
    """
    flat_tops = {}
    for extreme in (values.max(), values.min()):
        starts, stops = run_edges(values == extreme).T
        # A flat start or end may be a ship held before her release, or one at rest.
        lengths = (stops - starts)[(starts > 0) & (stops < len(values))]
        widest = np.pi * (lengths.max(initial=1) - 1) / samples_per_period
        if widest > math.acos(1 - _CLIPPED_DEPTH):  # a narrower top cannot hide enough
            flat_tops[extreme] = lengths
    if not flat_tops:
        return False
    steps = np.diff(values)
    changes = np.flatnonzero(steps)
    if len(changes) < _MIN_CHANGES:
        return False
    hold = median(np.diff(changes))
    quantum, middle = float(np.abs(steps[changes]).min()), median(values)
    for extreme, lengths in flat_tops.items():
        half_angles = np.pi * (lengths - hold) / samples_per_period
        # Two readings that straddle a peak evenly are equal at any amplitude, so the middle of a
        # flat top may be half a step from the peak. That is no excuse for top after top.
        straddle = np.pi * hold / samples_per_period if len(half_angles) < _REPEATED_TOPS else 0.0
        drop = np.cos(straddle) - np.cos(np.clip(half_angles, 0, np.pi / 2))
        hidden = abs(extreme - middle) * drop
        limit = max(_CLIPPED_QUANTA * quantum, _CLIPPED_DEPTH * abs(extreme - middle))
        if np.any((hidden > limit) & (half_angles < np.pi / 2)):
            return True
    return False


def _has_slopes(values: Array) -> bool:
    """Return whether a moment rises gradually to its extremes.

    A square wave's flat tops are real.
    """
    inside = (values < values.max()) & (values > values.min())
    levels = len(np.unique(values[inside]))
    return bool(inside.mean() > _MIN_SLOPED_SHARE and levels > _MIN_SLOPED_LEVELS)


def _too_still(rms: float) -> Unidentifiable:
    """Return the refusal for a roll of this RMS, in radians, that is lost in the noise."""
    return Unidentifiable(
        f"There is too little roll: {math.degrees(rms):.2g}° RMS cannot be told from the "
        "sensor's noise. Wait for more motion, or start a roll decay."
    )
