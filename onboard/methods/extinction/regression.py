"""The regression of `extinction`: generalised least squares on differences between peaks."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg, special

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.selection import NONLINEAR_TERMS, Model, candidate_models, select_model
from onboard.model import Z95
from onboard.record import Array

_SCATTER_RATIOS = (0.0, 0.01, 0.1, 1.0, 30.0)
"""The variances that are tried for a value's own scatter, over that from its peaks' noise."""
_NOISE_FREEDOM = 12
"""The degrees of freedom that the sensor's measured noise counts for. It is a judgement."""
_SCATTER_PENALTY = 3
"""The fall in deviance that scatter must bring to enter the model. It is a judgement."""
_UNDERSTATED_NOISE_FACTOR = 2
"""The factor by which the variance of the sensor's noise may be underestimated.

It is a judgement.
"""
_UNDERSTATED_NOISE_P_VALUE = 0.01
"""Below this p-value, not even the underestimated noise explains the residual.

It is a judgement.
"""
_UNDERSTATED_NOISE_PENALTY = 10
"""What is added to the deviance of noise alone, if that cannot explain the residual.

It is a judgement.
"""
_CONSISTENT_NOISE_P_VALUE = 0.02
"""Above this p-value, the sensor's measured noise explains the residual. It is a judgement."""
_MIN_VARIANCE_SHARE = 0.5
"""The least variance that is assumed, as a share of that from the sensor's noise.

It is a judgement, for a few peaks that fit well by chance.
"""
_STUDENT_QUANTILE = 0.9985
"""The quantile at which Student's t is compared with the normal distribution.

It is a χ² of 8.8, near the penalties of b2, b3 and c3.
"""


class PeakRegression:
    """A regression in which value k has the error of peak k less that of peak k + 1.

    Waves and the like add independent scatter to each value. Its share is found by restricted
    maximum likelihood (REML).

    Args:
        values: One measurement for each half cycle.
        peak_sds: The standard deviation that each peak's noise gives the values next to it.
        columns: What each named coefficient multiplies.
        heel_effect: What an error in the heel adds to each value, apart from a sign that
            alternates. It is fitted and not reported.
        prior_sds: The standard deviation of each coefficient's zero-mean prior.
    """

    def __init__(
        self,
        values: Array,
        peak_sds: Array,
        columns: Mapping[str, Array],
        heel_effect: Array,
        prior_sds: Mapping[str, float],
    ) -> None:
        self._names, self._prior_sds = list(columns), prior_sds
        heel_column = heel_effect * (-1.0) ** np.arange(len(values))
        table = np.column_stack([*columns.values(), heel_column, values])
        freedom = max(len(values) - len(columns) - 1, 0)
        least = np.inf
        for scatter in _SCATTER_RATIOS if freedom else _SCATTER_RATIOS[:1]:
            # The values' covariance V is tridiagonal: σₖ² + σₖ₊₁² and any scatter on the diagonal,
            # and −σₖ₊₁² next to it. Its Cholesky factor whitens the regression.
            diagonal = (peak_sds[:-1] ** 2 + peak_sds[1:] ** 2) * (1 + scatter)
            lower = linalg.cholesky_banded(np.array([diagonal, -(peak_sds[1:] ** 2)]), lower=True)
            whitened = linalg.solve_banded((1, 0), lower, table)
            # The REML deviance is ν log(sum of squares) + log |Xᵀ V⁻¹ X| + log |V|. The diagonal of
            # R, in the QR factorisation of the whitened columns and values, gives the first two.
            pivots = np.maximum(np.abs(np.diag(np.linalg.qr(whitened, mode="r"))), 1e-150)
            squares = pivots[-1] ** 2 if freedom else 0.0
            deviance = freedom * np.log(squares + 1e-300) + 2 * np.log(pivots[:-1]).sum()
            deviance += 2 * np.log(lower[0]).sum() + _SCATTER_PENALTY * (scatter > 0)
            p_value = special.chdtrc(freedom, squares / _UNDERSTATED_NOISE_FACTOR)
            if scatter == 0 and freedom and p_value < _UNDERSTATED_NOISE_P_VALUE:
                deviance += _UNDERSTATED_NOISE_PENALTY
            if deviance < least:
                least, self._table = deviance, whitened
                # The sensor's noise is a guide only while it accounts for what is left.
                is_noise = scatter == 0 and (
                    not freedom or special.chdtrc(freedom, squares) > _CONSISTENT_NOISE_P_VALUE
                )
                credit = _NOISE_FREEDOM if is_noise else 0
                self._freedom = freedom + credit
                variance = (squares + credit) / self._freedom
                self._sd = np.sqrt(max(variance, _MIN_VARIANCE_SHARE / (1 + scatter)))

    def fit(
        self, names: Sequence[str], with_priors: Sequence[str] = ()
    ) -> tuple[Coefficients, float]:
        """Fit the named coefficients, and return them with the χ² of the fit.

        Those in `with_priors` are fitted too, but their priors hold them to plausible sizes.
        """
        names = [*names, *with_priors]
        design = self._table[:, [*map(self._names.index, names), -2]] / self._sd
        prior_weights = [
            1 / self._prior_sds[name] if name in with_priors else 0.0 for name in names
        ]
        design = np.vstack([design, np.diag([*prior_weights, 0.0])])
        target = np.pad(self._table[:, -1] / self._sd, (0, len(names) + 1))
        scale = np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design / scale) / scale[:, None]
        weights = inverse @ target
        # The variance is itself estimated, so the 95 % interval is widened to that of Student's t.
        student = (special.stdtrit(self._freedom, 0.975) / Z95) ** 2
        covariance = student * (inverse @ inverse.T)[:-1, :-1]
        mean = dict(zip(names, weights[:-1].tolist(), strict=True))
        return Coefficients(mean, covariance), float(np.sum((target - design @ weights) ** 2))

    def select_terms(self) -> Model:
        """Return the terms that the data support, among those that the few peaks can determine."""
        optional = [name for name in self._names if name in NONLINEAR_TERMS]
        models = candidate_models(optional, [n for n in self._names if n not in optional])
        possible = [model for model in models if len(model) + 1 < len(self._table)]
        # The variance comes from few peaks, so a given χ² is weaker evidence than it seems.
        student = special.stdtrit(self._freedom, _STUDENT_QUANTILE)
        weight = float(special.ndtri(_STUDENT_QUANTILE) / student) ** 2
        return select_model(possible or models[:1], lambda model: weight * self.fit(model)[1])
