"""From nothing to the neighbourhood of the best fit."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from onboard.estimate import Estimate
from onboard.methods.common.coefficients import regressors
from onboard.methods.common.excitation import NONLINEAR_PARAMETERS
from onboard.methods.common.selection import NONLINEAR_TERMS
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import Point, Prior, SimulationProblem, prior_rows, solve
from onboard.model import TERMS
from onboard.record import Array

_FIRST_PERIODS = 6
_GROWTH = 5
_NEAR = 0.2
"""A start whose relative error is smaller than this is taken without trying others."""


def first_guess(problem: SimulationProblem, plan: ParameterPlan, given: Point) -> Point:
    """The equation, low-passed and solved as a regression. `given` sets what is not free."""
    record, frequency = problem.grid.record, 2 * math.pi / problem.period_s
    names = (*TERMS, "drift", *problem.excitation.parameters, *problem.extras)
    point = dict.fromkeys(names, 0.0) | {"c1": frequency**2}
    point |= {name: value.value for name, value in plan.known.items()} | given
    heel = float(np.median(record.roll))
    point["offset"] = 0.0 if problem.on_rate else heel
    point["roll"], point["rate"] = problem.grid.first_state(problem.period_s, heel)

    width = max(problem.period_s / record.step_s / 12, 0.9)
    edge = min(math.ceil(3 * width), len(record) // 4)

    def low_pass(values: Array, order: int = 0, share: float = 1.0) -> Array:
        out = ndimage.gaussian_filter1d(values, width * share, order=order, truncate=6.0)
        return np.asarray(out / record.step_s**order)

    roll = record.roll - heel
    rate = low_pass(roll, 1, max(0.4, 0.75 / width))
    moments = regressors(roll, rate)
    columns = dict(zip(moments, -low_pass(np.array(list(moments.values()))), strict=True))
    columns["b1"] = -low_pass(roll, 1)
    stride = 2 * problem.grid.substeps
    forces = problem.forces(point, stride * (problem.lead + len(record) - 1) + 1)
    for name, force in zip(problem.excitation.parameters, forces[1:], strict=True):
        if name not in NONLINEAR_PARAMETERS:
            columns[name] = low_pass(force[stride * problem.lead :: stride])
    acceleration = low_pass(roll, 2)
    miss = acceleration - sum(point[name] * column for name, column in columns.items())

    free = [name for name in plan.free if name in columns]
    design = np.column_stack([*(columns[name] for name in free), np.ones(len(roll))])[edge:-edge]
    beliefs = [*plan.prior(), Prior({"c1": 1.0}, point["c1"], 10 * point["c1"])]
    rows, misses = prior_rows(beliefs, point, free)
    # The regression is trusted to 0.3 %, however long the record.
    error = 0.003 * float(np.linalg.norm(acceleration[edge:-edge]))
    design = np.vstack([design / error, np.pad(rows, ((0, 0), (0, 1)))])
    scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    step = np.linalg.lstsq(design / scale, np.append(miss[edge:-edge] / error, misses))[0] / scale
    return point | {name: point[name] + float(s) for name, s in zip(free, step, strict=False)}


def approach(
    problem: SimulationProblem, plan: ParameterPlan, given: Point, earlier: Iterable[Estimate] = ()
) -> Point:
    """The best fit with every free term, from the first start that is near enough.

    The first few periods are fitted first, and then more and more: an error in the frequency
    that slips by half a cycle would otherwise lead to a false minimum.
    """
    total = len(problem.grid.record)
    count = max(round(_FIRST_PERIODS * problem.period_s / problem.grid.record.step_s), 40)
    count = total if problem.lead else min(count, total)
    point, least = given, math.inf
    for start in _starts(problem, plan, given, earlier):
        squares = problem.squares(start, min(2 * count, total))
        if squares < least or point is given:
            point, least = start, squares
        if least < _NEAR**2 * problem.target[: 2 * count].var() * min(2 * count, total):
            break
    while 2 * count < total:
        # What the rest of the record says of the parameters is not forgotten meanwhile.
        held = [Prior({"c1": 1.0}, point["c1"], 0.02 * abs(point["c1"]) + 1e-300)]
        free = [name for name in plan.free if name not in NONLINEAR_PARAMETERS]
        nearer = solve(problem, point, free, [*plan.prior(), *held], count, tolerance=3.0)
        count *= _GROWTH
        reach = min(count, total)
        point = min(point, nearer, key=lambda start: problem.squares(start, reach))
    return solve(problem, point, plan.free, plan.prior(), tolerance=0.1)


def _starts(
    problem: SimulationProblem, plan: ParameterPlan, given: Point, earlier: Iterable[Estimate]
) -> Iterator[Point]:
    """Other methods' answers, then a regression, then one with the linear terms alone."""
    for estimate in earlier:
        terms = {n: v.value for n, v in estimate.values.items() if n in TERMS and n in plan.free}
        if estimate.valid and terms.get("c1", 0.0) > 0:
            yield first_guess(problem, plan.without(*TERMS), given | terms)
    yield first_guess(problem, plan, given)
    nonlinear = [name for name in NONLINEAR_TERMS if name not in plan.known]
    yield first_guess(problem, plan.without(*nonlinear), given)
