"""Integrates the roll rate to an angle over a whole window, for a sensor that gives no angle."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d
from scipy.sparse import diags, eye
from scipy.sparse.linalg import spsolve

from onboard.record import Array, Record
from onboard.signal.period import dominant_period

KNOT_PERIODS = 15
"""The knot spacing of the spline that follows the drift. A judgement: far slower than the roll."""
MIN_SPLINE_PERIODS = 4
"""A shorter record has a straight line for its drift: the averaging costs a period at each end."""
ASSUMED_PERIODS = 100
"""A record in which no period is found is treated as this many periods long. A judgement."""
REWEIGHTINGS = 8
"""The number of passes of the robust fit of the drift. A judgement."""
OUTLIER_MEDIANS = 3.0
"""A point has half weight at this many times the median residual of that fit. A judgement."""


def integrate_rate(record: Record) -> Record:
    """Return the record with `roll` integrated from its rate, less the drift of the gyro's bias."""
    assert record.roll_rate is not None
    rate, step = record.roll_rate - np.mean(record.roll_rate), record.step_s
    # The trapezoidal rule, with the end correction that makes it fourth order.
    angle = step * (np.cumsum(rate) - rate / 2 - np.gradient(rate) / 12)
    period_s = dominant_period(Record(0.0, step, rate))
    period = max(round(period_s / step), 2) if period_s else max(len(record) // ASSUMED_PERIODS, 2)
    return replace(record, roll=angle - _drift(angle, period), integrated=True)


def _drift(angle: Array, period: int) -> Array:
    """Return the slow drift of an integrated angle, whose roll period is `period` samples.

    It is a stiff spline through the middle of the swings. The fit is robust, so that a spell in
    which the ship is held over does not move it.
    """
    index = np.arange(len(angle), dtype=np.float64)
    if len(angle) < MIN_SPLINE_PERIODS * period:
        return np.asarray(np.polynomial.Polynomial.fit(index, angle, 1)(index))
    middle = uniform_filter1d(uniform_filter1d(angle, period), period)
    at = np.arange(period, len(angle) - period, max(period // 2, 1))
    spans = round(len(angle) / (KNOT_PERIODS * period))
    degree = 2 if spans else 1
    knots = np.pad(np.linspace(0, index[-1], max(spans, 1) + 1), degree, mode="edge")
    basis = BSpline.design_matrix(index[at], knots, degree)
    weights = np.ones(len(at))
    for _ in range(REWEIGHTINGS):
        weighted = basis.T @ diags(weights)
        normal = weighted @ basis + 1e-12 * eye(basis.shape[1])
        coefficients = np.asarray(spsolve(normal.tocsc(), weighted @ middle[at]))
        residual = np.abs(middle[at] - basis @ coefficients)
        weights = 1 / (1 + (residual / (OUTLIER_MEDIANS * np.median(residual) + 1e-15)) ** 2)
    return np.asarray(BSpline(knots, coefficients, degree)(index), dtype=np.float64)
