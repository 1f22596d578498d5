"""The angle from a rate alone, over a whole window."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d
from scipy.sparse import diags, eye
from scipy.sparse.linalg import spsolve

from onboard.record import Array, Record
from onboard.signal.period import dominant_period

KNOT_PERIODS = 15


def integrate_rate(record: Record) -> Record:
    """The record with `roll` integrated from its rate, less the drift of the gyro's bias."""
    assert record.roll_rate is not None
    rate, step = record.roll_rate - np.mean(record.roll_rate), record.step_s
    # The trapezoidal rule, with the end correction that makes it fourth order.
    angle = step * (np.cumsum(rate) - rate / 2 - np.gradient(rate) / 12)
    period_s = dominant_period(Record(0.0, step, rate))
    period = max(round(period_s / step), 2) if period_s else max(len(record) // 100, 2)
    return replace(record, roll=angle - _drift(angle, period), integrated=True)


def _drift(angle: Array, period: int) -> Array:
    """A stiff spline through the middle of the swings, which a spell held over does not move."""
    index = np.arange(len(angle), dtype=np.float64)
    if len(angle) < 4 * period:
        return np.asarray(np.polynomial.Polynomial.fit(index, angle, 1)(index))
    middle = uniform_filter1d(uniform_filter1d(angle, period), period)
    at = np.arange(period, len(angle) - period, max(period // 2, 1))
    spans = round(len(angle) / (KNOT_PERIODS * period))
    degree = 2 if spans else 1
    knots = np.pad(np.linspace(0, index[-1], max(spans, 1) + 1), degree, mode="edge")
    basis = BSpline.design_matrix(index[at], knots, degree)
    weights = np.ones(len(at))
    for _ in range(8):
        weighted = basis.T @ diags(weights)
        normal = weighted @ basis + 1e-12 * eye(basis.shape[1])
        coefficients = np.asarray(spsolve(normal.tocsc(), weighted @ middle[at]))
        misfit = np.abs(middle[at] - basis @ coefficients)
        weights = 1 / (1 + (misfit / (3 * np.median(misfit) + 1e-15)) ** 2)
    return np.asarray(BSpline(knots, coefficients, degree)(index), dtype=np.float64)
