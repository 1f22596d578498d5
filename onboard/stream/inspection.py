"""Tests one live sensor's recent signals for plausibility, and keeps the doubts that result.

Fusion passes each sensor's samples here. The tests are those of `onboard.signal.plausibility`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from drivers.doubt import Doubt, DoubtKind
from onboard.record import Record
from onboard.signal.plausibility.attitude import judge_gravity, judge_heave, judge_level, judge_size
from onboard.signal.plausibility.lateral import judge_lateral
from onboard.signal.plausibility.quarter_turn import TURNED, turned_evidence
from onboard.signal.plausibility.verdict import Verdict
from onboard.stream.auxiliary import Segment

KINDS: tuple[DoubtKind, ...] = ("mounting", "scale", "sign", "wild_values")
"""The kinds of doubt that an inspection raises and ends."""
TESTED_SIGNALS = ("roll", "roll_rate", "pitch", "accel_y", "heave", "heave_acceleration")
"""The signals that the tests read."""
WINDOW_PERIODS = 100
"""The tests read at most this many roll periods. A judgement."""
MAX_WINDOW_SAMPLES = 1 << 16
"""The tests read at most this many samples, which bounds their time and memory."""
DEFAULT_PERIOD_S = 10.0
"""The roll period that sizes the window until the sensor has shown one. A judgement."""
WINDOW_GROWTH = 0.15
"""The tests are run again after this share of their window's length. A judgement."""
MIN_INTERVAL_S = 2.0
"""The least time between two runs of the tests, and before the first. A judgement."""
MIN_INTERVAL_SAMPLES = 8
"""The fewest samples between two runs, so that a burst of wild values is outnumbered."""
MIN_HEARD_SHARE = 0.5
"""A new window starts if less of the time since the last run has samples. A judgement."""
MAX_WILD_SHARE = 0.05
"""A sensor is doubted once this share of its readings is removed as wild. A judgement: from about
there the spike filter lets some through from a slow sensor."""
WILD_COUNT_SDS = 2.0
"""The count of wild values is judged once it is this many standard deviations from that share."""
OVERTURNING_SHARE = 0.5
"""Evidence on a quarter turn counts only if it is this share of the strongest opposite evidence
so far. A judgement: a mounting seldom changes, and a misleading sea is more likely."""

WILD = Doubt(
    "wild_values",
    "Too many of its readings are wild. Check its cable, screen, earthing and power supply.",
)
"""The doubt about a sensor with more wild values than the spike filter can be trusted with."""

Test = Callable[[Record], Verdict | None]


class Inspection:
    """Keeps a window of one sensor's signals, and tests it at growing intervals.

    A doubt stands until its own test passes: a calm, in which the test cannot tell, ends none.
    """

    def __init__(self, mounting_checked: bool) -> None:
        self.checked: set[DoubtKind] = set()
        """The kinds of doubt that have been tested for."""
        self.found_upright = False
        """Whether the sensor has ever been found to be about upright."""
        self._mounting_checked = mounting_checked
        self._doubts: dict[Test | str, Doubt] = {}
        """The doubt that each test has raised."""
        self._segments: dict[str, list[Segment]] = defaultdict(list)
        self._first: int | None = None
        self._tested_until = 0
        self._turned_evidence = 0.0
        """The strongest evidence behind the present view of a quarter turn; negative against."""
        self._counts = (0, 0)
        """The numbers of readings and of wild values when their ratio was last judged."""

    @property
    def doubts(self) -> dict[DoubtKind, Doubt]:
        """The oldest standing doubt of each kind."""
        return {doubt.kind: doubt for doubt in reversed(self._doubts.values())}

    def update(
        self, signals: Mapping[str, Segment], stop: int, step_s: float, period_s: float | None
    ) -> bool:
        """Take the sensor's next samples, run the tests if they are due, and return whether so.

        Args:
            signals: The new samples of each signal, by name.
            stop: The grid index after the newest sample.
            step_s: The step of the grid.
            period_s: The roll period that the sensor shows, or None.
        """
        for name in TESTED_SIGNALS:
            if name in signals:
                self._segments[name].append(signals[name])
        if self._first is None:
            self._first = self._tested_until = min(segment.first for segment in signals.values())
        longest = min(WINDOW_PERIODS * (period_s or DEFAULT_PERIOD_S) / step_s, MAX_WINDOW_SAMPLES)
        length = min(self._tested_until - self._first, longest)
        interval = max(WINDOW_GROWTH * length, MIN_INTERVAL_S / step_s, MIN_INTERVAL_SAMPLES)
        if stop - self._tested_until < interval:
            return False
        newest = stop - self._tested_until
        self._first = max(self._first, stop - round(max(longest, interval)))
        self._tested_until = stop
        window = self._window(self._first, stop, step_s)
        self._test(window, window.cut(-newest))
        return True

    def count_wild(self, readings: int, wild: int) -> None:
        """Judge the share of wild values, from the totals so far on the sensor's lead channel."""
        if judge_level in self._doubts:  # an angle that wraps at 180° looks wild
            self._counts = (readings, wild)
        allowed = MAX_WILD_SHARE * (readings - self._counts[0])
        excess = wild - self._counts[1] - allowed
        if abs(excess) > WILD_COUNT_SDS * math.sqrt(allowed):
            self._counts = (readings, wild)
            self._note("wild", Verdict(("wild_values",), WILD if excess > 0 else None))

    def _test(self, window: Record, newest: Record) -> None:
        """Run the tests on the window, or on its `newest` part, which no test has read before.

        Each test relies on those before it, so a doubt puts off the rest.
        """
        if max(np.isfinite(values).mean() for values in newest.signals.values()) < MIN_HEARD_SHARE:
            # The sensor may have been moved during the silence, so what went before counts little.
            self._first = self._tested_until
            self._turned_evidence = float(np.sign(self._turned_evidence))
            return
        level, was_tilted = judge_level(newest), judge_level in self._doubts
        self._note(judge_level, level)
        if was_tilted or judge_level in self._doubts:
            # The step between two mountings would pass for a roll of an impossible size.
            self._first = self._tested_until
            self._doubts.pop(judge_size, None)
            return
        self.found_upright |= level is not None
        for test in (judge_size, judge_gravity, judge_heave, judge_lateral):
            self._note(test, test(window))
            if test in self._doubts:
                return
        self._judge_quarter_turn(window)

    def _judge_quarter_turn(self, window: Record) -> None:
        """Raise or end the doubt that roll and pitch are swapped, if the window is decisive."""
        if self._mounting_checked:
            return
        evidence, before = turned_evidence(window), self._turned_evidence
        if evidence * before > 0:
            self._turned_evidence = max(evidence, before, key=abs)
        elif abs(evidence) >= max(1.0, OVERTURNING_SHARE * abs(before)):
            self._turned_evidence = evidence
            self._note("turned", Verdict(("mounting",), TURNED if evidence > 0 else None))

    def _note(self, test: Test | str, verdict: Verdict | None) -> None:
        """Record a test's verdict. A standing doubt keeps its words, and None changes nothing."""
        if verdict is None:
            return
        self.checked.update(verdict.tested)
        if verdict.doubt:
            self._doubts.setdefault(test, verdict.doubt)
        else:
            self._doubts.pop(test, None)

    def _window(self, first: int, stop: int, step_s: float) -> Record:
        """Return the samples from the grid index `first` up to `stop`, and drop older ones."""
        signals = {name: np.full(stop - first, np.nan) for name in ("roll", *self._segments)}
        for name, segments in self._segments.items():
            row = signals[name]
            for start, values in segments:
                if start < first:
                    start, values = first, values[first - start :]
                row[start - first : start - first + len(values)] = values
            segments[:] = [Segment(first, row)]
        return Record(first * step_s, step_s, integrated=False, time_factors=None, **signals)
