"""Free decay and the response to regular waves, for any law of damping and restoring."""

from collections.abc import Callable

import numpy as np

from onboard.estimate import Curve
from onboard.methods.common.coefficients import Coefficients, regressors
from onboard.methods.common.simulation import simulate
from onboard.model import Z95, natural_period
from onboard.record import Array

Moment = Callable[[Array], Array]
"""Damping plus restoring moment over inertia, for roll and rate in the last axis."""

DECAY_PERIODS, STEPS_A_PERIOD = 6, 14
_PHASES = np.pi * (np.arange(8) + 0.5) / 8


def polynomial(terms: Coefficients) -> Moment:
    """The moment of the roll equation."""

    def moment(state: Array) -> Array:
        parts = regressors(state[..., 0], state[..., 1])
        return np.asarray(sum(value * parts[name] for name, value in terms.mean.items()))

    return moment


def banded_decay(terms: Coefficients, release: float) -> Curve:
    """The decay from rest at `release`, with the band that the terms' errors give it."""
    time = _times(natural_period(terms.mean["c1"]))
    mean = np.array(list(terms.mean.values()))
    variances, axes = np.linalg.eigh(terms.covariance)
    nudges = 0.01 * (axes * np.sqrt(np.maximum(variances, 0))).T
    roll, *nudged = (
        simulate(dict(zip(terms.mean, values, strict=True)), time, release)[0]
        for values in (mean, *(mean + nudges))
    )
    half = Z95 * np.linalg.norm(np.array(nudged) - roll, axis=0) / 0.01
    return Curve(time, roll, roll - half, roll + half)


def decay(moment: Moment, period_s: float, release: float) -> Curve:
    """The decay from rest at `release`, by Runge-Kutta steps."""
    time = _times(period_s)
    step, states = time[1], [np.array([release, 0.0])]

    def slope(state: Array) -> Array:
        return np.array([state[1], -moment(state)])

    for _ in time[1:]:
        state = states[-1]
        first = slope(state)
        second = slope(state + step / 2 * first)
        third = slope(state + step / 2 * second)
        states.append(
            state + step / 6 * (first + 2 * (second + third) + slope(state + step * third))
        )
    return Curve(time, np.array(states)[:, 0])


def response(moment: Moment, period_s: float, peak: float) -> Curve:
    """Steady amplitude against frequency, for the excitation that gives `peak` at resonance.

    By harmonic balance, solved for the frequency at each amplitude, so a peak may lean over.
    """
    rising = peak * np.sin(np.linspace(0.12, np.pi / 2, 25))
    amplitude = np.concatenate([rising, rising[-2::-1]])
    top = len(rising) - 1
    side = np.sign(np.arange(len(amplitude)) - top)
    frequency = np.full(len(amplitude), 2 * np.pi / period_s)
    for _ in range(6):
        cycle = [
            np.outer(amplitude, np.cos(_PHASES)),
            np.outer(amplitude * frequency, np.sin(_PHASES)),
        ]
        values = moment(np.stack(cycle, axis=-1)) * (2 / len(_PHASES))
        elastic, viscous = values @ np.cos(_PHASES), values @ np.sin(_PHASES)
        spare = np.sqrt(np.maximum(viscous[top] ** 2 - viscous**2, 0))
        frequency = np.sqrt(np.maximum(elastic + side * spare, 0) / amplitude)
    return Curve(frequency[frequency > 0], amplitude[frequency > 0])


def _times(period_s: float) -> Array:
    return np.linspace(0, DECAY_PERIODS * period_s, DECAY_PERIODS * STEPS_A_PERIOD + 1)
