"""Joins and selects sets of coefficients, keeping their covariance in step with their names."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import linalg

from onboard.methods.common.coefficients import Coefficients


def joined(first: Coefficients, second: Coefficients) -> Coefficients:
    """Return two statistically independent sets of coefficients as one set."""
    covariance = linalg.block_diag(first.covariance, second.covariance)
    return Coefficients({**first.mean, **second.mean}, np.asarray(covariance, dtype=np.float64))


def subset(coefficients: Coefficients, names: Iterable[str]) -> Coefficients:
    """Return the named coefficients in the order of `names`, skipping any that the set lacks."""
    order = list(coefficients.mean)
    kept = [order.index(name) for name in names if name in order]
    mean = {order[i]: coefficients.mean[order[i]] for i in kept}
    return Coefficients(mean, coefficients.covariance[np.ix_(kept, kept)])


def without_error(values: Mapping[str, float]) -> Coefficients:
    """Return named values as a set of coefficients whose covariance is zero."""
    return Coefficients(values, np.zeros((len(values), len(values))))
