"""Tests whether regular waves were steady enough for their phase to be fitted from the roll.

Waves that build up or die away look like the transient of a ship at resonance, and would give her
the period of the waves.
"""

import math

from onboard.methods.common.excitation import RegularWaves
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.inversion.polynomial import PolynomialFit
from onboard.signal.period import noise_level

_MAX_COLOURED_RESIDUAL = 0.025
"""The largest RMS of all the residual that is not white noise, as a share of the RMS roll.

Over a few periods, a misfit is easily mistaken for coloured noise, so this limit applies whatever
the cause. It is a judgement, which
`test_short_stretches_of_the_ntnu_section_are_too_unsteady_to_give_a_phase` needs.
"""
_MIN_MISFIT_CHI_SQUARE = 5.0
"""Twice the gain in log evidence that shows a misfit. Chance gives it about once in a hundred."""
_MAX_MISFIT = 0.0005
"""The largest RMS of a clear misfit as a share of the RMS roll, if she starts in motion.

It is a judgement. Such a record may open with the end of a wave maker's ramp, which is easily
taken for her own transient.
"""
_MAX_MISFIT_FROM_REST = 0.005
"""The largest RMS of a clear misfit as a share of the RMS roll, from rest. A judgement."""


class UnsteadyWaves(Unidentifiable):
    """The waves change during the record, so a part of the record should be tried next.

    Where the phase is known, `partial` holds the answer for the whole record all the same.
    """


def is_unsteady(fit: PolynomialFit) -> bool:
    """Return whether the roll departs clearly from what waves of one height and period would cause.

    The fit, which allows a remainder of the moment, is compared with one that allows none.
    """
    least_ratio = math.exp(fit.problem.log_ratio_grid(1.0)[0])
    exact, with_remainder = fit.problem.whiten(least_ratio), fit.problem.whiten(fit.noise_ratio)
    rms_roll = float(fit.motion.smooth_roll.std())
    residual_variance = exact.residual_squares / exact.degrees_of_freedom
    coloured_variance = residual_variance - noise_level(fit.motion.record.roll) ** 2
    if coloured_variance > (_MAX_COLOURED_RESIDUAL * rms_roll) ** 2:
        return True
    is_clear = 2 * (with_remainder.log_evidence - exact.log_evidence) > _MIN_MISFIT_CHI_SQUARE
    assert isinstance(fit.motion.excitation, RegularWaves)
    limit = _MAX_MISFIT if fit.motion.excitation.ramps else _MAX_MISFIT_FROM_REST
    return is_clear and exact.noise_variance - fit.noise_sd**2 > (limit * rms_roll) ** 2
