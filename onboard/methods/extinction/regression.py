"""Least squares on differences between neighbouring peaks."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg, special

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.selection import NONLINEAR_TERMS, Model, candidate_models, select_model
from onboard.model import Z95
from onboard.record import Array

_SCATTERS = (0.0, 0.01, 0.1, 1.0, 30.0)
_NOISE_FREEDOM = 12
"""The sensor's measured noise counts for as much as this many peaks."""
_STUDENT_QUANTILE = 0.9985
"""The quantile at which Student's t is compared with the normal: that of the terms' penalties."""


class PeakRegression:
    """`values` on named columns, where value k has the error of peak k less that of peak k + 1.

    Waves and the like add a scatter of each value's own, whose share is found by restricted
    maximum likelihood. `zigzag` is what a wrong heel would add; it is fitted and not reported.
    """

    def __init__(
        self,
        values: Array,
        errors: Array,
        columns: Mapping[str, Array],
        zigzag: Array,
        usual: Mapping[str, float],
    ) -> None:
        self._names, self._usual = list(columns), usual
        sides = zigzag * (-1.0) ** np.arange(len(values))
        table = np.column_stack([*columns.values(), sides, values])
        freedom = max(len(values) - len(columns) - 1, 0)
        least = np.inf
        for scatter in _SCATTERS if freedom else _SCATTERS[:1]:
            diagonal = (errors[:-1] ** 2 + errors[1:] ** 2) * (1 + scatter)
            lower = linalg.cholesky_banded(np.array([diagonal, -(errors[1:] ** 2)]), lower=True)
            white = linalg.solve_banded((1, 0), lower, table)
            pivots = np.maximum(np.abs(np.diag(np.linalg.qr(white, mode="r"))), 1e-150)
            squares = pivots[-1] ** 2 if freedom else 0.0
            deviance = freedom * np.log(squares + 1e-300) + 2 * np.log(pivots[:-1]).sum()
            deviance += 2 * np.log(lower[0]).sum() + 3 * (scatter > 0)
            if scatter == 0 and freedom and special.chdtrc(freedom, squares / 2) < 0.01:
                deviance += 10
            if deviance < least:
                least, self._table = deviance, white
                # The sensor's noise is a guide only while it accounts for what is left.
                quiet = scatter == 0 and (not freedom or special.chdtrc(freedom, squares) > 0.02)
                credit = _NOISE_FREEDOM if quiet else 0
                self._freedom = freedom + credit
                self._sd = np.sqrt(max((squares + credit) / self._freedom, 0.5 / (1 + scatter)))

    def fit(self, names: Sequence[str], doubted: Sequence[str] = ()) -> tuple[Coefficients, float]:
        """The coefficients and the χ². Those that are `doubted` are held to their usual sizes."""
        names = [*names, *doubted]
        design = self._table[:, [*map(self._names.index, names), -2]] / self._sd
        bounds = [1 / self._usual[name] if name in doubted else 0.0 for name in names]
        design = np.vstack([design, np.diag([*bounds, 0.0])])
        wanted = np.pad(self._table[:, -1] / self._sd, (0, len(names) + 1))
        scale = np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design / scale) / scale[:, None]
        weights = inverse @ wanted
        student = (special.stdtrit(self._freedom, 0.975) / Z95) ** 2
        covariance = student * (inverse @ inverse.T)[:-1, :-1]
        mean = dict(zip(names, weights[:-1].tolist(), strict=True))
        return Coefficients(mean, covariance), float(np.sum((wanted - design @ weights) ** 2))

    def choose(self) -> Model:
        """Return the terms that the data support, among those that the few peaks can determine."""
        optional = [name for name in self._names if name in NONLINEAR_TERMS]
        models = candidate_models(optional, [n for n in self._names if n not in optional])
        possible = [model for model in models if len(model) + 1 < len(self._table)]
        # The variance comes from few peaks, so a given χ² is weaker evidence than it seems.
        student = special.stdtrit(self._freedom, _STUDENT_QUANTILE)
        weight = float(special.ndtri(_STUDENT_QUANTILE) / student) ** 2
        return select_model(possible or models[:1], lambda model: weight * self.fit(model)[1])
