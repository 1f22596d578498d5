"""Measures of how far a re-simulated roll is from the measured one."""

import math
from collections.abc import Mapping

import numpy as np

from onboard.estimate import Curve
from onboard.record import Array
from onboard.signal.period import noise_level

_BURST_PERIODS = 2
"""The length, in roll periods, of the window in which a burst is sought. It is a judgement."""
_BURST_RATIO = 4.0
"""A burst is over this many times the residual of the median window.

Noise of Rayleigh's distribution is that large in one window of 65,000.
"""
_MIN_BURST_SIZE = 0.001
"""A burst is over this share of the RMS motion, however quiet the rest. It is a judgement."""
_MIN_BURST_WINDOWS = 3
"""A record needs this many windows for the median one to lie outside a burst."""


def misfit(residual: Array, measured: Array) -> float:
    """Return the RMS of a residual beyond its white noise, as a share of the measured RMS."""
    excess = max(float(np.mean(residual**2)) - noise_level(residual) ** 2, 0.0)
    return math.sqrt(excess) / float(measured.std())


def has_burst(residual: Array, measured: Array, samples_per_period: float) -> bool:
    """Return whether a residual, at the roll frequency, is far larger somewhere than usual.

    The start or the end of a train of waves does that, and an RMS over a long record hides it.
    """
    width = round(_BURST_PERIODS * samples_per_period)
    if len(residual) < _MIN_BURST_WINDOWS * width:
        return False
    # The residual is demodulated at the roll frequency and averaged over each window.
    demodulated = residual * np.exp(2j * np.pi * np.arange(len(residual)) / samples_per_period)
    sums = np.cumsum(np.append(0, demodulated))
    local_rms = math.sqrt(2) * np.abs(sums[width:] - sums[:-width]) / width
    limit = max(_BURST_RATIO * np.median(local_rms), _MIN_BURST_SIZE * measured.std())
    return bool(local_rms.max() > limit)


def resimulation_misfit(curves: Mapping[str, Curve]) -> float:
    """Return the misfit of the curves from `resimulate`; infinity if the model capsized."""
    if "residual" not in curves:
        return math.inf
    return misfit(curves["residual"].y, curves["measured"].y)
