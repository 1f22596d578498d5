"""Whether the resonance that was found is the ship's, and not a peak of the waves."""

import math

import numpy as np

from onboard.estimate import Estimate
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.rdt.harmonics import Harmonics
from onboard.methods.rdt.resonance import Normal
from onboard.model import Z95

APART = 1.25
"""Two values of c that differ by more than this factor are not the same resonance."""
RULED_OUT = 0.7
"""The harmonics vouch for a c if they rule out this share of it, and its inverse."""
DAMPING_RATIOS = 0.004, 0.25
AGREEMENT = 0.8
"""What is left of the spectral error of c once a second model of the sea agrees with it."""

READING_THE_WAVES = (
    "She is rolling at the period of the waves, not at her own, so this method would misread her "
    "GM. Use the spectral estimate, or a roll decay in calm water."
)
CANNOT_TELL = (
    "Nothing confirms that she is rolling at her own period and not at that of the waves. "
    "Wait for a longer record, change course or speed, or use a roll decay in calm water."
)


def vouched(harmonics: Harmonics | None, restoring: float) -> bool:
    """Whether the harmonics alone put the ship's c near `restoring`."""
    if harmonics is None:
        return False
    own, margin = harmonics.restoring.value, 3 * harmonics.restoring.sd
    return bool(RULED_OUT * restoring < own - margin and own + margin < restoring / RULED_OUT)


def check_apparent_stiffness(
    apparent: float, harmonics: Harmonics | None, spectral: Estimate | None
) -> None:
    """Raise `Unidentifiable` unless the c that the correlations show may be the ship's."""
    if vouched(harmonics, apparent):
        return
    if harmonics is not None:
        own, margin = harmonics.restoring.value, 4 * harmonics.restoring.sd
        if own + margin < apparent / APART or own - margin > apparent * APART:
            raise Unidentifiable(READING_THE_WAVES)
    if spectral is None:
        raise Unidentifiable(CANNOT_TELL)
    if _apart(apparent, spectral.values["c1"].value):
        raise Unidentifiable(READING_THE_WAVES)


def check_fitted_terms(
    apparent: float, linear: Normal, harmonics: Harmonics | None, spectral: Estimate | None
) -> None:
    """Raise `Unidentifiable` unless the harmonics or `spectral` confirm the fitted b and c."""
    damping, restoring = linear.mean
    if _apart(apparent, restoring):
        raise Unidentifiable(READING_THE_WAVES)
    if spectral is not None and _apart(spectral.values["c1"].value, restoring):
        raise Unidentifiable(CANNOT_TELL)
    ratio, variance = damping / (2 * math.sqrt(restoring)), linear.covariance[1, 1]
    if not DAMPING_RATIOS[0] < ratio < DAMPING_RATIOS[1]:
        raise Unidentifiable(CANNOT_TELL)
    if harmonics is not None and vouched(harmonics, apparent):
        own = harmonics.restoring
        other, spread = own.value, 4 * math.sqrt(own.sd**2 + variance)
    elif spectral is not None:
        c1 = spectral.values["c1"]
        other, spread = c1.value, 2.5 * math.sqrt(c1.sd**2 + variance)
    else:
        raise Unidentifiable(CANNOT_TELL)
    if abs(other - restoring) > spread:
        raise Unidentifiable(CANNOT_TELL)


def widened(linear: Normal, spectral: Estimate) -> Normal:
    """An answer that rests on the spectral one reaches to it, and is little surer of c."""
    sd = np.sqrt(np.diag(linear.covariance))
    wider = sd.copy()
    for index, name in enumerate(("equivalent_damping", "c1")):
        if other := spectral.values.get(name):
            wider[index] = max(sd[index], abs(other.value - linear.mean[index]) / Z95)
    wider[1] = max(wider[1], AGREEMENT * spectral.values["c1"].sd)
    return Normal(linear.mean, linear.covariance * np.outer(wider / sd, wider / sd))


def _apart(one: float, other: float) -> bool:
    return max(one, other) > APART * min(one, other)
