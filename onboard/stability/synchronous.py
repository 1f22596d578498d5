"""The rule of the `synchronous_roll` alert (MSC.1/Circ.1228), applied at each turning point.

A swing is the half cycle between two turning points, and its amplitude is half its height. The
circular gives no tolerances.
"""

import math
from statistics import fmean

import numpy as np

from onboard.stability.alert_states import Cause
from onboard.stability.rolling import RollSummary

NEAR_NATURAL_SHARE = 0.15
"""A period within this share of the natural period counts as resonant. A judgement."""
RELEASE_SHARE = 0.7
"""The alert ends when the amplitude is under this share of its limit. A judgement."""
CALM_SHARE = 0.3
"""`synchronous_roll` ends without waiting for another group of waves when the mean amplitude of
`SUSTAINED_SWINGS` is under this share of the limit. A judgement."""
SUSTAINED_SWINGS = 24
"""The swings beyond the limit that make `synchronous_roll` a warning; half as many make it a
caution. A judgement of what outlasts a group of waves."""
DECAY_START_SHARE = 1 / 3
"""A recent swing under this share of the limit suggests a release from rest. A judgement."""
DECAY_SHRINK_RATIO = 0.97
"""A decay must have shrunk to less than this share of its largest swing. A judgement."""
LULL_SWINGS = 64
"""A group of waves is remembered for this many swings. A judgement."""
ADVICE = "Change course or speed, so that she meets the waves at another period."


def synchronous_cause(
    summary: RollSummary, natural_s: float | None, limit_deg: float, active: Cause | None
) -> Cause | None:
    """Return the cause of `synchronous_roll` if large roll persists near the natural period.

    Roll at another period, or a free decay, neither raises nor ends the alert. It stays as a
    caution through the lulls between groups of waves, so that one sea raises it once.

    Args:
        natural_s: The natural period. While it is None, the alert can only be a caution.
        limit_deg: The mean amplitude that raises the alert.
        active: The alert's present cause, which is returned if the swings change nothing.
    """
    amplitudes = [math.degrees(a) for a in summary.swings.amplitudes(SUSTAINED_SWINGS)]
    period_s, recent = summary.swings.period_s, amplitudes[-SUSTAINED_SWINGS // 2 :]
    if period_s is None or len(recent) < SUSTAINED_SWINGS // 2:
        return active
    if fmean(recent) < limit_deg * (RELEASE_SHARE if active else 1):
        if active is None or not _is_lull(summary, limit_deg):
            return None
        return Cause("caution", "She is rolling heavily in groups of waves. " + ADVICE)
    near = natural_s is not None and abs(period_s / natural_s - 1) <= NEAR_NATURAL_SHARE
    if (natural_s is not None and not near) or _is_free_decay(recent, limit_deg):
        return active
    seen = f"She is rolling {fmean(recent):.0f}° each way every {period_s:.1f} s"
    if near and len(amplitudes) == SUSTAINED_SWINGS and min(amplitudes) >= limit_deg:
        return Cause("warning", f"{seen}, her natural period, and it is not easing. {ADVICE}")
    guess = "her natural period" if near else "which may be her natural period"
    return active or Cause("caution", f"{seen}, {guess}. {ADVICE}")


def _is_lull(summary: RollSummary, limit_deg: float) -> bool:
    """Return whether she still rolls, and rolled near the limit within `LULL_SWINGS`."""
    amplitudes = np.degrees(summary.swings.amplitudes(LULL_SWINGS))
    count = SUSTAINED_SWINGS // 2
    heaviest_deg = np.convolve(amplitudes, np.ones(count) / count, "valid").max()
    still_rolls = amplitudes[-SUSTAINED_SWINGS:].mean() > CALM_SHARE * limit_deg
    return bool(still_rolls and heaviest_deg >= RELEASE_SHARE * limit_deg)


def _is_free_decay(amplitudes_deg: list[float], limit_deg: float) -> bool:
    """Return whether the swings have shrunk in every period since the largest, as after a push.

    She must also have been nearly still among these swings, or have shrunk through nearly all.
    """
    tail = amplitudes_deg[amplitudes_deg.index(max(amplitudes_deg)) :]
    shrinking = all(later < earlier for earlier, later in zip(tail, tail[2:], strict=False))
    from_rest = min(amplitudes_deg) < DECAY_START_SHARE * limit_deg
    throughout = len(tail) >= len(amplitudes_deg) - 2
    return shrinking and (from_rest or throughout) and tail[-1] < DECAY_SHRINK_RATIO * tail[0]
