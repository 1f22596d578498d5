"""Check that the roll angles of a table or an array are plausible, and undo common conventions."""

import math

import numpy as np

from onboard.record import Array

_INVERTED_BAND_RAD = math.pi / 4
"""An angle this near 180° may come from a sensor that is upside down. A judgement."""
_INVERTED_FRACTION = 0.9
"""The fraction of an inverted sensor's angles that lie within `_INVERTED_BAND_RAD`. A judgement."""
_INVERTED_MEDIAN_RAD = math.pi / 6
"""The largest median distance from 180° of an inverted sensor's angles. A judgement."""
_MAX_FILLER_VALUES = 5
"""Up to this many distinct impossible angles are fillers, in a block of any size. A judgement."""
_FILLER_ONE_IN = 200
"""In a long block, one distinct impossible angle in this many rows is tolerated. A judgement."""


def is_inverted(roll: Array) -> bool:
    """Return whether roll angles in radians stay near ±180°, as from a sensor upside down."""
    known = np.abs(roll[np.isfinite(roll)])
    off = np.abs(known - math.pi)
    mostly_near = np.mean(off < _INVERTED_BAND_RAD) > _INVERTED_FRACTION
    return bool(mostly_near and np.median(off) < _INVERTED_MEDIAN_RAD)


def check_angles(roll: Array) -> float | None:
    """Undo a range of 0 to 360°, and turn fillers such as -9999 into NaN, in place.

    `roll` is in radians. If many distinct angles are past 180°, or past 90° to both sides, the unit
    is wrong, and a typical one of them is returned. None means that the angles are plausible.
    """
    roll[(roll > 1.5 * math.pi) & (roll <= math.tau + 1e-9)] -= math.tau
    beyond = np.abs(roll) > math.pi + 1e-9
    many = max(_MAX_FILLER_VALUES, len(roll) / _FILLER_ONE_IN)
    if len(np.unique(roll[beyond])) > many:
        return float(np.median(np.abs(roll[beyond])))
    roll[beyond] = np.nan
    if all(len(np.unique(roll[side * roll > math.pi / 2])) > many for side in (1, -1)):
        return float(np.nanmax(np.abs(roll)))
    return None
