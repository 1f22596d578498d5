"""Compare and merge estimates of the motion sensor's height above the waterline.

`spectral` finds the height in one window, and the sliding analysis merges those of a voyage.
"""

import math

from onboard.model import Value

CONFLICT_SDS = 3.5
"""Two estimates conflict if they are more than this many standard deviations apart: a judgement."""
NEW_HEIGHT_WEIGHT = 0.25
"""The weight of one window's height against all the earlier ones: a judgement."""


def heights_conflict(first: Value, second: Value) -> bool:
    """Return whether two heights are further apart than their intervals allow."""
    return abs(first.value - second.value) > CONFLICT_SDS * math.hypot(first.sd, second.sd)


def merged_height(learned: Value | None, shown: Value) -> Value:
    """Return the learned height of the sensor, in metres, after a window has shown it anew.

    Windows overlap and share the errors of the model, so their precisions are averaged and not
    added (covariance intersection). After a conflict, as when the sensor has been moved, the
    interval spans both heights, so that later windows soon decide.
    """
    if learned is None:
        return shown
    if heights_conflict(learned, shown):
        return Value.normal((learned.value + shown.value) / 2, abs(learned.value - shown.value) / 2)
    old, new = (1 - NEW_HEIGHT_WEIGHT) / learned.sd**2, NEW_HEIGHT_WEIGHT / shown.sd**2
    return Value.normal(
        (old * learned.value + new * shown.value) / (old + new), (old + new) ** -0.5
    )
