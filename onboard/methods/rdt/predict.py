"""Predicts a free decay and the response to regular waves, for the curves that `rdt` plots.

The damping and restoring may be the polynomials of the roll equation, or Hou's regression.
"""

from collections.abc import Callable

import numpy as np

from onboard.estimate import Curve
from onboard.methods.common.coefficients import Coefficients, regressors
from onboard.methods.common.simulation import simulate
from onboard.model import Z95, natural_period
from onboard.record import Array

MomentLaw = Callable[[Array], Array]
"""Gives the damping plus restoring moment in rad/s², from roll and rate along the last axis."""

_DECAY_PERIODS = 6
"""The length of a predicted decay, in natural periods. A judgement of what makes a useful plot."""
_STEPS_PER_PERIOD = 14
"""The points in each period of a predicted decay. Runge-Kutta steps lose 0.1 % of it a period."""
_DIFFERENCE_STEP_SDS = 0.01
"""The step of the finite differences for a decay's band, in standard deviations of the terms."""
_PHASES = np.pi * (np.arange(8) + 0.5) / 8
"""The phases in half a cycle at which a moment is sampled for its first harmonic."""
_FLANK_POINTS = 25
"""The number of amplitudes on each flank of a response curve. A judgement for the plot."""
_LOWEST_AMPLITUDE_ANGLE = 0.12
"""A response curve starts at the sine of this times its peak. A judgement for the plot."""
_BALANCE_ITERATIONS = 6
"""The fixed-point iterations for the frequencies of a response curve. A judgement."""


def polynomial_law(terms: Coefficients) -> MomentLaw:
    """Return the function that gives the roll equation's damping plus restoring for these terms."""

    def moment(state: Array) -> Array:
        """Return the damping plus restoring, in rad/s², at each state (φ, φ′)."""
        parts = regressors(state[..., 0], state[..., 1])
        return np.asarray(sum(value * parts[name] for name, value in terms.mean.items()))

    return moment


def decay_with_band(terms: Coefficients, release: float) -> Curve:
    """Return the decay from rest at `release` in rad, with the 95 % band of the terms' errors."""
    time = _decay_times(natural_period(terms.mean["c1"]))
    mean = np.array(list(terms.mean.values()))
    eigenvalues, eigenvectors = np.linalg.eigh(terms.covariance)
    steps = _DIFFERENCE_STEP_SDS * (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))).T
    roll, *perturbed = (
        simulate(dict(zip(terms.mean, values, strict=True)), time, release)[0]
        for values in (mean, *(mean + steps))
    )
    half_width = Z95 * np.linalg.norm(np.array(perturbed) - roll, axis=0) / _DIFFERENCE_STEP_SDS
    return Curve(time, roll, roll - half_width, roll + half_width)


def decay(moment: MomentLaw, period_s: float, release: float) -> Curve:
    """Return the decay from rest at `release` in rad, by fourth-order Runge-Kutta steps.

    `period_s` is the natural period, which sets the step and the length.
    """
    time = _decay_times(period_s)
    step, roll, rate = float(time[1]), [release], 0.0

    def acceleration(angle: float, speed: float) -> float:
        """Return φ″ of the free roll at the state (φ, φ′)."""
        return -float(moment(np.array([angle, speed])))

    for _ in range(len(time) - 1):
        angle = roll[-1]
        k1 = acceleration(angle, rate)
        k2 = acceleration(angle + step / 2 * rate, rate + step / 2 * k1)
        k3 = acceleration(angle + step / 2 * (rate + step / 2 * k1), rate + step / 2 * k2)
        k4 = acceleration(angle + step * (rate + step / 2 * k2), rate + step * k3)
        roll.append(angle + step * (rate + step / 6 * (k1 + k2 + k3)))
        rate += step / 6 * (k1 + 2 * (k2 + k3) + k4)
    return Curve(time, np.array(roll))


def response(moment: MomentLaw, period_s: float, peak: float) -> Curve:
    """Return the steady amplitude in rad against the frequency of regular waves in rad/s.

    The waves' moment is the one that gives the amplitude `peak` at resonance, near `period_s`. The
    harmonic balance is solved for the frequency at each amplitude, so the peak may lean over.
    """
    rising = peak * np.sin(np.linspace(_LOWEST_AMPLITUDE_ANGLE, np.pi / 2, _FLANK_POINTS))
    amplitude = np.concatenate([rising, rising[-2::-1]])
    top = len(rising) - 1
    side = np.sign(np.arange(len(amplitude)) - top)
    frequency = np.full(len(amplitude), 2 * np.pi / period_s)
    for _ in range(_BALANCE_ITERATIONS):
        cycle = [
            np.outer(amplitude, np.cos(_PHASES)),
            np.outer(amplitude * frequency, np.sin(_PHASES)),
        ]
        values = moment(np.stack(cycle, axis=-1)) * (2 / len(_PHASES))
        restoring, damping = values @ np.cos(_PHASES), values @ np.sin(_PHASES)
        # (restoring − ω² amplitude)² + damping² = γ², and at the peak the damping alone is γ.
        reactive = np.sqrt(np.maximum(damping[top] ** 2 - damping**2, 0))
        frequency = np.sqrt(np.maximum(restoring + side * reactive, 0) / amplitude)
    return Curve(frequency[frequency > 0], amplitude[frequency > 0])


def _decay_times(period_s: float) -> Array:
    """Return the times in seconds at which a decay with this natural period is predicted."""
    return np.linspace(0, _DECAY_PERIODS * period_s, _DECAY_PERIODS * _STEPS_PER_PERIOD + 1)
