"""Keeps the cycles that describe her present rolling, and the outlook that follows from them.

The cycles start afresh when she manoeuvres, when her heel or the level of her roll changes
abruptly, and when the samples are interrupted. Until there are enough again, there is no outlook.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from onboard.guidance.cycles import BATCH_CYCLES, CycleBatch, CycleCutter
from onboard.guidance.forecast import HEEL_CYCLES, HORIZON_CYCLES, RollForecast, forecast_roll
from onboard.guidance.helm import CourseAndSpeed
from onboard.guidance.level import KEPT_CYCLES
from onboard.record import Array
from onboard.stream.fusion import Block

MIN_CYCLES = 48
"""The fewest cycles that an outlook rests on. A judgement: fewer give an interval of little use."""
OUTAGE_CYCLES = 20
"""After a gap of more cycles than this, she may have turned unseen. A judgement."""
STEP_PROBABILITY = 0.8
"""Cycles are dropped once it is this probable that the level has stepped since. A judgement: below
it, the possible step only widens the interval."""
RECENT_STEP_PROBABILITY = 0.1
"""There is no outlook while a step within `MIN_CYCLES` is this probable. A judgement, which costs
under 1 % of the outlooks in a steady sea."""
HEEL_STEP_SDS = 5.0
"""A change of heel must be this many times the scatter of earlier batches' heels. A judgement."""
HEEL_STEP_AMPLITUDES = 0.4
"""A change of heel must also be this share of her mean amplitude, to matter. A judgement."""
PITCH_BATCHES = 7
"""The batches that are kept for the period of her pitch. A judgement."""

STARTING = "There is too little roll on record in her present condition."
MANOEUVRED = "She has changed course or speed."
ROLL_CHANGED = "Her rolling has changed abruptly, as after a change of course or speed."
ROLL_CHANGING = "Her rolling seems to be changing, as after a change of course or speed."
HEEL_CHANGED = "Her heel has changed, as in a turn."
INTERRUPTED = "The measurement of roll was interrupted."


class CurrentOutlook(NamedTuple):
    """A forecast, the time that it covers, and the span of the cycles that it rests on."""

    forecast: RollForecast
    horizon_s: float
    start_s: float
    end_s: float


class OutlookTracker:
    """Turns blocks of samples into an outlook, which it renews every `BATCH_CYCLES` cycles.

    `time_scale` is 1 for a ship, and one over the root of the scale for a model.
    """

    def __init__(self, time_scale: float = 1.0) -> None:
        self.helm = CourseAndSpeed(time_scale)
        self.batches: deque[CycleBatch] = deque(maxlen=PITCH_BATCHES)
        """The newest batches since the cycles last started afresh."""
        self._cutter = CycleCutter(time_scale)
        self.cycles: Array = np.empty((4, 0))
        """The rows of `CycleBatch.cycles`, since they last started afresh."""
        self._from_s = -math.inf
        """Cycles that end before this time belong to a manoeuvre, and are left out."""
        self._cause = STARTING
        self._outlook: CurrentOutlook | None = None

    @property
    def period_s(self) -> float:
        """The recent mean period of her roll, which need not be her natural period."""
        return self._cutter.period_s

    @property
    def outlook(self) -> CurrentOutlook | None:
        """The newest outlook; None if there is none, for the `reason` given."""
        return None if self.helm.has_changed else self._outlook

    @property
    def reason(self) -> str:
        """Why `outlook` is None, and how long it will take until there is one."""
        changed = self.helm.has_changed
        missing = MIN_CYCLES - (0 if changed else self.cycles.shape[1])
        if missing <= 0:
            return f"{self._cause} An outlook follows when it has settled."
        wait_s = BATCH_CYCLES * math.ceil(missing / BATCH_CYCLES) * self.period_s
        wait = f"{wait_s / 60:.0f} minutes" if wait_s >= 90 else f"{wait_s:.0f} s"
        cause = MANOEUVRED if changed else self._cause
        return f"{cause} An outlook needs about {wait} more at a steady course and speed."

    def add(self, block: Block, roll: Array) -> None:
        """Take the next block, and its roll in radians with NaN in the gaps."""
        if block.new_source or block.void_from_s is not None:
            self.restart(INTERRUPTED if self.cycles.size else self._cause)
        self.helm.add(block)
        for batch in self._cutter.add(block, roll):
            self._add_batch(batch)

    def restart(self, cause: str = STARTING) -> None:
        """Forget all the roll so far. `cause` is a sentence that says why."""
        self._cutter.discard()
        self._keep(0, cause)

    def _keep(self, count: int, cause: str) -> None:
        """Forget the outlook and all but the newest `count` cycles, because of `cause`."""
        self.cycles = self.cycles[:, self.cycles.shape[1] - count :]
        self._cause, self._outlook = cause, None
        while len(self.batches) > count // BATCH_CYCLES:
            self.batches.popleft()

    def _add_batch(self, batch: CycleBatch) -> None:
        """Add a batch's cycles unless something has changed in it, and renew the outlook."""
        if (settled_s := self.helm.take_manoeuvre(batch.end_s)) is not None:
            self._from_s = settled_s
            self._keep(0, MANOEUVRED)
        new = batch.cycles[:, batch.cycles[0] > self._from_s]
        if self.cycles.size:
            resumed_s = new[0, 0] if new.size else batch.end_s
            if resumed_s - self.cycles[0, -1] > OUTAGE_CYCLES * batch.period_s:
                self._keep(0, INTERRUPTED)
        if not new.size:
            return
        if _heel_has_changed(self.cycles, new):
            self._keep(0, HEEL_CHANGED)
            return
        self.batches.append(batch)
        self.cycles = np.concatenate((self.cycles, new), axis=1)[:, -KEPT_CYCLES:]
        if self.cycles.shape[1] >= MIN_CYCLES:
            self._renew(batch.period_s)

    def _renew(self, period_s: float) -> None:
        """Forecast from the cycles since any step in the level, unless it may be too recent."""
        forecast = forecast_roll(self.cycles[1:])
        ages, probabilities = forecast.level.step_ages, forecast.level.step_probabilities
        if probabilities.sum() >= STEP_PROBABILITY:
            self._keep(int(ages[probabilities.argmax()]), ROLL_CHANGED)
            if self.cycles.shape[1] >= MIN_CYCLES:
                self._renew(period_s)
        elif probabilities[ages < MIN_CYCLES].sum() >= RECENT_STEP_PROBABILITY:
            self._cause, self._outlook = ROLL_CHANGING, None
        else:
            span_s = float(self.cycles[0, 0]) - period_s, float(self.cycles[0, -1])
            self._outlook = CurrentOutlook(forecast, HORIZON_CYCLES * period_s, *span_s)


def _heel_has_changed(earlier: Array, new: Array) -> bool:
    """Return whether the mean of the `new` cycles lies clearly off the heel in the `earlier` ones.

    Both have the rows of `CycleBatch.cycles`.
    """
    count = earlier.shape[1]
    if count < HEEL_CYCLES:
        return False
    _, mean, highest, lowest = new.sum(axis=1) / new.shape[1]
    change = abs(mean - earlier[1, -HEEL_CYCLES:].sum() / HEEL_CYCLES)
    if change <= HEEL_STEP_AMPLITUDES * (highest - lowest) / 2:
        return False
    heels = earlier[1, count % BATCH_CYCLES :].reshape(-1, BATCH_CYCLES).mean(axis=1)
    scatter = math.sqrt(np.mean(np.diff(heels) ** 2) / 2)
    return bool(change > HEEL_STEP_SDS * scatter)
