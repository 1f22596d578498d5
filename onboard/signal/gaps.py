"""From a record with gaps to the finite pieces that the methods can read."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from onboard.record import Array, Record
from onboard.signal.integrate import integrate_rate
from onboard.signal.period import dominant_period

BRIDGED_PERIODS = 0.25
ALWAYS_BRIDGED = 2
FEWEST = 8
LATE_START = 0.05


def longest_bridge(period_s: float | None, step_s: float) -> int:
    """The most samples in a row that may be interpolated."""
    return max(ALWAYS_BRIDGED, int(BRIDGED_PERIODS * (period_s or 0.0) / step_s))


def unbroken(record: Record) -> list[Record]:
    """The finite pieces of a record, in order.

    A dropout of up to a quarter period is interpolated. A longer one ends the piece, as does a
    change in whether the angle or the moment is measured. Any other signal that is incomplete is
    left out of its piece. Where there is only a rate, it is integrated.
    """
    if len(record) < FEWEST:
        return []
    if all(np.isfinite(values).all() for values in record.signals.values()):
        return [record]
    longest = longest_bridge(_rough_period(record), record.step_s)
    record = record.apply(lambda values: _bridge(values, longest))

    def measured(values: Array | None) -> NDArray[np.bool_]:
        return np.isfinite(values) if values is not None else np.zeros(len(record), dtype=np.bool_)

    angle = measured(record.roll)
    usable = angle | measured(record.roll_rate)
    kind = usable * (1 + angle + 2 * measured(record.moment))
    edges = [0, *(np.flatnonzero(np.diff(kind)) + 1).tolist(), len(record)]
    return [
        _complete(record.cut(first, stop))
        for first, stop in pairwise(edges)
        if kind[first] and stop - first >= FEWEST
    ]


def bridged_s(record: Record, stretch: Record) -> float:
    """How much of a stretch of one of its pieces was missing in `record`."""
    part = record.between(stretch.start_s, stretch.end_s)
    values = part.roll_rate if stretch.integrated and part.roll_rate is not None else part.roll
    return float(np.count_nonzero(~np.isfinite(values))) * record.step_s


def _rough_period(record: Record) -> float | None:
    for values in (record.roll, record.roll_rate):
        if values is not None and (known := np.flatnonzero(np.isfinite(values))).size >= FEWEST:
            return dominant_period(Record(0.0, record.step_s, values[known]))
    return None


def _bridge(values: Array, longest: int) -> Array:
    missing = ~np.isfinite(values)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    first, stop = edges[:, 0], edges[:, 1]
    short = (stop - first <= longest) & (first > 0) & (stop < len(values))
    if not short.any():
        return values
    values = values.copy()
    few = short & (stop - first <= ALWAYS_BRIDGED)
    if few.any():
        near = np.unique(np.clip(first[few, None] + np.arange(-4, 6), 0, len(values) - 1))
        holes = np.unique([first[few], stop[few] - 1])
        known = near[~missing[near]]
        values[holes] = CubicSpline(known, values[known])(holes)
    for begin, end in edges[short & ~few].tolist():
        # A spline would carry the noise in its end slopes far into the gap; a fit averages it.
        reach = max((end - begin) // 2, 3)
        near = np.arange(max(begin - reach, 0), min(end + reach, len(values)))
        known = near[~missing[near]]
        curve = np.polynomial.Polynomial.fit(known, values[known], min(4, len(known) // 2))
        values[begin:end] = curve(np.arange(begin, end))
    return values


def _complete(piece: Record) -> Record:
    if piece.speed is not None and (known := np.flatnonzero(np.isfinite(piece.speed))).size:
        piece = replace(piece, speed=np.interp(np.arange(len(piece)), known, piece.speed[known]))
    starts = [int(np.argmax(np.isfinite(values))) for values in piece.signals.values()]
    piece = piece.cut(max(start for start in [0, *starts] if start <= LATE_START * len(piece)))
    incomplete = [name for name, values in piece.signals.items() if not np.isfinite(values).all()]
    piece = replace(piece, **{name: None for name in incomplete if name != "roll"})  # type: ignore[arg-type]
    return integrate_rate(piece) if "roll" in incomplete else piece
