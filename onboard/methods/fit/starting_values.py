"""The first step of `fit`: find starting values, and from them the best fit of the full model.

The simulation error has many local minima, one for each cycle by which the model slips. So the
start must be near, and the fitted part of the record grows in stages.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from onboard.estimate import Estimate
from onboard.methods.common.coefficients import regressors
from onboard.methods.common.excitation import NONLINEAR_PARAMETERS
from onboard.methods.common.selection import NONLINEAR_TERMS
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import (
    FULL_MODEL_TOLERANCE,
    Point,
    Prior,
    SimulationProblem,
    levenberg_marquardt,
    prior_rows,
)
from onboard.model import FRICTION, TERMS
from onboard.record import Array
from onboard.signal.median import median

_FILTER_SDS_PER_PERIOD = 12
"""The roll period over the Gaussian filter's standard deviation.

It passes 87 % of the roll. It is a judgement.
"""
_MIN_FILTER_SD_SAMPLES = 0.9
"""The narrowest Gaussian filter that is used for a second derivative, in samples.

It is a judgement.
"""
_RATE_FILTER_SHARE = 0.4
"""The width of the filter for the rate in the nonlinear terms, as a share of the main filter's.

It is narrower because those terms are filtered again. It is a judgement.
"""
_MIN_RATE_FILTER_SD_SAMPLES = 0.75
"""The narrowest Gaussian filter that is used for a first derivative, in samples.

It is a judgement.
"""
_FILTER_REACH_SDS = 6.0
"""Where the Gaussian filter is cut off, in standard deviations. It is a judgement."""
_EDGE_SDS = 3
"""How much of each end of the filtered record is dropped, in the filter's standard deviations.

It is a judgement.
"""
_REGRESSION_ERROR = 0.003
"""The relative error that the regression is taken to have, however long the record.

It is a judgement.
"""
_REGRESSION_C1_SD = 10
"""The standard deviation of the regression's weak prior on c1, as a multiple of its first value.

It is a judgement.
"""
_FIRST_STAGE_PERIODS = 6
"""The roll periods that are fitted in the first stage. It is a judgement."""
_MIN_FIRST_STAGE_SAMPLES = 40
"""The fewest samples that are fitted in the first stage. It is a judgement."""
_STAGE_GROWTH = 5
"""The factor by which the fitted part of the record grows from one stage to the next.

It is a judgement.
"""
_STAGE_C1_SD = 0.02
"""The relative standard deviation of the prior that holds c1 near its value during a stage.

It is a judgement.
"""
_STAGE_TOLERANCE = 3.0
"""The fall in χ² at which a stage stops. A stage need only come near. It is a judgement."""
_GOOD_START_ERROR = 0.2
"""A start whose RMS error is below this share of the motion is taken without trying others.

It is a judgement.
"""


def regression_start(problem: SimulationProblem, plan: ParameterPlan, given: Point) -> Point:
    """Return starting values from a linear regression on the low-passed roll equation.

    `given` holds values for the parameters that the plan does not free, and for those that the
    equation is not linear in, such as the waves' frequency.
    """
    record, frequency = problem.grid.record, 2 * math.pi / problem.period_s
    names = (*TERMS, FRICTION, "drift", *problem.excitation.parameters, *problem.extra_signals)
    point = dict.fromkeys(names, 0.0) | {"c1": frequency**2}
    point |= {name: value.value for name, value in plan.known.items()} | given
    heel = median(record.roll)
    point["offset"] = 0.0 if problem.fits_rate else heel
    point["roll"], point["rate"] = problem.grid.first_state(problem.period_s, heel)

    width = max(problem.samples_per_period / _FILTER_SDS_PER_PERIOD, _MIN_FILTER_SD_SAMPLES)
    edge = min(math.ceil(_EDGE_SDS * width), len(record) // 4)

    def low_pass(values: Array, order: int = 0, share: float = 1.0) -> Array:
        """Return the filtered derivative of this order, with this share of the filter's width."""
        sd = width * share
        filtered = ndimage.gaussian_filter1d(values, sd, order=order, truncate=_FILTER_REACH_SDS)
        return np.asarray(filtered / record.step_s**order)

    # With one filter F on every term, F φ″ = Σ parameter × F column still holds.
    roll = record.roll - heel
    rate = low_pass(roll, 1, max(_RATE_FILTER_SHARE, _MIN_RATE_FILTER_SD_SAMPLES / width))
    moments = regressors(roll, rate)
    columns = dict(zip(moments, -low_pass(np.array(list(moments.values()))), strict=True))
    columns["b1"] = -low_pass(roll, 1)
    stride = 2 * problem.grid.substeps
    forces = problem.forces(point, stride * (problem.lead_samples + len(record) - 1) + 1)
    for name, force in zip(problem.excitation.parameters, forces[1:], strict=True):
        if name not in NONLINEAR_PARAMETERS:
            columns[name] = low_pass(force[stride * problem.lead_samples :: stride])
    acceleration = low_pass(roll, 2)
    residual = acceleration - sum(point[name] * column for name, column in columns.items())

    # The last column is a constant, which takes up an error in the heel.
    free = [name for name in plan.free if name in columns]
    design = np.column_stack([*(columns[name] for name in free), np.ones(len(roll))])[edge:-edge]
    c1_prior = Prior({"c1": 1.0}, point["c1"], _REGRESSION_C1_SD * point["c1"])
    rows, prior_residuals = prior_rows([*plan.all_priors(), c1_prior], point, free)
    error = _REGRESSION_ERROR * float(np.linalg.norm(acceleration[edge:-edge]))
    design = np.vstack([design / error, np.pad(rows, ((0, 0), (0, 1)))])
    target = np.append(residual[edge:-edge] / error, prior_residuals)
    scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    step = np.linalg.lstsq(design / scale, target)[0] / scale
    return point | {name: point[name] + float(s) for name, s in zip(free, step, strict=False)}


def fit_full_model(
    problem: SimulationProblem, plan: ParameterPlan, given: Point, earlier: Iterable[Estimate] = ()
) -> Point:
    """Return the best fit with every free parameter, from the first start that is near enough.

    The first few periods are fitted first, and then more and more. An error in the frequency that
    slips by half a cycle would otherwise lead to a false minimum.

    Args:
        problem: The record and the model.
        plan: The free parameters and their priors.
        given: Starting values that no regression finds, such as the waves' frequency.
        earlier: Other methods' estimates of the same stretch, which are tried as starts.
    """
    total = len(problem.grid.record)
    count = round(_FIRST_STAGE_PERIODS * problem.period_s / problem.grid.record.step_s)
    count = total if problem.lead_samples else min(max(count, _MIN_FIRST_STAGE_SAMPLES), total)
    compared = min(2 * count, total)
    point, least = given, math.inf
    for start in _starts(problem, plan, given, earlier):
        squares = problem.sum_of_squares(start, compared)
        if squares < least or point is given:
            point, least = start, squares
        if least < _GOOD_START_ERROR**2 * problem.target[:compared].var() * compared:
            break
    while 2 * count < total:
        # The starting c1 comes from the whole record, so a short stage may not move it far.
        c1_prior = Prior({"c1": 1.0}, point["c1"], _STAGE_C1_SD * abs(point["c1"]) + 1e-300)
        free = [name for name in plan.free if name not in (*NONLINEAR_PARAMETERS, FRICTION)]
        priors = [*plan.all_priors(), c1_prior]
        staged = levenberg_marquardt(problem, point, free, priors, _STAGE_TOLERANCE, count)
        count *= _STAGE_GROWTH
        compared = min(count, total)
        point = min(point, staged, key=lambda start: problem.sum_of_squares(start, compared))
    return levenberg_marquardt(problem, point, plan.free, plan.all_priors(), FULL_MODEL_TOLERANCE)


def _starts(
    problem: SimulationProblem, plan: ParameterPlan, given: Point, earlier: Iterable[Estimate]
) -> Iterator[Point]:
    """Yield starting values: from other methods' answers, a regression, and a linear regression."""
    for estimate in earlier:
        terms = {n: v.value for n, v in estimate.values.items() if n in TERMS and n in plan.free}
        if estimate.valid and terms.get("c1", 0.0) > 0:
            yield regression_start(problem, plan.without(*TERMS), given | terms)
    yield regression_start(problem, plan, given)
    nonlinear = [name for name in NONLINEAR_TERMS if name not in plan.known]
    yield regression_start(problem, plan.without(*nonlinear), given)
