"""Cuts a record with gaps into the finite pieces that the regimes and the methods can read."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from onboard.record import Array, Record
from onboard.signal.integrate import integrate_rate
from onboard.signal.period import dominant_period
from onboard.signal.runs import run_edges
from onboard.signal.spikes import SIDE_SAMPLES, SMALLEST_SPIKE, WIDEST_SPIKE

LONGEST_BRIDGE_PERIODS = 0.25
"""The longest dropout that is interpolated. A judgement: it can hide at most one peak or one zero
crossing. `test_a_short_dropout_is_bridged_and_counted_and_a_long_one_splits` checks the error."""
ALWAYS_BRIDGED_SAMPLES = 2
"""A dropout this short is interpolated even if the period is unknown or coarsely sampled.
A judgement."""
SHORTEST_PIECE_SAMPLES = 8
"""A shorter piece is discarded. The noise estimate needs this many samples."""
LATE_START_SHARE = 0.05
"""The share of a piece that is given up to keep a signal that starts late. A judgement."""
ZERO_FILL_LEAP_STEPS = 3.0
"""Zeros are a dropout if the signal leaps to or from them by this many of its largest steps there.
A judgement; a signal that really passes through zero moves by about one step."""
_ZERO = 1e-12
"""A smaller value is a zero that resampling has rounded."""
_SLOW_SIGNALS = ("speed", "heading")
"""These change little in a roll period, so a straight line serves across a gap of any length."""
_AWAITED_SIGNALS = ("roll", "roll_rate", "pitch", "moment", "wave")
"""A piece may start late for the sake of one of these. No other signal ever costs roll samples."""


def longest_bridge(period_s: float | None, step_s: float) -> int:
    """Return the most missing samples in a row that may be interpolated, at this roll period."""
    return max(ALWAYS_BRIDGED_SAMPLES, int(LONGEST_BRIDGE_PERIODS * (period_s or 0.0) / step_s))


def without_zero_fill(record: Record) -> tuple[Record, int]:
    """Return the record with NaN where a logger wrote zeros for a dropout of the roll or its rate.

    The number of such samples is returned too.
    """
    signals, count = {}, 0
    for name in ("roll", "roll_rate"):
        values = getattr(record, name)
        if values is not None and (filled := _zero_filled(values)).any():
            signals[name], count = np.where(filled, np.nan, values), count + int(filled.sum())
    return replace(record, **signals), count  # type: ignore[arg-type]


def unbroken(record: Record) -> list[Record]:
    """Return the pieces of a record that hold no NaN, in time order.

    A dropout of up to a quarter period is interpolated. A longer one ends the piece, as does a
    change in whether the angle or the moment is measured. Speed and heading are interpolated across
    any gap. Any other signal that is incomplete is left out of its piece. Where there is only a
    roll rate, it is integrated.
    """
    if len(record) < SHORTEST_PIECE_SAMPLES:
        return []
    if all(np.isfinite(values).all() for values in record.signals.values()):
        return [record]
    longest = longest_bridge(_period_across_gaps(record), record.step_s)
    slow = {name: record.signals[name] for name in _SLOW_SIGNALS if name in record.signals}
    record = replace(record, **dict.fromkeys(slow))  # type: ignore[arg-type]
    record = replace(record.apply(lambda values: _bridged(values, longest)), **slow)  # type: ignore[arg-type]

    def measured(values: Array | None) -> NDArray[np.bool_]:
        """Return which samples of a signal are finite; none are if the signal is None."""
        return np.isfinite(values) if values is not None else np.zeros(len(record), dtype=np.bool_)

    has_angle = measured(record.roll)
    usable = has_angle | measured(record.roll_rate)
    # One code for each combination of what is measured, and 0 where there is no motion at all.
    kind = usable * (1 + has_angle + 2 * measured(record.moment))
    edges = [0, *(np.flatnonzero(np.diff(kind)) + 1).tolist(), len(record)]
    return [
        _completed(record.cut(first, stop))
        for first, stop in pairwise(edges)
        if kind[first] and stop - first >= SHORTEST_PIECE_SAMPLES
    ]


def bridged_s(record: Record, stretch: Record) -> float:
    """Return the seconds of `stretch`, cut from `unbroken(record)`, that were interpolated."""
    part = record.between(stretch.start_s, stretch.end_s)
    values = part.roll_rate if stretch.integrated and part.roll_rate is not None else part.roll
    return float(np.count_nonzero(~np.isfinite(values))) * record.step_s


def _zero_filled(values: Array) -> NDArray[np.bool_]:
    """Return a mask of the runs of zeros that a moving signal leaps to, or from.

    Runs no wider than a spike are left to the spike filter.
    """
    filled, side = np.zeros(len(values), dtype=np.bool_), SIDE_SAMPLES
    edges = run_edges((values < _ZERO) & (values > -_ZERO))
    firsts, stops = edges.T
    inside = (stops - firsts > WIDEST_SPIKE) & (firsts > side) & (stops < len(values) - side)
    for first, stop in edges[inside].tolist():
        outwards = np.array(
            [values[first - side - 1 : first][::-1], values[stop : stop + side + 1]]
        )
        steps, leap = np.abs(np.diff(outwards)), np.abs(outwards[:, 0]).max()
        if leap > max(ZERO_FILL_LEAP_STEPS * steps.max(), SMALLEST_SPIKE):
            filled[first:stop] = (steps > _ZERO).any(axis=1).all()
    return filled


def _period_across_gaps(record: Record) -> float | None:
    """Return a rough roll period in seconds, from the samples with their gaps closed up."""
    for values in (record.roll, record.roll_rate):
        if (
            values is not None
            and len(known := values[np.isfinite(values)]) >= SHORTEST_PIECE_SAMPLES
        ):
            return dominant_period(Record(0.0, record.step_s, known))
    return None


def _bridged(values: Array, longest: int) -> Array:
    """Return `values` with each inner gap of up to `longest` samples interpolated."""
    missing = ~np.isfinite(values)
    edges = run_edges(missing)
    first, stop = edges.T
    short = (stop - first <= longest) & (first > 0) & (stop < len(values))
    if not short.any():
        return values
    values = values.copy()
    shortest = short & (stop - first <= ALWAYS_BRIDGED_SAMPLES)
    if shortest.any():
        offsets = np.arange(-SIDE_SAMPLES, ALWAYS_BRIDGED_SAMPLES + SIDE_SAMPLES)
        near = np.unique(np.clip(first[shortest, None] + offsets, 0, len(values) - 1))
        holes = np.unique([first[shortest], stop[shortest] - 1])
        known = near[~missing[near]]
        values[holes] = CubicSpline(known, values[known])(holes)
    for begin, end in edges[short & ~shortest].tolist():
        # A spline would carry the noise in its end slopes far into the gap. A quartic, fitted to
        # half the gap's length on each side and to more samples than it has terms, averages it.
        reach = max((end - begin) // 2, 3)
        near = np.arange(max(begin - reach, 0), min(end + reach, len(values)))
        known = near[~missing[near]]
        curve = np.polynomial.Polynomial.fit(known, values[known], min(4, len(known) // 2))
        values[begin:end] = curve(np.arange(begin, end))
    return values


def _completed(piece: Record) -> Record:
    """Return the piece with no NaN: each incomplete signal is interpolated, awaited or dropped."""
    for name, values in piece.signals.items():
        if name in _SLOW_SIGNALS and (known := np.flatnonzero(np.isfinite(values))).size:
            piece = replace(piece, **{name: np.interp(np.arange(len(piece)), known, values[known])})  # type: ignore[arg-type]
    awaited = (values for name, values in piece.signals.items() if name in _AWAITED_SIGNALS)
    starts = [int(np.argmax(np.isfinite(values))) for values in awaited]
    piece = piece.cut(
        max(start for start in [0, *starts] if start <= LATE_START_SHARE * len(piece))
    )
    incomplete = [name for name, values in piece.signals.items() if not np.isfinite(values).all()]
    piece = replace(piece, **{name: None for name in incomplete if name != "roll"})  # type: ignore[arg-type]
    return integrate_rate(piece) if "roll" in incomplete else piece
