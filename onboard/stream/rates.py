"""Measures the rate of one clock against another, from pairs of their readings.

The reference clock is read when a frame arrives, and the other when it was sent. Their difference
is a delay plus an offset, and it drifts only if the rates differ. Taking the least delayed pair of
each interval removes jitter and bursts. A stall, a backlog or a step of either clock moves the
difference once or twice, while a wrong rate moves it alike in every interval. The test is made on
intervals that double in length, so that a large error shows in seconds and a small one in minutes.
"""

from collections import deque
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

RATE_TOLERANCE = 0.01
"""Rates that differ by less than this fraction agree. A judgement: it moves GM by 2 %, and lets
through a ceramic resonator, which is good to about 0.5 %."""
AGREEMENT_TOLERANCE = 0.0075
"""Rates that have differed agree again within this fraction, which stops a flicker. A judgement."""
RIG_RATIO = 1.9
"""A clock this much faster than its reference is taken to be played by a rig. It is twice real
time, less 5 % for a player that lags."""
CRAWL_RATIO = 0.4
"""A clock this much slower than its reference is in the wrong unit. A judgement."""
SHORTEST_INTERVAL_S = 0.5
"""The shortest interval on the reference clock from which one pair is kept. A judgement."""
LEVELS = 9
"""The number of lengths of interval. The longest, 128 s, is enough for whole-second stamps."""
INTERVALS = 6
"""The number of successive intervals that must show the same rate. A judgement."""
MIN_SPAN_S = 10.0
"""The least time over which any but a gross difference of rate is judged. A judgement."""
MIN_DRIFT_S = 0.25
"""The drift, beyond the tolerance and the clocks' steps, that a changing delay may explain. A
judgement."""
PROVEN_SPAN_S = 40.0
"""Clocks that have agreed for this long must drift by `PROVEN_DRIFT_S` to differ. A judgement."""
PROVEN_DRIFT_S = 2.0
"""The drift that a congested link may explain, between clocks that have agreed. A judgement."""
MIN_SPREAD = 2e-4
"""The least uncertainty of a measured ratio, as a fraction of it. A judgement."""


class RateRatio(NamedTuple):
    """The seconds that one clock counts in a second of its reference, give or take `spread`."""

    ratio: float
    spread: float


class _Pair(NamedTuple):
    """A reading of the reference clock, and how far it was ahead of the other, in seconds."""

    reference_s: float
    delay_s: float


class RateComparison:
    """Decides whether a clock runs at the rate of its reference, in constant time and memory."""

    def __init__(self) -> None:
        self.difference: RateRatio | None = None
        """The measured ratio while the rates differ; None while they are not known to."""
        self.judged = False
        """Whether the rates have been found either to agree or to differ."""
        self._levels: list[deque[_Pair]] = [deque(maxlen=INTERVALS + 1) for _ in range(LEVELS)]
        """For each length of interval, the least delayed pair of each of the last intervals."""
        self._count = 0
        self._best: _Pair | None = None
        self._began_s = 0.0
        self._found_at_level = 0
        self._proven = False

    @property
    def racing(self) -> bool:
        """Whether the clock runs as fast against its reference as a rig's does."""
        return self.difference is not None and self.difference.ratio >= RIG_RATIO

    def add(self, reference_s: float, other_s: float, resolution_s: float) -> bool:
        """Take a reading of each clock, and return whether the verdict was reviewed.

        `resolution_s` is the error that the size of the clocks' steps can put into a pair.
        """
        delay_s, best = reference_s - other_s, self._best
        if best is not None and reference_s - self._began_s < SHORTEST_INTERVAL_S:
            if delay_s < best.delay_s:
                self._best = _Pair(reference_s, delay_s)
            return False
        self._best, self._began_s = _Pair(reference_s, delay_s), reference_s
        if best is None:
            return False
        self._count += 1
        for level, pairs in enumerate(self._levels):
            pairs.append(best)
            self._judge(level, resolution_s)
            if self._count % 2 ** (level + 1) or len(pairs) < 2:
                break
            best = pairs[-2] if pairs[-2].delay_s <= best.delay_s else best
        return True

    def _judge(self, level: int, resolution_s: float) -> None:
        """Update the verdict from the last intervals of one length, if they are conclusive."""
        pairs = self._levels[level]
        if len(pairs) <= INTERVALS:
            return
        span_s = pairs[-1].reference_s - pairs[0].reference_s
        gain_s = pairs[0].delay_s - pairs[-1].delay_s
        if self._proven and abs(gain_s) <= PROVEN_DRIFT_S:
            return  # too little to overturn an agreement, which is nearly always the case
        excesses = [
            (delay_s - next_delay_s) / (next_s - reference_s)
            for (reference_s, delay_s), (next_s, next_delay_s) in pairwise(pairs)
        ]
        excess = median(excesses)
        if abs(excess) < AGREEMENT_TOLERANCE and abs(gain_s) < AGREEMENT_TOLERANCE * span_s:
            self._agree(level, span_s)
            return
        if excess > 0:  # a link that catches up after a stall only regains its earlier delay
            gain_s = self._least_delay_until(pairs[0].reference_s) - pairs[-1].delay_s
        mean = fmean(excesses)
        scatter = fmean((each - mean) ** 2 for each in excesses) ** 0.5
        measured = RateRatio(1 + excess, max(scatter, MIN_SPREAD * (1 + excess)))
        sign = 1 if excess > 0 else -1
        drift_s = min(sign * gain_s, sign * excess * span_s)  # one long stall is no drift
        allowed_s = PROVEN_DRIFT_S if self._proven else MIN_DRIFT_S
        steady = (
            span_s >= MIN_SPAN_S
            and min(sign * each for each in excesses) > RATE_TOLERANCE
            and drift_s > (RATE_TOLERANCE + scatter) * span_s + resolution_s + allowed_s
        )
        crawls = not self._proven and 1 + max(excesses) < CRAWL_RATIO
        races = measured.ratio >= RIG_RATIO and gain_s > PROVEN_DRIFT_S
        # A clock just short of a rig's speed must not pass for one in a few jittery intervals.
        if self.difference and not self.racing and not steady:
            races &= measured.ratio > RIG_RATIO * self.difference.ratio
        if measured.ratio > 0 and (steady or (level == 0 and (crawls or races))):
            self._differ(level, measured)

    def _least_delay_until(self, reference_s: float) -> float:
        """Return the least delay among the remembered pairs up to this time of the reference."""
        return min(p.delay_s for ps in self._levels for p in ps if p.reference_s <= reference_s)

    def _agree(self, level: int, span_s: float) -> None:
        """Record that the rates agreed over `span_s`, in intervals of this level's length.

        Intervals shorter than those that showed a difference cannot end it, since a clock may lose
        its time in occasional steps.
        """
        if self.difference and level >= self._found_at_level:
            self.difference = None
            self._forget_longer_than(level)
        if self.difference is None and span_s >= MIN_SPAN_S:
            self.judged = True
            self._proven |= span_s >= PROVEN_SPAN_S

    def _differ(self, level: int, measured: RateRatio) -> None:
        """Record a difference of rate, or refine the one that stands if this measure is sharper."""
        old, self.judged = self.difference, True
        if old is None or abs(measured.ratio - old.ratio) > measured.spread + old.spread:
            self.difference, self._found_at_level, self._proven = measured, level, False
            if old:
                self._forget_longer_than(level)
            return
        self._found_at_level = min(self._found_at_level, level)
        if measured.spread < old.spread / 2:
            self.difference = measured

    def _forget_longer_than(self, level: int) -> None:
        """Forget the longer intervals, which reach back to before a change of rate."""
        for pairs in self._levels[level + 1 :]:
            pairs.clear()
