"""The work that the engine queues for the sliding analysis, and what that has been told."""

import math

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
from onboard.config.vessel import StabiliserKind
from onboard.estimate import Estimate
from onboard.model import Value
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring


class WorkQueue:
    """Queues `Work`, and keeps all that an analysis needs if it has to start again."""

    def __init__(self) -> None:
        self.ring = Ring()
        """The samples that a window may still hold."""
        self.learned_height_m: Value | None = None
        """The sensor's height that the analysis has learned, kept across restarts."""
        self._work: list[Work] = []
        self._decay: Estimate | None = None
        """The decay that the methods are told of."""
        self._condition = 0
        """The number of the present loading condition."""
        self._reported_until_s = -math.inf
        """The end of the last finished stretch whose estimates were published."""
        self._testing = False
        """Whether the analysis has been told that a rolling test is running."""
        self._paused = True

    def take(self) -> list[Work]:
        """Return the queued work, and empty the queue."""
        work, self._work = self._work, []
        return work

    def take_for_restart(self, stabiliser: StabiliserKind | None) -> list[Work]:
        """Return the work that brings a restarted analysis up to date, and empty the queue.

        `stabiliser` is the kind that is running, if any.
        """
        self._work = []
        record = self.ring.latest(self.ring.capacity)
        block = Block(self.ring.stop - len(record), record) if len(record) else None
        refill = Refill(block, self._decay, self._condition, self._reported_until_s, stabiliser)
        work: list[Work] = [LearnedHeight(self.learned_height_m)] if self.learned_height_m else []
        work += [RollingTestChange(True)] if self._testing else []
        return [*work, refill, Pause()] if self._paused else [*work, refill]

    def add_block(self, block: Block) -> None:
        """Queue a block of samples, and keep it in the ring buffer."""
        self._paused = False
        self._work.append(block)
        self.ring.append(block)

    def pause(self) -> None:
        """Tell the analysis, once, that the stretch in progress has ended."""
        if not self._paused:
            self._paused = True
            self._work.append(Pause())

    def set_height(self, height_m: Value | None) -> None:
        """Tell the analysis the sensor's height in place of its own; None if it is not known."""
        self.learned_height_m = height_m
        self._work.append(LearnedHeight(height_m))

    def set_testing(self, running: bool) -> None:
        """Tell the analysis whether a rolling test is running, if that has changed."""
        if running != self._testing:
            self._testing = running
            self._work.append(RollingTestChange(running))

    def set_stabiliser(self, stabiliser: StabiliserKind | None) -> None:
        """Tell the analysis which stabiliser runs from now on, and forget the roll so far."""
        self.pause()
        self._work.append(StabiliserChange(stabiliser))
        self._decay = None
        self.ring.forget()

    def new_condition(self) -> None:
        """Make the analysis forget the roll so far, and stop counting its findings on that roll."""
        self._condition += 1
        self._decay = None
        self.ring.forget()
        self._work.append(NewCondition(self._condition))

    def note_published(
        self, finding: Finding, trusted: bool, stabiliser: StabiliserKind | None
    ) -> bool:
        """Note that a finding's estimates are published, and return whether to track them.

        They are tracked if they are `trusted`, in order, and of this loading condition.
        `stabiliser` is the kind that is running now, if any.
        """
        if finding.final:
            self._reported_until_s = max(self._reported_until_s, finding.estimates[0].end_s)
        if not trusted:
            if finding.learned_height_m:
                self.set_height(self.learned_height_m)
            return False
        self.learned_height_m = finding.learned_height_m or self.learned_height_m
        current = finding.condition == self._condition and not finding.out_of_order
        if current and finding.stabiliser == stabiliser:
            self._decay = finding.decay or self._decay
        return current
