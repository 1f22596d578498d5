"""Prepare the auxiliary signals of a window: heave, heading, lateral acceleration and yaw rate.

These signals help to identify roll at sea, but nothing depends on them. Every road to a `Record`
ends in `complete_auxiliary`: the ring buffer, logs, tables and arrays. No step here shifts a signal
in time, because the phase between roll, heave and sway is what they are measured for.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from onboard.record import Array, Record
from onboard.signal.runs import run_edges

PHYSICAL_LIMITS = {"heave": 100.0, "accel_y": 100.0, "yaw_rate": 10.0}
"""Magnitudes, in m, m/s² and rad/s, above which a value is a filler such as -999.

A judgement: each is several times what a ship or a model can reach.
"""
MAX_HEADING_FILLERS = 5
"""Headings beyond one turn are fillers, such as 511°, if they take at most this many values.

With more values, the column is taken to be unwrapped already. A judgement.
"""
MAX_HEADING_GAP_S = 60.0
"""The longest gap in the heading that is filled. A judgement: a turn can hide in a longer one."""
MAX_HELD_END_S = 15.0
"""The longest missing end of a window across which an oscillating signal's last value is held.

It covers the six samples by which the live stream lags a channel that is sent every 2 s.
"""
MAX_HELD_END_FRACTION = 0.02
"""The largest fraction of a window that a held end may be. A judgement."""
FROZEN_AFTER_S = 30.0
"""Heave or lateral acceleration that is constant for this long is frozen, or is not measured.

A judgement: it is longer than any wave period that matters to roll.
"""
DRIFT_KNOT_SPACING_S = 30.0
"""The knot spacing of the cubic spline that is removed from doubly integrated acceleration.

The spline takes out periods above twice its spacing. `tests/stream/test_auxiliary.py` holds the
error at periods of 4 to 30 s.
"""
DRIFT_FIT_STEP_S = 1.0
"""The drift spline is fitted to means over this long, which only saves time. A judgement."""
MAX_ACCELERATION_GAP_S = 0.5
"""The longest gap in the vertical acceleration that is integrated across.

A judgement: it is an eighth of the shortest wave period of interest, 4 s.
"""
_CONSTANT_TOLERANCE = 1e-9
"""Steps below this, in SI units, are the rounding error of an interpolated constant."""


def without_fillers(channel: str, values: Array) -> Array:
    """Return a channel's SI values with NaN in place of fillers such as -9999.

    A heading comes back within 0 to 2π. A channel that is not auxiliary is returned as it is.
    """
    if channel == "heading":
        beyond = np.abs(values) > math.tau + 1e-9
        if len(np.unique(values[beyond])) <= MAX_HEADING_FILLERS:
            values = np.where(beyond, np.nan, values)
        return values % math.tau
    if channel in PHYSICAL_LIMITS:
        return np.where(np.abs(values) > PHYSICAL_LIMITS[channel], np.nan, values)
    return values


def with_heading_unwrapped(signals: Mapping[str, Array]) -> dict[str, Array]:
    """Return the signals with no jump of the heading at north, so that it can be interpolated."""
    return {name: _unwrap(s) if name == "heading" else s for name, s in signals.items()}


def complete_auxiliary(record: Record) -> Record:
    """Return the record with its auxiliary signals ready for the methods. Roll is not touched.

    Frozen stretches become gaps, vertical acceleration is integrated to heave, short gaps in the
    heading are filled, and short missing ends are held. A signal with no value left becomes None.
    """
    step_s = record.step_s
    signals = {
        name: without_fillers(name, values)
        for name, values in record.signals.items()
        if name in PHYSICAL_LIMITS
    }
    for name in signals.keys() & {"heave", "accel_y"}:
        signals[name] = _without_frozen_runs(signals[name], FROZEN_AFTER_S / step_s)
    if record.heave_acceleration is not None:
        integral = integrate_heave(record.heave_acceleration, step_s)
        measured = signals.get("heave", integral)
        signals["heave"] = np.where(np.isnan(measured), integral, measured)
    held = min(MAX_HELD_END_S / step_s, MAX_HELD_END_FRACTION * len(record))
    signals = {name: _fill_gaps(values, 0, held) for name, values in signals.items()}
    if record.heading is not None:
        longest = MAX_HEADING_GAP_S / step_s
        signals["heading"] = _fill_gaps(_unwrap(record.heading), longest, longest)
    changes: dict[str, Any] = {n: None if np.isnan(s).all() else s for n, s in signals.items()}
    return replace(record, heave_acceleration=None, **changes)


def integrate_heave(acceleration: Array, step_s: float) -> Array:
    """Integrate upward acceleration in m/s² twice, and return the heave in m about its mean level.

    The whole window is used at once, so there is no phase lag. The accelerometer's bias and drift
    leave with a least-squares spline, which also takes some real heave from the first and last
    half minute. Each run between long gaps is integrated alone, and gaps stay NaN.
    """
    bridged = _fill_gaps(acceleration, MAX_ACCELERATION_GAP_S / step_s, 0)
    heave = np.full(len(acceleration), np.nan)
    for first, stop in run_edges(np.isfinite(bridged)):
        run = bridged[first:stop] - bridged[first:stop].mean()
        velocity = np.cumsum(run)
        # Numerov's rule, z[n+1] − 2 z[n] + z[n−1] = h² (a[n+1] + 10 a[n] + a[n−1]) / 12, summed.
        position = step_s**2 * (np.cumsum(velocity) - velocity + run / 12)
        heave[first:stop] = position - _drift(position, step_s)
    return heave


def _drift(position: Array, step_s: float) -> Array:
    """Return the least-squares cubic spline through a doubly integrated acceleration."""
    from scipy.interpolate import make_lsq_spline  # kept out of the daemon's main process

    spans = max(int(len(position) * step_s / DRIFT_KNOT_SPACING_S), 1)
    count = min(max(round(len(position) * step_s / DRIFT_FIT_STEP_S), 8), len(position))
    if count < spans + 3:  # fewer points than the spline has coefficients
        return position
    edges = np.linspace(0, len(position), count + 1).astype(np.intp)
    means = np.add.reduceat(position, edges[:-1]) / np.diff(edges)
    centres = (edges[:-1] + edges[1:] - 1) / 2
    knots = np.pad(np.linspace(0, len(position) - 1, spans + 1), 3, mode="edge")
    spline = make_lsq_spline(centres, means, knots, method="norm-eq")
    return np.asarray(spline(np.arange(len(position))), dtype=np.float64)


def _unwrap(heading: Array) -> Array:
    """Return a heading in radians without its jumps of a whole turn. NaN stays NaN."""
    if not (np.abs(np.diff(heading[known := np.isfinite(heading)])) > math.pi).any():
        return heading
    unwrapped = heading.copy()
    unwrapped[known] = np.unwrap(heading[known])
    return unwrapped


def _without_frozen_runs(values: Array, longest: float) -> Array:
    """Return the values with NaN wherever they are constant for over `longest` steps, or always."""
    runs = run_edges(np.abs(np.diff(values)) < _CONSTANT_TOLERANCE)
    values = values.copy()
    for first, last in runs[runs[:, 1] - runs[:, 0] > min(longest, len(values) - 2)]:
        values[first : last + 1] = np.nan
    return values


def _fill_gaps(values: Array, longest_inner: float, longest_end: float) -> Array:
    """Return the values with short inner gaps interpolated linearly, and short ends held.

    Both limits count samples. Longer gaps stay NaN.
    """
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return values
    known = np.flatnonzero(~missing)
    gaps = run_edges(missing)
    lengths = gaps[:, 1] - gaps[:, 0]
    at_end = (gaps[:, 0] == 0) | (gaps[:, 1] == len(values))
    short = lengths <= np.where(at_end, longest_end, longest_inner)
    holes = np.flatnonzero(missing)[np.repeat(short, lengths)]
    filled = values.copy()
    filled[holes] = np.interp(holes, known, values[known])
    return filled
