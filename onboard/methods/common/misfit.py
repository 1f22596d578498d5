"""Measures of how far a re-simulated roll is from the measured one."""

import math
from collections.abc import Mapping

import numpy as np

from onboard.estimate import Curve
from onboard.record import Array
from onboard.signal.period import noise_level

_BURST_PERIODS = 2
_BURST, _FAINTEST_BURST = 4.0, 0.001
"""Beside the usual residual, and beside the roll."""


def misfit(residual: Array, measured: Array) -> float:
    """The RMS of a residual beyond its white noise, beside that of what was measured."""
    excess = max(float(np.mean(residual**2)) - noise_level(residual) ** 2, 0.0)
    return math.sqrt(excess) / float(measured.std())


def has_burst(residual: Array, measured: Array, samples_per_period: float) -> bool:
    """Whether the residual, at the roll's frequency, is far larger somewhere than it usually is.

    The start or the end of a train of waves does that, and an RMS over a long record hides it.
    """
    width = round(_BURST_PERIODS * samples_per_period)
    if len(residual) < 3 * width:
        return False
    turned = residual * np.exp(2j * np.pi * np.arange(len(residual)) / samples_per_period)
    sums = np.cumsum(np.append(0, turned))
    sizes = math.sqrt(2) * np.abs(sums[width:] - sums[:-width]) / width
    return bool(sizes.max() > max(_BURST * np.median(sizes), _FAINTEST_BURST * measured.std()))


def resimulation_misfit(curves: Mapping[str, Curve]) -> float:
    """Return the misfit of the curves from `resimulate`; infinity if the model capsized."""
    if "residual" not in curves:
        return math.inf
    return misfit(curves["residual"].y, curves["measured"].y)
