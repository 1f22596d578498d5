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
    """The result of one refinement study of the grid or the time step.

    Without monotonic convergence, `reason` says why and the fields after it are None.
    """

    ratio: float
    """The convergence ratio R = ‖ε21‖/‖ε32‖."""
    reason: str | None = None
    order: float | None = None
    """The observed order of accuracy P."""
    correction_factor: float | None = None
    """The correction factor C, which is 1 when P is the expected order."""
    uncertainty: Array | None = None
    """The fine solution's numerical uncertainty U at each point (Eq. 37)."""
    error: Array | None = None
    """The estimated error δ* at each point (Eq. 38), to subtract from the fine solution."""
    corrected_uncertainty: Array | None = None
    """The uncertainty of the corrected solution at each point (Eq. 39)."""


class Validation(NamedTuple):
    """A simulation's comparison with measurement, averaged over the points, in their unit."""

    mean_error: float
    """The mean of the comparison error E = D − S (data less simulation), with its sign."""
    error: float
    """The mean of |E|."""
    numerical_uncertainty: float
    data_uncertainty: float

    @property
    def uncertainty(self) -> float:
        """The validation uncertainty U_V = √(U_SN² + U_D²)."""
        return math.hypot(self.numerical_uncertainty, self.data_uncertainty)

    @property
    def validated(self) -> bool:
        """Whether the mean |E| is within the validation uncertainty U_V."""
        return self.error <= self.uncertainty


def study(
    fine: Array, medium: Array, coarse: Array, refinement: float, expected_order: float = 2.0
) -> Study:
    """Estimate the fine solution's error and uncertainty by Richardson extrapolation.

    The three solutions are sampled at the same points. `refinement` is the ratio r between
    successive grid or time steps, and `expected_order` is the scheme's theoretical order.

    >>> done = study(np.zeros(1), np.array([3.734]), np.array([3.734 + 10.899]), 2**0.5)
    >>> f"{done.ratio:.3f} {done.order:.2f} {done.correction_factor:.2f}"
    '0.343 3.09 1.92'
    """
    # ε21 = S2 − S1 and ε32 = S3 − S2, where S1 is the fine solution
    epsilon_21, epsilon_32 = medium - fine, coarse - medium
    norm_21, norm_32 = float(np.linalg.norm(epsilon_21)), float(np.linalg.norm(epsilon_32))
    if min(norm_21, norm_32) <= 1e-12 * np.linalg.norm(fine):
        return Study(math.nan, "two of the histories are the same; give three different ones")
    ratio = norm_21 / norm_32
    if ratio >= 1:
        return Study(
            ratio,
            "the solutions diverge as they are refined; give them from fine to coarse, "
            "or refine further",
        )
    if (
        epsilon_21 @ epsilon_32 < 0
    ):  # the norms hide this, and extrapolation would then add to the error
        return Study(ratio, "the solutions oscillate as they are refined; a further one is needed")
    # P = ln(‖ε32‖/‖ε21‖) / ln r
    order = math.log(1 / ratio) / math.log(refinement)
    # C = (r^P − 1) / (r^P_expected − 1)
    factor = (refinement**order - 1) / (refinement**expected_order - 1)
    # δ_RE = ε21 / (r^P − 1)
    richardson = epsilon_21 / (refinement**order - 1)
    # δ* = C δ_RE (Eq. 38), U_c = |(1 − C) δ_RE| (Eq. 39), and U = |δ*| + U_c (Eq. 37)
    error, remainder = factor * richardson, np.abs((1 - factor) * richardson)
    return Study(ratio, None, order, factor, np.abs(error) + remainder, error, remainder)


def combined(uncertainties: Sequence[Array]) -> float:
    """Return U_SN (Eq. 34): the root sum of squares of each study's mean uncertainty."""
    return math.hypot(*(float(np.mean(each)) for each in uncertainties))


def validate(
    measured: Array, simulated: Array, uncertainties: Sequence[Array], data_uncertainty: float
) -> Validation:
    """Compare a simulated history with a measured one at the same points.

    `uncertainties` holds each study's U at those points, and `data_uncertainty` is the
    measurement's U_D, all in the unit of the histories.
    """
    error = measured - simulated
    return Validation(
        float(error.mean()), float(np.abs(error).mean()), combined(uncertainties), data_uncertainty
    )
