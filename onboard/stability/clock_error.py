"""Widens intervals so that they hold the reading of each clock, when the clocks' rates differ.

If each second of the sample clock truly lasted f seconds, the period is f times as long, and c1 and
GM are smaller by f². `stream.comparison` measures f.
"""

import math
from collections.abc import Iterable

from onboard.model import Value

TimeFactors = tuple[float, float]
"""The least and the most true seconds that one second of the sample clock may have lasted."""


def spanning(value: Value, others: Iterable[Value]) -> Value:
    """Return `value` with an interval that also holds the intervals of `others`.

    >>> spanning(Value(2, 1, 3), [Value(4, 3, 5)])
    Value(value=2, low=1, high=5)
    """
    _, lows, highs = zip(value, *others, strict=True)
    return Value(value.value, min(lows), max(highs))


def for_every_clock(value: Value, factors: TimeFactors | None, power: int) -> Value:
    """Return a value that goes with this `power` of time, widened to hold each clock's reading."""
    if factors is None:
        return value
    readings = (Value(*(end * factor**power for end in value)) for factor in factors)
    return spanning(value, readings)


def clock_warning(factors: TimeFactors) -> str:
    """Return the note for a value whose interval has been widened by these factors."""
    low, high = factors
    return (
        f"The clocks that timed this roll disagree: a second may have lasted from {low:.3g} to "
        f"{high:.3g} s. Each interval holds the reading of each clock."
    )


class ClockError:
    """Remembers how far the sample clock may be wrong, at present and in its past."""

    def __init__(self) -> None:
        self.present: TimeFactors | None = None
        """The factors while the clocks disagree; None while they agree."""
        self._past: TimeFactors | None = None
        self._ended_s = -math.inf

    def update(self, factors: TimeFactors | None, now_s: float) -> None:
        """Take the factors at `now_s`. None ends a disagreement, but not its effect on old roll."""
        if factors is None and self.present:
            self._past, self._ended_s = self.present, now_s
        self.present = factors

    def since(self, start_s: float) -> TimeFactors | None:
        """Return the factors that apply to the roll from `start_s` on, or None if none do."""
        ends = [*(self.present or ()), *(self._past or () if start_s < self._ended_s else ())]
        return (min(ends), max(ends)) if ends else None
