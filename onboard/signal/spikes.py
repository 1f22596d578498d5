"""Wild readings in a finished record."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from onboard.record import Array, Record

_WIDEST = 3
_SIDE = 4
"""Samples on each side that must agree on a smooth curve."""
_WILD = 8.0
"""A spike is this many times further from that curve than they are."""
_SMALLEST = math.radians(0.3)
_MOST_SUSPECTS = 500


def without_spikes(record: Record) -> tuple[Record, int]:
    """The record with a gap at each wild roll or rate, and how many there were. A step is kept."""
    signals, count = {}, 0
    for name in ("roll", "roll_rate"):
        values = getattr(record, name)
        if values is not None and (wild := _wild(values) | _zeroed(values)).any():
            signals[name], count = np.where(wild, np.nan, values), count + int(wild.sum())
    return replace(record, **signals), count  # type: ignore[arg-type]


def _zeroed(values: Array) -> NDArray[np.bool_]:
    """A dropout that the logger wrote as zeros: a moving signal leaps to them, or from them."""
    zeroed = np.zeros(len(values), dtype=np.bool_)
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False)).reshape(-1, 2)
    firsts, stops = edges.T
    inside = (stops - firsts > _WIDEST) & (firsts > _SIDE) & (stops < len(values) - _SIDE)
    for first, stop in edges[inside].tolist():
        sides = np.array([values[first - _SIDE - 1 : first][::-1], values[stop : stop + _SIDE + 1]])
        steps = np.abs(np.diff(sides))
        leap = np.abs(sides[:, 0]).max()
        zeroed[first:stop] = steps.any(axis=1).all() and leap > max(3 * steps.max(), _SMALLEST)
    return zeroed


def _wild(values: Array) -> NDArray[np.bool_]:
    wild, margin = np.zeros(len(values), dtype=np.bool_), _WIDEST + _SIDE + 1
    if len(values) < 4 * margin:
        return wild
    # How far each value is from the cubic through its four neighbours.
    rough = np.pad(np.nan_to_num(np.abs(np.diff(values, 4))) / 6, 2)
    suspects = np.flatnonzero(rough[margin:-margin] > _SMALLEST / 3) + margin
    if not len(suspects):
        return wild
    suspects = suspects[rough[suspects] == ndimage.maximum_filter1d(rough, 5)[suspects]]
    for index in suspects[np.argsort(-rough[suspects])[:_MOST_SUSPECTS]].tolist():
        around = slice(max(index - 25, 0), index + 25)
        steps = np.abs(np.diff(values[around]))
        # A coarse sensor that flickers by one step is not wild, however still it has been.
        quantum = steps[steps > 0].min() if np.sum(steps == 0) > 5 else 0.0
        usual = max(1.5 * float(np.median(rough[around])), quantum / 3, _SMALLEST / _WILD)
        if rough[index] < _WILD * usual / 3:
            continue
        # The roughest place may be beside a wide spike, and not in it.
        spans = (
            (index - i, index - i + w) for w in range(1, _WIDEST + 1) for i in range(-1, w + 1)
        )
        for first, stop in spans:
            if _stands_out(values[first - _SIDE : stop + _SIDE], usual):
                wild[first:stop] = True
                break
    return wild


def _stands_out(values: Array, usual: float) -> bool:
    """Whether all but the `_SIDE` values at each end are far from a curve through those."""
    if not np.isfinite(values).all():
        return False
    basis = np.vander(np.linspace(-1, 1, len(values)), 5)
    sides = np.r_[:_SIDE, -_SIDE:0]
    off = np.abs(values - basis @ np.linalg.lstsq(basis[sides], values[sides])[0])
    return bool(off[_SIDE:-_SIDE].min() > _WILD * max(off[sides].max(), usual))
