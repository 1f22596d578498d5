"""Intervals for a moment that jumps between samples, as a square wave does.

The samples do not say when within a step each jump came. In a periodic moment that error repeats,
so no residual shows it. The method is therefore run again with the jumps moved, and the changes in
its answer widen the intervals.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.limits import check_precision
from onboard.methods.common.refusal import Unidentifiable
from onboard.model import Z95, Value
from onboard.record import Array, Record

_LEAST_JUMP, _STEEPER = 0.1, 8.0
"""Beside the range of the moment, and beside the changes around it."""
_LEAST_SHARE = 0.2
"""Of the sum of all squared changes. Any random moment has a few that look like jumps."""
_NOTE = "The moment jumps between samples; the intervals allow for when it may have done so."
_REASON = (
    "The moment jumps between samples, and the answer depends on just when. Sample the load cell "
    "faster, or force her with a smooth moment."
)


def allowing_for_jumps(
    estimate: Estimate, record: Record, hints: Hints, identify: Callable[[Record], Estimate]
) -> Estimate:
    """Return a valid estimate of forced roll, with wider intervals if the moment has jumps.

    `identify` is the method that gave `estimate`; it is run on four retimings of the jumps.
    Raises `Unidentifiable` if the answer depends too much on their timing.
    """
    retimings = [] if record.moment is None else _retimed(record.moment)
    others = [identify(replace(record, moment=moment)) for moment in retimings]
    if not others:
        return estimate
    shares = np.array([_possible_share(estimate, other) for other in others])
    if any(not other.values and share > 0.5 for other, share in zip(others, shares, strict=True)):
        raise Unidentifiable(_REASON)
    wide = _widened(estimate, others, shares)
    try:
        check_precision(wide, hints)
    except Unidentifiable:
        raise Unidentifiable(_REASON) from None
    return wide.noted(_NOTE)


def _retimed(moment: Array) -> Iterator[Array]:
    """The moment with each jump half a step earlier or later: alike, by direction, and in turns."""
    changes = np.diff(moment)
    sizes = np.abs(changes)
    around = ndimage.median_filter(sizes, 7)
    at = np.flatnonzero((sizes > _LEAST_JUMP * np.ptp(moment)) & (sizes > _STEEPER * around))
    if changes[at] @ changes[at] <= _LEAST_SHARE * (changes @ changes):
        return
    rising = changes[at] > 0
    # Changes in one direction at adjacent samples are one jump.
    jump = np.append(0, np.cumsum((np.diff(at) > 1) | (rising[1:] != rising[:-1])))
    tossed = np.random.default_rng(0).random(len(at)) < 0.5
    for late in (np.zeros(len(at), bool), rising, jump // 8 % 2 == 1, tossed[jump]):
        moved = moment.copy()
        np.add.at(moved, at + late, np.where(late, -0.5, 0.5) * changes[at])
        yield moved


def _possible_share(estimate: Estimate, other: Estimate) -> float:
    """How much of a retiming could be real: more would show in the re-simulation error.

    That holds only for the method that makes this error least.
    """
    if estimate.method != "fit":
        return 1.0
    own, moved = (e.figures.get("rms_error_rad", 0.0) for e in (estimate, other))
    return own / math.sqrt(moved**2 - own**2) if moved**2 > 2 * own**2 else 1.0


def _widened(estimate: Estimate, others: list[Estimate], shares: Array) -> Estimate:
    """That share of each change counts as half the width of an independent 95 % interval."""
    shifts = {
        name: shares * [other.values.get(name, own).value - own.value for other in others]
        for name, own in estimate.values.items()
    }
    values = {}
    for name, (value, low, high) in estimate.values.items():
        below, above = (math.hypot(side, *shifts[name]) for side in (value - low, high - value))
        values[name] = Value(value, value - below, value + above)
    covariance = {
        (a, b): own + float(shifts[a] @ shifts[b]) / Z95**2
        for (a, b), own in estimate.covariance.items()
        if a in shifts and b in shifts
    }
    curves = {
        name: _wider_band(curve, [other.curves.get(name, curve) for other in others], shares)
        for name, curve in estimate.curves.items()
    }
    return replace(estimate, values=values, covariance=covariance, curves=curves)


def _wider_band(curve: Curve, others: list[Curve], shares: Array) -> Curve:
    x, y, low, high = curve
    if low is None or high is None:
        return curve
    shift = np.sqrt(shares**2 @ [(np.interp(x, other.x, other.y) - y) ** 2 for other in others])
    return Curve(x, y, y - np.hypot(y - low, shift), y + np.hypot(high - y, shift))
