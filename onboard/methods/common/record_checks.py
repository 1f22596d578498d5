"""The checks that a record must pass before any method may answer from it."""

import math

import numpy as np

from onboard.methods.common.refusal import Unidentifiable
from onboard.record import Array, Record
from onboard.signal.period import dominant_period, noise_level

_MIN_SAMPLES = 16
_MIN_SAMPLES_PER_PERIOD = 4.5
_STILL_RAD = math.radians(0.02)
_MIN_SIGNAL_TO_NOISE = 1.5
_CLIPPED_DEPTH = 0.01
"""A flat top counts as clipping once it hides this share of the amplitude."""
_REPEATED_TOPS = 3
"""So many separate peaks do not reach the very same extreme value by chance."""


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
    spread = float(record.roll.std())
    if np.ptp(record.roll) < 2 * _STILL_RAD:
        raise _too_still(spread)
    period_s = period_s or dominant_period(record)
    if period_s is None:
        if spread < _MIN_SIGNAL_TO_NOISE * noise_level(record.roll):
            raise _too_still(spread)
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
    if record.moment is not None and is_clipped(record.moment, samples) and _sloped(record.moment):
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
    changes = np.flatnonzero(np.diff(values))
    if len(changes) < 4:
        return False
    hold = float(np.median(np.diff(changes)))
    quantum = float(np.abs(np.diff(values)[changes]).min())
    starts, stops = np.append(0, changes + 1), np.append(changes + 1, len(values))
    levels, middle = values[starts], float(np.median(values))
    for extreme in (values.max(), values.min()):
        flat = levels == extreme
        # A flat start or end may be a ship held before her release, or one at rest.
        flat[[0, -1]] = False
        half_angles = np.pi * ((stops - starts)[flat] - hold) / samples_per_period
        # Two readings that straddle a peak evenly are equal at any amplitude, so the middle of a
        # flat top may be half a step from the peak. That is no excuse for top after top.
        straddle = np.pi * hold / samples_per_period if len(half_angles) < _REPEATED_TOPS else 0.0
        drop = np.cos(straddle) - np.cos(np.clip(half_angles, 0, np.pi / 2))
        hidden = abs(extreme - middle) * drop
        limit = max(2 * quantum, _CLIPPED_DEPTH * abs(extreme - middle))
        if np.any((hidden > limit) & (half_angles < np.pi / 2)):
            return True
    return False


def _sloped(values: Array) -> bool:
    """Whether a moment runs into its flat tops, as a square wave does not."""
    inside = (values < values.max()) & (values > values.min())
    return bool(inside.mean() > 0.25 and len(np.unique(values[inside])) > 8)


def _too_still(spread: float) -> Unidentifiable:
    """Return the refusal for a roll of this RMS, in radians, that is lost in the noise."""
    return Unidentifiable(
        f"There is too little roll: {math.degrees(spread):.2g}° RMS cannot be told from the "
        "sensor's noise. Wait for more motion, or start a roll decay."
    )
