"""Verification and validation of simulated roll histories.

Three solutions, refined by a constant ratio, give the convergence ratio R, the observed order P,
the correction factor C, and from them the numerical uncertainty by generalised Richardson
extrapolation: Eqs. 34 to 39 of Jiang et al. (2017), after Stern et al. (2001). Eq. 37 is used with
both of its terms taken as magnitudes, and R divides by ‖ε32‖, as the paper's own figures do.
Cost: O(n).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onboard.record import Array


@dataclass(frozen=True)
class Study:
    """One refinement study. Without monotonic convergence the estimates are None."""

    ratio: float
    """R = ‖ε21‖/‖ε32‖."""
    reason: str | None = None
    order: float | None = None
    correction_factor: float | None = None
    uncertainty: Array | None = None
    """U at each point (Eq. 37)."""
    error: Array | None = None
    """δ* at each point (Eq. 38), to be subtracted from the fine solution."""
    corrected_uncertainty: Array | None = None
    """U of the corrected solution at each point (Eq. 39)."""


class Validation(NamedTuple):
    """A comparison with measurement, averaged over the points, in the units of the histories."""

    mean_error: float
    """Of E = D − S, with its sign."""
    error: float
    """Of |E|."""
    numerical_uncertainty: float
    data_uncertainty: float

    @property
    def uncertainty(self) -> float:
        """U_V = √(U_SN² + U_D²)."""
        return math.hypot(self.numerical_uncertainty, self.data_uncertainty)

    @property
    def validated(self) -> bool:
        """Whether the difference is within what the uncertainties explain."""
        return self.error <= self.uncertainty


def study(
    fine: Array, medium: Array, coarse: Array, refinement: float, expected_order: float = 2.0
) -> Study:
    """Compare three solutions at the same points.

    >>> done = study(np.zeros(1), np.array([3.734]), np.array([3.734 + 10.899]), 2**0.5)
    >>> f"{done.ratio:.3f} {done.order:.2f} {done.correction_factor:.2f}"
    '0.343 3.09 1.92'
    """
    near, far = medium - fine, coarse - medium
    near_norm, far_norm = float(np.linalg.norm(near)), float(np.linalg.norm(far))
    if min(near_norm, far_norm) <= 1e-12 * np.linalg.norm(fine):
        return Study(math.nan, "two of the histories are the same; give three different ones")
    ratio = near_norm / far_norm
    if ratio >= 1:
        return Study(
            ratio,
            "the solutions diverge as they are refined; give them from fine to coarse, "
            "or refine further",
        )
    if near @ far < 0:  # the norms hide this, and extrapolation would then add to the error
        return Study(ratio, "the solutions oscillate as they are refined; a further one is needed")
    order = math.log(1 / ratio) / math.log(refinement)
    factor = (refinement**order - 1) / (refinement**expected_order - 1)
    richardson = near / (refinement**order - 1)
    error, remainder = factor * richardson, np.abs((1 - factor) * richardson)
    return Study(ratio, None, order, factor, np.abs(error) + remainder, error, remainder)


def combined(uncertainties: Sequence[Array]) -> float:
    """U_SN of Eq. 34, from the average of each study's uncertainty."""
    return math.hypot(*(float(np.mean(each)) for each in uncertainties))


def validate(
    measured: Array, simulated: Array, uncertainties: Sequence[Array], data_uncertainty: float
) -> Validation:
    """Compare a solution with the measurement."""
    error = measured - simulated
    return Validation(
        float(error.mean()), float(np.abs(error).mean()), combined(uncertainties), data_uncertainty
    )
