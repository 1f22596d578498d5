"""The slow path: blocks in, estimates out."""

from dataclasses import replace

import numpy as np

from onboard.analysis.estimators.refit import make_estimator
from onboard.analysis.hints import after_decay, hints_from
from onboard.analysis.runner import MethodRunner
from onboard.analysis.schedule import REFIT_TIMINGS, SEA_PERIODS, WINDOW_PERIODS, Schedule
from onboard.analysis.warmup import warm_up
from onboard.analysis.work import Finding, NewCondition, Pause, Refill, StabiliserChange, Work
from onboard.config.root import Config
from onboard.model import Regime
from onboard.record import Record
from onboard.regimes.stretches import Stretch, find_stretches
from onboard.signal.gaps import bridged_s, longest_bridge, unbroken
from onboard.signal.period import dominant_period
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring

FIRST_LOOK = 64
SEARCH_WINDOW = 1 << 15
SHORTEST_WINDOW = 1 << 12
LOOK_PERIODS = 2
LOOK_PERIODS_AT_SEA = 5


class SlidingAnalysis:
    """Keeps the ring buffer, finds the regimes in it, and refits the estimators.

    It looks at the ring at sample indices that follow from the samples alone. Neither the split
    into blocks nor a skipped refit changes any later estimate, so a replay repeats a live run.
    """

    def __init__(self, config: Config) -> None:
        self._ring = Ring()
        self._hints = hints_from(config)
        self._panel = MethodRunner(config.analysis.methods, make_estimator)
        self._schedule = Schedule()
        self._next_look = FIRST_LOOK
        self._period_s: float | None = None
        self._regime: Regime | None = None
        self._in_hand_s = -np.inf
        self._condition = 0

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache."""
        warm_up(self._panel.wanted)

    def work(self, items: list[Work], hurry: bool = False) -> list[Finding]:
        """Go through `items` in order. In a `hurry`, a refit is skipped if its successor is due."""
        ends = [item.record.end_s for item in items if isinstance(item, Block)]
        self._in_hand_s = ends[-1] if hurry and ends else -np.inf
        findings = []
        for item in items:
            if isinstance(item, Block):
                findings += self._append(item)
            elif isinstance(item, Pause):
                findings += self._look(over=True)
            elif isinstance(item, NewCondition):
                self._ring.forget()
                self._hints = replace(self._hints, decay=None)
                self._condition = item.number
            elif isinstance(item, StabiliserChange):
                self._ring.forget()
                self._hints = replace(self._hints, stabiliser=item.stabiliser, decay=None)
            elif isinstance(item, Refill):
                self._refill(item)
        return findings

    def _refill(self, refill: Refill) -> None:
        self._hints = replace(self._hints, decay=refill.decay, stabiliser=refill.stabiliser)
        self._condition = refill.condition
        if refill.block:
            self._ring.append(refill.block)
            self._schedule = Schedule(refill.reported_until_s)
            self._next_look = self._ring.stop + 1

    def _append(self, block: Block) -> list[Finding]:
        findings = []
        if block.new_source or block.first >= self._next_look:
            if block.void_from_s is not None:
                self._ring.void(block.void_from_s)
            findings += self._look(over=True)
            self._next_look = block.first + FIRST_LOOK
        while len(block.record):
            count = self._next_look - block.first
            self._ring.append(block._replace(record=block.record.cut(0, count)))
            block = Block(self._ring.stop, block.record.cut(count))
            if self._ring.stop == self._next_look:
                findings += self._look(over=False)
                self._next_look += self._samples_to_next_look()
        return findings

    def _samples_to_next_look(self) -> int:
        if self._period_s is None:
            return max(FIRST_LOOK, min(self._ring.stop // 4, 8 * FIRST_LOOK))
        periods = LOOK_PERIODS_AT_SEA if self._regime == "irregular" else LOOK_PERIODS
        return max(round(periods * self._period_s / self._ring.step_s), FIRST_LOOK // 2)

    def _look(self, over: bool) -> list[Finding]:
        count = SEARCH_WINDOW
        if self._period_s:
            periods = SEA_PERIODS if self._regime == "irregular" else WINDOW_PERIODS
            count = round(periods * self._period_s / self._ring.step_s)
        window = self._ring.latest(max(count, SHORTEST_WINDOW))
        slack_s = (longest_bridge(self._period_s, window.step_s) + 0.5) * window.step_s
        pieces = [p for p in unbroken(window) if p.end_s > self._schedule.looked_until_s]
        found = [(piece, stretch) for piece in pieces for stretch in find_stretches(piece)]
        live = bool(found) and window.end_s - pieces[-1].end_s < slack_s
        self._regime = found[-1][1].regime if live else None
        if found:
            self._period_s = found[-1][1].period_s or dominant_period(pieces[-1])
        now = Finding(window.end_s, self._regime, self._period_s, [], condition=self._condition)
        now = now._replace(stabiliser=self._hints.stabiliser)
        findings = []
        for piece, stretch in found:
            ended = over or not (live and stretch.ongoing and piece is pieces[-1])
            if not self._schedule.due(stretch, ended):
                continue
            if not ended and self._in_hand_s > self._schedule.next_s:
                findings.append(now._replace(skipped=1))
            else:
                findings.append(self._refit(now, window, piece, stretch, ended))
        if pieces:
            self._schedule.looked_until_s = pieces[-1].start_s
        return findings or [now]

    def _refit(
        self, now: Finding, window: Record, piece: Record, stretch: Stretch, ended: bool
    ) -> Finding:
        longest_s = REFIT_TIMINGS[stretch.regime].window * (stretch.period_s or 0.0)
        record = piece.between(max(stretch.start_s, stretch.end_s - longest_s), stretch.end_s)
        estimates = self._panel.run(record, stretch.regime, self._hints, bridged_s(window, record))
        if ended and stretch.regime == "decay":
            self._hints = after_decay(self._hints, estimates)
            now = now._replace(decay=self._hints.decay)
        return now._replace(estimates=estimates, final=ended, problems=self._panel.problems)
