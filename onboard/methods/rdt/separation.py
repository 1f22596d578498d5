"""The last step of `rdt`: from the equivalent linear terms to the terms of the roll equation."""

from collections.abc import Mapping

import numpy as np

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.selection import NONLINEAR_TERMS, is_significant
from onboard.methods.rdt.harmonics import HarmonicLikelihood
from onboard.methods.rdt.resonance import EquivalentTerms
from onboard.model import DAMPING_TERMS, Value
from onboard.record import Array


def separate_terms(
    linear: EquivalentTerms,
    harmonics: HarmonicLikelihood | None,
    linear_parts: Array,
    known: Mapping[str, Value],
) -> Coefficients:
    """Return b1, c1 and the nonlinear terms that are significant or given.

    The mean effect of those terms is taken out of the equivalent damping and stiffness. That of any
    other nonlinear term stays within b1 and c1.

    Args:
        linear: The equivalent linear damping and stiffness.
        harmonics: The fit of the nonlinear terms, or None if the roll shows no harmonics.
        linear_parts: `SpectralLines.linear_parts` of the record.
        known: The terms that the user gave, which are reported as given.
    """
    names, mean, covariance = _joint_posterior(linear, harmonics)
    sd = np.sqrt(np.diag(covariance))
    significant = [
        n for i, n in enumerate(names) if i > 1 and is_significant(n, Value.normal(mean[i], sd[i]))
    ]
    if (harmonics and not harmonics.damping_form_known) or known.keys() & set(DAMPING_TERMS):
        significant = [name for name in significant if name not in DAMPING_TERMS]

    given = [name for name in NONLINEAR_TERMS if name in known and name not in names]
    names = [*names, *given]
    mean = np.append(mean, [known[name].value for name in given])
    covariance = np.pad(covariance, (0, len(given)))
    for name in given:
        covariance[names.index(name), names.index(name)] = known[name].sd ** 2

    kept = ["b1", "c1", *(name for name in NONLINEAR_TERMS if name in significant or name in known)]
    transform = np.array([[float(name == other) for other in names] for name in kept])
    for name in kept[2:]:
        transform[:2, names.index(name)] = -linear_parts[:, NONLINEAR_TERMS.index(name)]
    mean, covariance = transform @ mean, transform @ covariance @ transform.T
    for index, name in enumerate(kept):
        if name in known:
            mean[index], covariance[index], covariance[:, index] = known[name].value, 0, 0
            covariance[index, index] = known[name].sd ** 2
    return Coefficients(dict(zip(kept, mean.tolist(), strict=True)), covariance)


def _joint_posterior(
    linear: EquivalentTerms, harmonics: HarmonicLikelihood | None
) -> tuple[list[str], Array, Array]:
    """Return the names, mean and covariance of the equivalent terms and the nonlinear terms.

    The nonlinear terms of `harmonics` are moved to the b and c of `linear`, as far as the harmonics
    correlate them. The names of b and c in the result are "b1" and "c1".
    """
    if harmonics is None:
        return ["b1", "c1"], linear.mean, linear.covariance
    gain = np.linalg.solve(harmonics.covariance[:2, :2], harmonics.covariance[:2]).T
    mean = harmonics.mean + gain @ (linear.mean - harmonics.mean[:2])
    change = gain @ (linear.covariance - harmonics.covariance[:2, :2]) @ gain.T
    return ["b1", "c1", *harmonics.names], mean, harmonics.covariance + change
