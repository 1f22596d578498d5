"""The `synchronous_roll` and `parametric_roll` alerts (MSC.1/Circ.1228)."""

import math
from itertools import pairwise
from statistics import mean, median

import numpy as np

from onboard.record import Record
from onboard.stability.alert_states import Cause
from onboard.stability.rolling import Rolling

NEAR = 0.15
RELEASE = 0.7
SUSTAINED_SWINGS = 24
GROWING_SWINGS = 6
FASTEST_GROWTH = 6.0
"""In one period, even if waves took all her GM. A push for a decay test is faster."""
LOCKED_PERIODS = 4
LOCKED = 0.6
ABOVE_THE_SEA, ABOVE_WITHOUT_PITCH = 3.0, 4.5
"""How many times her usual amplitude the roll must reach."""


def judge_synchronous(
    rolling: Rolling, natural_s: float | None, limit_deg: float, held: Cause | None
) -> Cause | None:
    """Large roll at the natural period that outlasts a group of waves."""
    sizes = [math.degrees(size) for size in rolling.swings.amplitudes(SUSTAINED_SWINGS)]
    period, recent = rolling.swings.period_s, sizes[-SUSTAINED_SWINGS // 2 :]
    if period is None or len(recent) < SUSTAINED_SWINGS // 2:
        return held
    if mean(recent) < limit_deg * (RELEASE if held else 1):
        return None
    near = natural_s is not None and abs(period / natural_s - 1) <= NEAR
    since = recent[recent.index(max(recent)) :]
    dying = all(later < earlier for earlier, later in zip(since, since[2:], strict=False))
    released = min(recent) < limit_deg / 3 or len(since) >= len(recent) - 2
    if (natural_s is not None and not near) or (dying and released and since[-1] < 0.97 * since[0]):
        return held
    seen = f"She is rolling {mean(recent):.0f}° each way every {period:.1f} s"
    advice = "Change course or speed, so that she meets the waves at another period."
    if near and len(sizes) == SUSTAINED_SWINGS and min(sizes) >= limit_deg:
        return Cause("warning", f"{seen}, her natural period, and it is not easing. {advice}")
    guess = "her natural period" if near else "which may be her natural period"
    return held or Cause("caution", f"{seen}, {guess}. {advice}")


def judge_parametric(
    rolling: Rolling, recent: Record, limit_deg: float, held: Cause | None
) -> Cause | None:
    """Roll that climbs far out of the sea's usual, with two pitches to each roll.

    `recent` holds the last `LOCKED_PERIODS` periods. A group of beam waves can make roll grow as
    fast, so with no pitch to confirm it, the alert is only a caution.
    """
    sizes = [math.degrees(size) for size in rolling.swings.amplitudes(64)]
    period = rolling.swings.period_s
    if period is None or len(sizes) < GROWING_SWINGS:
        return held
    if held and max(sizes[-GROWING_SWINGS:]) < RELEASE * limit_deg:
        return None
    growth = sizes[-GROWING_SWINGS:]
    before = sizes[: max(len(sizes) // 2, 1)]
    pairs = list(zip(growth, growth[2:], strict=False))
    growing = all(later > earlier for earlier, later in pairs)
    pitching = recent.pitch is not None and np.isfinite(recent.pitch).any()
    unusual = (ABOVE_THE_SEA if pitching else ABOVE_WITHOUT_PITCH) * median(before)
    size = _last_peak_deg(rolling) if pitching else growth[-1]
    if not (growing and size >= max(limit_deg, unusual)):
        return held
    seen = f"Roll has grown from {growth[0]:.0f}° to {size:.0f}° in three periods"
    advice = "Change course or speed now, out of head or following seas."
    if not pitching:
        if any(later > FASTEST_GROWTH * earlier for earlier, later in pairs):
            return held
        return held or Cause("caution", f"{seen}. It may be parametric roll. If so: {advice}")
    if pitch_lock(recent) < LOCKED:
        return held
    return Cause("alarm", f"{seen}, in step with pitch: parametric roll. {advice}")


def _last_peak_deg(rolling: Rolling) -> float:
    """From the angle that she rolls about. In fast growth, half the last swing is well short."""
    turns = [angle for _, angle in rolling.swings.turns]
    return math.degrees(abs(turns[-1] - median((a + b) / 2 for a, b in pairwise(turns))))


def pitch_lock(record: Record) -> float:
    """How closely pitch keeps step with twice the roll's phase: 0 not at all, 1 exactly.

    This is the correlation of squared roll with pitch (Galeazzi, Blanke and Poulsen, 2013), taken
    on analytic signals so that it holds at any phase between them.
    """
    assert record.pitch is not None
    motion = record.roll
    if record.roll_rate is not None and not np.isfinite(motion).any():
        motion = record.roll_rate
    known = np.isfinite(motion) & np.isfinite(record.pitch)
    if known.mean() < 0.8:
        return 0.0
    signals = np.where(known, [s - s[known].mean() for s in (motion, record.pitch)], 0.0)
    spectra = np.fft.fft(signals, 2 * len(record))
    spectra[:, len(record) :] = 0
    roll, pitch = np.fft.ifft(spectra)[:, : len(record)]
    twice = np.exp(2j * np.angle(roll))
    power = np.linalg.norm(pitch) * np.linalg.norm(twice)
    return float(abs(np.vdot(twice, pitch)) / power) if power else 0.0
