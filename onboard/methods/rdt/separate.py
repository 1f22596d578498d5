"""From the equivalent linear terms and the harmonics to the terms of the roll equation."""

from collections.abc import Mapping

import numpy as np

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.selection import NONLINEAR_TERMS, is_significant
from onboard.methods.rdt.harmonics import Harmonics
from onboard.methods.rdt.resonance import Normal
from onboard.model import Value
from onboard.record import Array


def separate(
    linear: Normal, harmonics: Harmonics | None, slopes: Array, known: Mapping[str, Value]
) -> Coefficients:
    """b1, c1 and the nonlinear terms that are clear. The others stay within b1 and c1."""
    names, mean, covariance = _joint(linear, harmonics)
    sd = np.sqrt(np.diag(covariance))
    clear = [
        n for i, n in enumerate(names) if i > 1 and is_significant(n, Value.normal(mean[i], sd[i]))
    ]
    if harmonics and not harmonics.form_known:
        clear = [name for name in clear if name[0] != "b"]
    if any(name[0] == "b" for name in known):
        clear = [name for name in clear if name[0] != "b" or name in known]

    given = [name for name in NONLINEAR_TERMS if name in known and name not in names]
    names = [*names, *given]
    mean = np.append(mean, [known[name].value for name in given])
    covariance = np.pad(covariance, (0, len(given)))
    for name in given:
        covariance[names.index(name), names.index(name)] = known[name].sd ** 2

    kept = ["b1", "c1", *(name for name in NONLINEAR_TERMS if name in clear or name in known)]
    change = np.array([[float(name == other) for other in names] for name in kept])
    for name in kept[2:]:
        change[:2, names.index(name)] = -slopes[:, NONLINEAR_TERMS.index(name)]
    mean, covariance = change @ mean, change @ covariance @ change.T
    for index, name in enumerate(kept):
        if name in known:
            mean[index], covariance[index], covariance[:, index] = known[name].value, 0, 0
            covariance[index, index] = known[name].sd ** 2
    return Coefficients(dict(zip(kept, mean.tolist(), strict=True)), covariance)


def _joint(linear: Normal, harmonics: Harmonics | None) -> tuple[list[str], Array, Array]:
    """The nonlinear terms follow b and c as far as the harmonics tie them together."""
    if harmonics is None:
        return ["b1", "c1"], linear.mean, linear.covariance
    gain = np.linalg.solve(harmonics.covariance[:2, :2], harmonics.covariance[:2]).T
    mean = harmonics.mean + gain @ (linear.mean - harmonics.mean[:2])
    shrink = gain @ (linear.covariance - harmonics.covariance[:2, :2]) @ gain.T
    return ["b1", "c1", *harmonics.names], mean, harmonics.covariance + shrink
