"""The part of a stored `stability` message that the voyage report uses, and the largest rolls."""

import sys
from collections.abc import Sequence
from typing import NamedTuple, Self

from onboard.messages.state import DeclaredVerdict, Stability
from onboard.model import Value

LARGEST_ROLLS = 5
"""The number of rolls that the report lists. A judgement."""
ROLLS_APART_S = 600.0
"""The least time on the sample clock between two listed rolls, so that each is another event.

It is the 20 periods for which `stability` repeats a peak, for a ship with a period of 30 s.
"""


class LogSample(NamedTuple):
    """One stored `stability` message. A year's worth is held at once, so it is kept small."""

    time_s: float
    """When it was made, in Unix seconds."""
    elapsed_s: float
    daemon_run: str
    """The id of the daemon's run, which changes at each of its starts."""
    valid: bool
    remark: str | None
    """Why there is no estimate, or what to know about a valid one."""
    gm_m: Value | None
    period_s: Value | None
    limit_m: float | None
    declared_gm_m: float | None
    verdict: DeclaredVerdict | None
    port_rad: float | None
    starboard_rad: float | None
    new_peak_rad: float | None
    """The larger of the peaks that the message before did not have, positive to starboard."""
    shows_heel: bool
    """False if the angles are the integral of a rate, and so are not from upright."""

    @classmethod
    def of(cls, time_s: float, daemon_run: str, message: Stability, before: Self | None) -> Self:
        """Return the sample of a `message`. `before` is the sample that was stored before it."""
        port, starboard = message.peak_port_rad, message.peak_starboard_rad
        new_peaks = [-port] if port and not (before and before.port_rad == port) else []
        if starboard and not (before and before.starboard_rad == starboard):
            new_peaks.append(starboard)
        remark = " ".join(filter(None, (message.reason, message.note)))
        return cls(
            time_s,
            message.elapsed_s,
            sys.intern(daemon_run),
            message.valid,
            sys.intern(remark) or None,
            _value(message.gm_m, message.gm_m_low, message.gm_m_high),
            _value(
                message.natural_period_s,
                message.natural_period_s_low,
                message.natural_period_s_high,
            ),
            message.min_gm_m,
            message.declared_gm_m,
            message.declared_verdict,
            port,
            starboard,
            max(new_peaks, key=abs, default=None),
            message.heel_rad is not None,
        )


def _value(value: float | None, low: float | None, high: float | None) -> Value | None:
    """Return a value with its interval, or None if any of the three is not known."""
    return None if value is None or low is None or high is None else Value(value, low, high)


def largest_rolls(samples: Sequence[LogSample]) -> list[LogSample]:
    """Return the samples that first show the largest rolls, the largest first."""
    chosen: list[LogSample] = []
    rolls = (sample for sample in samples if sample.new_peak_rad)
    for sample in sorted(rolls, key=lambda sample: -abs(sample.new_peak_rad or 0.0)):
        same_run = (other for other in chosen if other.daemon_run == sample.daemon_run)
        if all(abs(other.elapsed_s - sample.elapsed_s) > ROLLS_APART_S for other in same_run):
            chosen.append(sample)
            if len(chosen) == LARGEST_ROLLS:
                break
    return chosen
