"""The errors in the `fit` of a decay that leave no residual, judged from those that do.

Reflected waves keep step with her roll, so the steady part of their moment passes for damping and
stiffness. It is taken to be about as large as the part that varies, which can be seen. Modes and
friction are fitted in idealised forms, so a small share of their size is allowed for too.
"""

import math

import numpy as np
from scipy import fft

from onboard.methods.common.coefficients import Coefficients, equivalent_damping
from onboard.methods.fit.problem import Mode, Point, SimulationProblem
from onboard.methods.fit.wave_disturbance import MAX_REFLECTED_SHARE
from onboard.model import FRICTION, friction_weight
from onboard.record import Array
from onboard.signal.period import noise_level

_REFLECTION_BAND = 0.4
"""How far from her frequency reflections disturb the roll, as a share of that frequency.

It is a judgement: her waves take at least 2.5 periods to reach a wall and return.
"""
_MAX_STEADY_SHARE = 0.05
"""The largest standard deviation of the reflections' steady damping, as a share of b1.

It is a judgement: reflections that vary between none and 20 % of b1 have a mean of 10 %.
"""
_MIN_EXCESS_SDS = 4.0
"""By how many standard deviations the variation must exceed that from white noise. A judgement."""
_FORM_ERROR = 0.05
"""The relative error of the damping, over the relative size of the modes or of the friction.

It is a judgement. The `disturbed_decays` accuracy benchmark measures the coverage that results.
"""


def steady_error_sd(problem: SimulationProblem, point: Point, residual: Array) -> float:
    """Return the standard deviation, in 1/s, of the damping that a decay's residual cannot show.

    `point` is the best fit of the selected model, and `residual` is what the full model leaves.
    """
    friction = point[FRICTION] * friction_weight(problem.largest_rate / 2, 1.0)
    modes = problem.mode_motion(point).std() / problem.target.std()
    idealised = math.hypot(_typical_damping(problem, point) * modes, friction)
    doubtful = [mode for mode in problem.modes if could_be_reflections(problem, point, mode)]
    variation = _damping_variation(problem, residual + problem.mode_motion(point, doubtful))
    reflected = min(variation, _MAX_STEADY_SHARE * abs(point["b1"]))
    return math.hypot(reflected, _FORM_ERROR * idealised)


def with_steady_error(fitted: Coefficients, sd: float, frequency: float) -> Coefficients:
    """Return coefficients that allow for a moment at her `frequency` (rad/s) in any phase.

    In phase with the rate it changes b1 by `sd`, and in phase with the angle c1 by ω times that.
    """
    sds = {"b1": sd, "c1": sd * frequency}
    extra = np.diag([sds.get(name, 0.0) ** 2 for name in fitted.mean])
    return Coefficients(fitted.mean, fitted.covariance + extra)


def could_be_reflections(problem: SimulationProblem, point: Point, mode: Mode) -> bool:
    """Return whether a mode is so weak and near her frequency that reflections could imitate it."""
    detuning = problem.detuning(point, mode)
    size = problem.mode_motion(point, [mode]).std() / problem.target.std()
    variation = 2 * size * detuning * math.tau / problem.period_s
    limit = MAX_REFLECTED_SHARE * _typical_damping(problem, point)
    return bool(detuning < _REFLECTION_BAND and variation < limit)


def _typical_damping(problem: SimulationProblem, point: Point) -> float:
    """Return the size of the equivalent damping at half the largest roll, in 1/s."""
    return abs(equivalent_damping(point, problem.largest_rate / 2, 1.0))


def _damping_variation(problem: SimulationProblem, residual: Array) -> float:
    """Return the RMS variation of the damping, in 1/s, that would leave this residual.

    It is zero if white noise explains the residual near her frequency.
    """
    size = fft.next_fast_len(len(residual), real=True)
    offset = fft.rfftfreq(size) * problem.samples_per_period - 1
    band = np.abs(offset) < _REFLECTION_BAND
    # A damping δb sin Ωt modulates the amplitude by δb/(2Ω), in lines at Ω from her frequency.
    weight = (2 * offset[band] * math.tau / problem.period_s) ** 2
    power = np.abs(fft.rfft(residual, size)[band]) ** 2 / len(residual)
    white = noise_level(residual) ** 2
    excess = float(weight @ (power - white))
    if excess <= _MIN_EXCESS_SDS * white * float(np.linalg.norm(weight)):
        return 0.0
    return math.sqrt(2 * excess / size / problem.target_variance)
