"""The rule of the `parametric_roll` alert (MSC.1/Circ.1228), applied at each turning point.

A swing is the half cycle between two turning points, and its amplitude is half its height. The
circular gives no tolerances.
"""

import math
from itertools import pairwise
from statistics import median

import numpy as np

from onboard.record import Record
from onboard.stability.alert_states import Cause
from onboard.stability.rolling import RollSummary
from onboard.stream.ring import Ring

RELEASE_SHARE = 0.7
"""The alert ends when the amplitude is under this share of its limit. A judgement."""
GROWING_SWINGS = 6
"""The swings, three periods, through which parametric roll must have grown. A judgement, measured
by the benchmark `sea parametric`."""
HISTORY_SWINGS = 64
"""The swings that are examined. The older half gives the usual amplitude."""
MAX_GROWTH_PER_PERIOD = 6.0
"""The largest factor by which parametric roll is taken to grow in one period, even if the waves
take all her GM. The push for a decay test is faster. A judgement."""
MIN_GROWTH_WITHOUT_PITCH = 1.2
"""With no pitch to confirm it, the roll must have grown by this factor in two periods, since forced
roll creeps up to its steady amplitude. A judgement, measured by the benchmark `sea parametric`."""
PITCH_LOCK_PERIODS = 10
"""The roll periods over which `pitch_lock` is measured. A judgement."""
MIN_PITCH_LOCK = 0.65
"""The `pitch_lock` that confirms parametric roll. A judgement, measured by the benchmarks
`sea parametric` and `sea false_alerts`."""
MIN_LOCKED_PITCH_DEG = 0.3
"""The least amplitude of pitch, in step with roll, that can drive parametric roll.

GM must vary by four times the damping ratio for the roll to grow at all. With 2 % damping, this
pitch would have to vary GM by a quarter of itself for each degree. A judgement.
"""
MAX_FORCED_RISE_RATIO = 1.2
"""Roll counts as forced if its rise from 1/8 to 1/2 of its amplitude took less than this many times
as long as the rest. The ratio is 0.75 for linear growth, and 2 for exponential growth."""
MAX_FORCED_ROUGHNESS = 0.4
"""In a forced rise, each swing gains as much as the one before, to within this share on average. A
judgement, measured by the benchmark `sea parametric`."""
MIN_KNOWN_SHARE = 0.8
"""The share of its newer half in which `pitch_lock` needs both roll and pitch. A judgement."""
UNUSUAL_FACTOR_WITH_PITCH = 3.0
"""Parametric roll must reach this many times the usual amplitude. A judgement, measured by the
benchmarks `sea parametric` and `sea false_alerts`."""
UNUSUAL_FACTOR_WITHOUT_PITCH = 4.5
"""With no pitch to confirm it, parametric roll must reach this many times the usual amplitude. A
judgement, measured by the benchmarks `sea parametric` and `sea false_alerts`."""


def parametric_cause(
    summary: RollSummary, ring: Ring, limit_deg: float, active: Cause | None
) -> Cause | None:
    """Return the cause of `parametric_roll` if the roll has grown far beyond its usual amplitude.

    It is an alarm if she pitches twice in each roll. A group of beam waves can make roll grow as
    fast, so with no pitch channel the alert is only a caution.

    Args:
        ring: The ring buffer, from which the last `PITCH_LOCK_PERIODS` periods are read.
        limit_deg: The amplitude that the roll must also have reached.
        active: The alert's present cause, which is returned if the swings change nothing.
    """
    swings = summary.swings
    newest = [math.degrees(a) for a in swings.amplitudes(GROWING_SWINGS)]
    if swings.period_s is None or len(newest) < GROWING_SWINGS:
        return active
    if active and max(newest) < RELEASE_SHARE * limit_deg:
        return None
    a_period_apart = list(zip(newest, newest[2:], strict=False))
    if not all(later > earlier for earlier, later in a_period_apart):
        return active
    amplitudes = [math.degrees(a) for a in swings.amplitudes(HISTORY_SWINGS)]
    usual_deg = median(amplitudes[: max(len(amplitudes) // 2, 1)])
    count = round(PITCH_LOCK_PERIODS * swings.period_s / ring.step_s)
    recent = ring.latest(count, ("roll", "roll_rate", "pitch"))
    has_pitch = recent.pitch is not None and np.isfinite(recent.pitch).any()
    factor = UNUSUAL_FACTOR_WITH_PITCH if has_pitch else UNUSUAL_FACTOR_WITHOUT_PITCH
    reached_deg = _last_peak_deg(summary) if has_pitch else newest[-1]
    if reached_deg < max(limit_deg, factor * usual_deg):
        return active
    seen = f"Roll has grown from {newest[0]:.0f}° to {reached_deg:.0f}° in three periods"
    advice = "Change course or speed now, out of head or following seas."
    if not has_pitch:
        pushed = any(later > MAX_GROWTH_PER_PERIOD * earlier for earlier, later in a_period_apart)
        creeping = sum(newest[-2:]) < MIN_GROWTH_WITHOUT_PITCH * sum(newest[:2])
        if pushed or creeping or _is_forced_rise(amplitudes):
            return active
        return active or Cause("caution", f"{seen}. It may be parametric roll. If so: {advice}")
    lock, pitch_rad = pitch_lock(recent)
    if lock < MIN_PITCH_LOCK or math.degrees(pitch_rad) < MIN_LOCKED_PITCH_DEG:
        return active
    return Cause("alarm", f"{seen}, in step with pitch: parametric roll. {advice}")


def _is_forced_rise(amplitudes: list[float]) -> bool:
    """Return whether the swings have grown by even steps, as regular beam waves make them.

    Parametric roll feeds on itself, and so grows by a factor in each period.
    """
    cycles = np.convolve(amplitudes, [0.5, 0.5], "valid")  # a heel makes alternate swings unequal
    crossings = []
    for level in cycles[-1] / np.array([8, 4, 2]):
        under = np.flatnonzero(cycles < level)
        if not len(under):
            return False
        last = under[-1]
        crossings.append(last + (level - cycles[last]) / (cycles[last + 1] - cycles[last]))
    eighth, quarter, half = crossings
    gains = np.diff(cycles[int(quarter) :])
    even = len(gains) > 1 and np.abs(np.diff(gains)).mean() < MAX_FORCED_ROUGHNESS * gains.mean()
    return bool(even and half - eighth < MAX_FORCED_RISE_RATIO * (len(cycles) - 1 - half))


def _last_peak_deg(summary: RollSummary) -> float:
    """Return the size of the last roll peak in degrees, measured from the mean heel.

    In fast growth this is well above the last swing's amplitude, which averages two peaks.
    """
    turns = [angle for _, angle in summary.swings.turns]
    return math.degrees(abs(turns[-1] - median((a + b) / 2 for a, b in pairwise(turns))))


def pitch_lock(record: Record) -> tuple[float, float]:
    """Return how closely pitch follows twice the phase of roll, and how much of it does.

    This is the correlation of squared roll with pitch (Galeazzi, Blanke and Poulsen, 2013), taken
    on analytic signals so that it holds at any phase between them. Each instant counts by the
    roll's energy, so fast growth is judged by its last periods, and slow growth by them all.

    Returns:
        The correlation, from 0 to 1, and the amplitude in radians of the pitch that is in step
        with roll. Both are 0 if gaps are too many.
    """
    assert record.pitch is not None
    motion = record.roll
    if record.roll_rate is not None and not np.isfinite(motion).any():
        motion = record.roll_rate
    known = np.isfinite(motion) & np.isfinite(record.pitch)
    if known[len(known) // 2 :].mean() < MIN_KNOWN_SHARE:
        return 0.0, 0.0
    signals = np.where(known, [s - s[known].mean() for s in (motion, record.pitch)], 0.0)
    spectra = np.fft.fft(signals, 2 * len(record))
    spectra[:, len(record) :] = 0  # without its negative frequencies, a signal is analytic
    roll, pitch = 2 * np.fft.ifft(spectra)[:, : len(record)]
    energy = np.abs(roll) ** 2
    norm = math.sqrt(energy.sum() * (energy @ np.abs(pitch) ** 2))
    in_step = float(abs(np.vdot(roll**2, pitch)))
    return (in_step / norm, in_step / float(energy.sum())) if norm else (0.0, 0.0)
