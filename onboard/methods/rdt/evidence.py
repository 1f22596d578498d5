"""Whether the resonance that was found is the ship's, and not a peak of the waves."""

import math

import numpy as np

from onboard.estimate import Estimate
from onboard.methods.rdt.harmonics import Harmonics
from onboard.methods.rdt.resonance import Normal
from onboard.model import Z95

APART = 1.25
"""Two values of c that differ by more than this factor are not the same resonance."""
RULED_OUT = 0.7
"""The harmonics vouch for a c if they rule out this share of it, and its inverse."""
DAMPING_RATIOS = 0.004, 0.25
WIDEST = 0.1
"""The largest relative standard deviation of c that is an answer."""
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


def doubt_before(
    apparent: float, harmonics: Harmonics | None, spectral: Estimate | None
) -> str | None:
    """Why the c that the correlations show cannot be taken for the ship's; None if it can."""
    if vouched(harmonics, apparent):
        return None
    if harmonics is not None:
        own, margin = harmonics.restoring.value, 4 * harmonics.restoring.sd
        if own + margin < apparent / APART or own - margin > apparent * APART:
            return READING_THE_WAVES
    if spectral is None:
        return CANNOT_TELL
    return READING_THE_WAVES if _apart(apparent, spectral.values["c1"].value) else None


def doubt_after(
    apparent: float, linear: Normal, harmonics: Harmonics | None, spectral: Estimate | None
) -> str | None:
    """Why the fitted b and c are no answer; None if they are one."""
    damping, restoring = linear.mean
    if _apart(apparent, restoring):
        return READING_THE_WAVES
    if spectral is not None and _apart(spectral.values["c1"].value, restoring):
        return CANNOT_TELL
    ratio, variance = damping / (2 * math.sqrt(restoring)), linear.covariance[1, 1]
    if not DAMPING_RATIOS[0] < ratio < DAMPING_RATIOS[1] or variance > (WIDEST * restoring) ** 2:
        return CANNOT_TELL
    if harmonics is not None and vouched(harmonics, apparent):
        own = harmonics.restoring
        other, spread = own.value, 4 * math.sqrt(own.sd**2 + variance)
    elif spectral is not None:
        c1 = spectral.values["c1"]
        other, spread = c1.value, 2.5 * math.sqrt(c1.sd**2 + variance)
    else:
        return CANNOT_TELL
    return CANNOT_TELL if abs(other - restoring) > spread else None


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
