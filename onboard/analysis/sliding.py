"""The slow path of `run` and `replay`: blocks of samples in, estimates out.

It finds its stretches with `onboard.analysis.survey`, as `identify` does. When the samples stop it
surveys them once more with hindsight, so that its last estimates are those of `identify`.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

from onboard.analysis.estimators.refit import make_estimator
from onboard.analysis.hints import after_decay, after_sea, hints_from
from onboard.analysis.rolling_test import TEST_WINDOW_PERIODS, RunFinder
from onboard.analysis.runner import MethodRunner
from onboard.analysis.schedule import REFIT_TIMINGS, SEA_PERIODS, WINDOW_PERIODS, Schedule, middle_s
from onboard.analysis.survey import Located, survey, worth_reporting
from onboard.analysis.warmup import warm_up
from onboard.analysis.work import (
    Finding,
    LearnedHeight,
    NewCondition,
    Pause,
    Refill,
    RollingTestChange,
    StabiliserChange,
    Work,
)
from onboard.config.root import Config
from onboard.estimate import Estimate, Hints
from onboard.model import Regime
from onboard.record import Record
from onboard.regimes.stretches import Stretch
from onboard.signal.gaps import bridged_s, longest_bridge, unbroken, without_zero_fill
from onboard.signal.period import dominant_period
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring

FIRST_SURVEY_SAMPLES = 64
"""The samples before the first survey. A judgement: a few periods at the coarsest sampling."""
SURVEY_SPACING_SAMPLES = (32, 512)
"""The fewest samples between surveys, and the most while no period is known. Judgements of cost."""
SEARCH_GROWTH = 0.25
"""While no period is known, a survey follows each growth of the run by this share. A judgement."""
SEARCH_WINDOW_SAMPLES = 1 << 15
"""The window while no period is known. A judgement: ten periods of 25 s at 125 Hz."""
SHORTEST_WINDOW_SAMPLES = 1 << 12
"""The shortest window, so that a brief vibration cannot hide a slower roll. A judgement."""
SURVEY_PERIODS = 2
"""The periods between surveys. A judgement of how soon a test should be noticed."""
SURVEY_PERIODS_AT_SEA = 5
"""The periods between surveys in an irregular sea, where little changes. A judgement of cost."""
LEAD_IN_PERIODS = 20
"""A reported stretch is cut afresh only if the window still holds this much before it. That covers
the quiet spell which a decay must follow, and its push."""
HEIGHT_LESSON_PERIODS = 100
"""The sensor's height is learned from one refit at sea in this many periods. A judgement.

That refit is never skipped, because later estimates depend on it."""
REMEMBERED_STRETCHES = 128
"""The most final reports that are remembered. One that is forgotten may be published again."""


T = TypeVar("T")


class Compute(Protocol):
    """Carries out a survey or a refit, or supplies its result from elsewhere."""

    def __call__(self, at_s: float, function: Callable[..., T], *arguments: object) -> T:
        """Return `function(*arguments)`, for a window that ends at `at_s` on the sample clock."""


def _compute_here(at_s: float, function: Callable[..., T], *arguments: object) -> T:
    """Return `function(*arguments)` by calling it."""
    return function(*arguments)


class _FinalReport(NamedTuple):
    """A finished stretch as it was reported, and the decay that the methods were then told of."""

    stretch: Stretch
    earlier_decay: Estimate | None


class SlidingAnalysis:
    """Keeps the ring buffer, finds the regimes in it, and refits the estimators.

    It surveys the buffer at sample indices that follow from the samples alone. Neither the split
    into blocks nor a skipped refit changes any later estimate, so a replay repeats a live run.
    """

    def __init__(self, config: Config, compute: Compute | None = None) -> None:
        self._compute: Compute = compute or _compute_here
        self._ring = Ring()
        self._hints = hints_from(config)
        self._runner = MethodRunner(config.analysis.methods, make_estimator)
        self._schedule = Schedule()
        self._next_survey = FIRST_SURVEY_SAMPLES
        self._period_s: float | None = None
        self._regime: Regime | None = None
        self._condition = 0
        self._queued_until_s = -math.inf
        """In a hurry, the time of the newest sample that is waiting."""
        self._newest_piece_s = -math.inf
        """The start of the newest unbroken piece. Earlier pieces hold nothing new."""
        self._tested_until_s = -math.inf
        """Stretches that end by this time have been tested by a fit for their regime."""
        self._stopped_s = -math.inf
        """When the samples last stopped. Stretches that end by then are settled."""
        self._inherited_until_s = -math.inf
        """Stretches before this time were reported by the process that this one replaced."""
        self._newest_start_s = -math.inf
        """The start of the latest stretch that has been fitted."""
        self._next_lesson_s = -math.inf
        """The first refit at sea that ends after this time teaches the sensor's height."""
        self._final_reports: deque[_FinalReport] = deque(maxlen=REMEMBERED_STRETCHES)
        self._run_finder: RunFinder | None = None
        """It looks for the runs of a rolling test; None while no test is running."""

    def warm_up(self) -> None:
        """Compile the numerical kernels, or load them from the cache."""
        warm_up(self._runner.wanted)

    def work(self, items: list[Work], hurry: bool = False) -> list[Finding]:
        """Process `items` in order, and return what was found in them.

        In a `hurry`, a refit is skipped if the samples for the next one are already among `items`.
        """
        ends = [item.record.end_s for item in items if isinstance(item, Block)] if hurry else []
        self._queued_until_s = ends[-1] if ends else -math.inf
        findings = []
        for item in items:
            if isinstance(item, Block):
                findings += self._append(item)
            elif isinstance(item, Pause):
                findings += self._survey_with_hindsight()
            elif isinstance(item, NewCondition):
                self._ring.forget()
                self._hints = replace(self._hints, decay=None)
                self._condition = item.number
            elif isinstance(item, StabiliserChange):
                self._ring.forget()
                self._hints = replace(self._hints, stabiliser=item.stabiliser, decay=None)
            elif isinstance(item, RollingTestChange):
                self._run_finder = RunFinder() if item.running else None
            elif isinstance(item, LearnedHeight):
                self._hints = replace(self._hints, learned_height_m=item.height_m)
            elif isinstance(item, Refill):
                self._refill(item)
        return findings

    def _refill(self, refill: Refill) -> None:
        """Take over the samples and the progress of an analysis process that has died."""
        self._hints = replace(self._hints, decay=refill.decay, stabiliser=refill.stabiliser)
        self._condition = refill.condition
        if refill.block:
            self._ring.append(refill.block)
            self._schedule = Schedule(refill.reported_until_s)
            self._newest_piece_s = self._inherited_until_s = refill.reported_until_s
            self._next_survey = self._ring.stop + 1

    def _append(self, block: Block) -> list[Finding]:
        """Add a block to the ring buffer, stopping for each survey that falls due within it."""
        findings = []
        if block.new_source or block.first >= self._next_survey:
            if block.void_from_s is not None:
                self._ring.void(block.void_from_s)
            findings += self._survey_with_hindsight()
            self._next_survey = block.first + FIRST_SURVEY_SAMPLES
        while (count := self._next_survey - block.first) <= len(block.record):
            self._ring.append(block._replace(record=block.record.cut(0, count)))
            block = Block(self._ring.stop, block.record.cut(count))
            findings += self._survey_newest()
            if self._run_finder:
                runs = self._run_finder.look(self._window(TEST_WINDOW_PERIODS), self._hints)
                findings[-1] = findings[-1]._replace(runs=tuple(runs))
            self._next_survey += self._samples_to_next_survey()
        if len(block.record):
            self._ring.append(block)
        return findings

    def _samples_to_next_survey(self) -> int:
        """Return how many samples to wait before the next survey."""
        fewest, most = SURVEY_SPACING_SAMPLES
        if self._period_s is None:
            return max(FIRST_SURVEY_SAMPLES, min(int(SEARCH_GROWTH * self._ring.stop), most))
        periods = SURVEY_PERIODS_AT_SEA if self._regime == "irregular" else SURVEY_PERIODS
        return max(round(periods * self._period_s / self._ring.step_s), fewest)

    def _survey_newest(self) -> list[Finding]:
        """Survey the buffer while samples are coming, and refit the stretches that are due."""
        window = self._window(SEA_PERIODS if self._regime == "irregular" else WINDOW_PERIODS)
        pieces = [piece for piece in unbroken(window) if piece.end_s > self._newest_piece_s]
        growing = self._reaches_end(pieces, window)
        tested_until_s = self._tested_until_s
        found = self._survey(window, pieces, growing, tested_until_s)
        status = self._note_progress(window, found)
        findings = []
        for located in found:
            _, stretch, finished = located
            # What the fit made of a tested stretch has been reported, and its swings cannot tell.
            tested = stretch.regime == "irregular" and finished and stretch.end_s <= tested_until_s
            if tested or not self._schedule.due(stretch, finished):
                continue
            needed = finished or self._teaches_height(located)
            if not needed and self._queued_until_s > self._schedule.next_s:
                self._newest_start_s = stretch.start_s
                findings.append(status._replace(skipped=1))
            else:
                findings.append(self._refit(status, window, located))
        return findings or [status]

    def _survey_with_hindsight(self) -> list[Finding]:
        """Survey the buffer as a finished record, because the samples have stopped.

        Later samples can move the cuts of a stretch that was reported when it ended. The first
        stretch that is new or has moved is fitted, and so are all after it, to keep them in order.
        """
        window = self._window(SEA_PERIODS)
        found = self._survey(window, [p for p in unbroken(window) if p.end_s > self._stopped_s])
        status = self._note_progress(window, found)
        pending = [each for each in worth_reporting(found) if self._is_open(each.stretch, window)]
        reported = {_cut(report.stretch, window) for report in self._final_reports}
        while pending and _cut(pending[0].stretch, window) in reported:
            del pending[0]
        self._stopped_s = window.end_s
        if not pending:
            return [status]
        while (
            self._final_reports
            and self._final_reports[-1].stretch.end_s > pending[0].stretch.start_s
        ):
            self._hints = replace(self._hints, decay=self._final_reports.pop().earlier_decay)
        findings = [self._refit(status, window, located) for located in pending]
        schedule = self._schedule
        schedule.reported_until_s = max(schedule.reported_until_s, pending[-1].stretch.end_s)
        return findings

    def _survey(
        self,
        window: Record,
        pieces: list[Record],
        growing: bool = False,
        tested_until_s: float = -math.inf,
    ) -> list[Located]:
        """Return what `survey` finds in these `pieces` of `window`, with the present hints."""
        cuts = self._compute(window.end_s, _cuts, pieces, self._hints, growing, tested_until_s)
        return [Located(pieces[index], stretch, finished) for index, stretch, finished in cuts]

    def _is_open(self, stretch: Stretch, window: Record) -> bool:
        """Return whether a survey of `window` with hindsight may report the stretch."""
        if stretch.end_s <= self._stopped_s or middle_s(stretch) <= self._inherited_until_s:
            return False
        whole_run = len(window) == self._ring.stop - self._ring.first
        lead_in_s = LEAD_IN_PERIODS * (stretch.period_s or 0.0)
        seen_whole = whole_run or stretch.start_s > window.start_s + lead_in_s
        return seen_whole or middle_s(stretch) > self._schedule.reported_until_s

    def _window(self, periods: float) -> Record:
        """Return the newest `periods` of the buffer, with dropouts that read zero made gaps."""
        count = SEARCH_WINDOW_SAMPLES
        if self._period_s:
            count = round(periods * self._period_s / self._ring.step_s)
        return without_zero_fill(self._ring.latest(max(count, SHORTEST_WINDOW_SAMPLES)))[0]

    def _reaches_end(self, pieces: list[Record], window: Record) -> bool:
        """Return whether the last piece ends close enough to the window's end to be continued."""
        slack_s = (longest_bridge(self._period_s, window.step_s) + 0.5) * window.step_s
        return bool(pieces) and window.end_s - pieces[-1].end_s < slack_s

    def _note_progress(self, window: Record, found: list[Located]) -> Finding:
        """Note the regime and period that a survey ended with, and return them as a finding."""
        self._regime = None
        if found:
            piece, stretch, finished = found[-1]
            self._regime = stretch.regime if self._reaches_end([piece], window) else None
            self._period_s = stretch.period_s or dominant_period(piece)
            self._newest_piece_s = piece.start_s
            # The cuts move a little from one survey to the next, so a period is allowed for that.
            until_s = piece.end_s if finished else stretch.start_s + (self._period_s or 0.0)
            self._tested_until_s = max(self._tested_until_s, until_s)
        status = Finding(window.end_s, self._regime, self._period_s, [], condition=self._condition)
        return status._replace(stabiliser=self._hints.stabiliser)

    def _teaches_height(self, located: Located) -> bool:
        """Return whether the sensor's height is to be learned from a refit of this stretch."""
        piece, stretch, _ = located
        at_sea = stretch.regime == "irregular" and piece.accel_y is not None
        return at_sea and stretch.end_s > self._next_lesson_s

    def _refit(self, status: Finding, window: Record, located: Located) -> Finding:
        """Run the methods on a finished stretch, or on the newest part of a growing one."""
        record, (_, stretch, finished) = located.record, located
        periods = SEA_PERIODS if finished else REFIT_TIMINGS[stretch.regime].window_periods
        record = record.between(stretch.end_s - periods * (stretch.period_s or 0.0), None)
        arguments = record, stretch.regime, self._hints, bridged_s(window, record)
        estimates, problems = self._compute(window.end_s, self._run_methods, *arguments)
        if finished:
            self._final_reports.append(_FinalReport(stretch, self._hints.decay))
        if finished and stretch.regime == "decay":
            self._hints = after_decay(self._hints, estimates)
            status = status._replace(decay=self._hints.decay)
        if self._teaches_height(located):
            self._next_lesson_s = stretch.end_s + HEIGHT_LESSON_PERIODS * (stretch.period_s or 0.0)
            self._hints = after_sea(self._hints, estimates)
            status = status._replace(learned_height_m=self._hints.learned_height_m)
        if stretch.end_s <= self._newest_start_s:
            status = status._replace(out_of_order=True)
        else:
            self._newest_start_s = stretch.start_s
        return status._replace(estimates=estimates, final=finished, problems=problems)

    def _run_methods(
        self, record: Record, regime: Regime, hints: Hints, interpolated_s: float
    ) -> tuple[list[Estimate], dict[str, str | None]]:
        """Return the estimates of `MethodRunner.run`, and how each method failed, if it did."""
        return self._runner.run(record, regime, hints, interpolated_s), self._runner.problems


def _cuts(
    pieces: list[Record], hints: Hints, growing: bool, tested_until_s: float
) -> list[tuple[int, Stretch, bool]]:
    """Return what `survey` finds, with the index of each piece in place of its samples."""
    indices = {id(piece): index for index, piece in enumerate(pieces)}
    found = survey(pieces, hints, growing=growing, tested_until_s=tested_until_s)
    return [(indices[id(piece)], stretch, finished) for piece, stretch, finished in found]


def _cut(stretch: Stretch, window: Record) -> tuple[Regime, int, int]:
    """Return the regime of a stretch, and the indices of its first and last samples."""
    first, last = stretch.start_s / window.step_s, stretch.end_s / window.step_s
    return stretch.regime, math.ceil(round(first, 6)), math.floor(round(last, 6))
