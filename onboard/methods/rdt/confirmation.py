"""Checks that the resonance which `rdt` found is the ship's, and not a peak of the waves.

A ship in short waves rolls at their period, and the correlations then overstate her GM several
times over. Two sources can show that they do not: the roll's harmonics, and the `spectral` method.
Throughout, b and c are the equivalent linear damping in 1/s and stiffness in 1/s², and the
"apparent" c is the one that Hou's regression reads from the correlations.
"""

import math

import numpy as np

from onboard.estimate import Estimate
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.rdt.harmonics import HarmonicLikelihood
from onboard.methods.rdt.resonance import EquivalentTerms
from onboard.model import Z95

_MAX_STIFFNESS_RATIO = 1.25
"""Two values of c that differ by more than this factor are not the same resonance.

The factor is a judgement. The `far_from` tests in `tests/methods/rdt` need the rule.
"""
_CONFIRMING_RATIO = 0.7
"""The harmonics confirm a c if they rule out both this and 1/this times that c. A judgement."""
_CONFIRMING_SDS = 3
"""The standard deviations by which the harmonics must rule those two values out. A judgement."""
_HARMONICS_DISAGREE_SDS = 4
"""The standard deviations beyond which the harmonics contradict another c. A judgement."""
_SPECTRAL_DISAGREES_SDS = 2.5
"""The standard deviations beyond which `spectral` contradicts the fitted c. A judgement."""
_MIN_DAMPING_RATIO = 0.004
"""The least damping ratio of a ship's resonance. A sharper peak is that of regular waves.

The value is a judgement. `test_a_peak_too_sharp_for_a_ship_is_refused_though_spectral_agrees` needs
the rule.
"""
_MAX_DAMPING_RATIO = 0.25
"""The largest damping ratio of a passive hull. More means active fins, which also move c.

The value is a judgement. `test_the_damping_of_active_fins_is_refused` needs the rule.
"""
_SPECTRAL_SD_SHARE = 0.8
"""The least error of a c that rests on `spectral`, as a share of that method's. A judgement.

A second model of the sea that agrees adds a little, but both have read the same record.
"""

READING_THE_WAVES = (
    "She is rolling at the period of the waves, not at her own, so this method would misread her "
    "GM. Use the spectral estimate, or a roll decay in calm water."
)
CANNOT_TELL = (
    "Nothing confirms that she is rolling at her own period and not at that of the waves. "
    "Wait for a longer record, change course or speed, or use a roll decay in calm water."
)


def harmonics_confirm(harmonics: HarmonicLikelihood | None, stiffness: float) -> bool:
    """Return whether the harmonics alone put the ship's c near `stiffness`, in 1/s²."""
    if harmonics is None:
        return False
    c, margin = harmonics.stiffness.value, _CONFIRMING_SDS * harmonics.stiffness.sd
    low, high = _CONFIRMING_RATIO * stiffness, stiffness / _CONFIRMING_RATIO
    return bool(low < c - margin and c + margin < high)


def check_apparent_stiffness(
    apparent: float, harmonics: HarmonicLikelihood | None, spectral: Estimate | None
) -> None:
    """Raise `Unidentifiable` unless the c that the correlations show, in 1/s², may be the ship's.

    `harmonics` is None if the roll shows none, and `spectral` if that method has no valid answer.
    """
    if harmonics_confirm(harmonics, apparent):
        return
    if harmonics is not None:
        c, margin = harmonics.stiffness.value, _HARMONICS_DISAGREE_SDS * harmonics.stiffness.sd
        low, high = apparent / _MAX_STIFFNESS_RATIO, apparent * _MAX_STIFFNESS_RATIO
        if c + margin < low or c - margin > high:
            raise Unidentifiable(READING_THE_WAVES)
    if spectral is None:
        raise Unidentifiable(CANNOT_TELL)
    if _are_different_resonances(apparent, spectral.values["c1"].value):
        raise Unidentifiable(READING_THE_WAVES)


def check_fitted_terms(
    apparent: float,
    linear: EquivalentTerms,
    harmonics: HarmonicLikelihood | None,
    spectral: Estimate | None,
) -> None:
    """Raise `Unidentifiable` unless the harmonics or `spectral` confirm the fitted b and c.

    The fitted c in `linear` must also be near `apparent`, the c that the correlations show.
    """
    damping, stiffness = linear.mean
    if _are_different_resonances(apparent, stiffness):
        raise Unidentifiable(READING_THE_WAVES)
    if spectral is not None and _are_different_resonances(spectral.values["c1"].value, stiffness):
        raise Unidentifiable(CANNOT_TELL)
    if not _MIN_DAMPING_RATIO < damping / (2 * math.sqrt(stiffness)) < _MAX_DAMPING_RATIO:
        raise Unidentifiable(CANNOT_TELL)
    if harmonics is not None and harmonics_confirm(harmonics, apparent):
        other, max_sds = harmonics.stiffness, float(_HARMONICS_DISAGREE_SDS)
    elif spectral is not None:
        other, max_sds = spectral.values["c1"], _SPECTRAL_DISAGREES_SDS
    else:
        raise Unidentifiable(CANNOT_TELL)
    if abs(other.value - stiffness) > max_sds * math.sqrt(other.sd**2 + linear.covariance[1, 1]):
        raise Unidentifiable(CANNOT_TELL)


def widened_to_spectral(linear: EquivalentTerms, spectral: Estimate) -> EquivalentTerms:
    """Widen the 95 % intervals of b and c to reach the values of the `spectral` estimate.

    This is for an answer that only `spectral` confirms, so c is also left little more precise than
    that method's.
    """
    sd = np.sqrt(np.diag(linear.covariance))
    wider = sd.copy()
    for index, name in enumerate(("equivalent_damping", "c1")):
        if other := spectral.values.get(name):
            wider[index] = max(sd[index], abs(other.value - linear.mean[index]) / Z95)
    wider[1] = max(wider[1], _SPECTRAL_SD_SHARE * spectral.values["c1"].sd)
    return EquivalentTerms(linear.mean, linear.covariance * np.outer(wider / sd, wider / sd))


def _are_different_resonances(one: float, other: float) -> bool:
    """Return whether two values of the stiffness c are too far apart to be one resonance."""
    return max(one, other) > _MAX_STIFFNESS_RATIO * min(one, other)
