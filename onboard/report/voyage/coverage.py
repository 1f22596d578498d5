"""Divides a voyage into the times with an estimate, without one, and with nothing stored."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from onboard.report.voyage.samples import LogSample

MAX_SILENCE_S = 180.0
"""The longest time between two stored messages for which the daemon is taken to have watched.

It stores `stability` once a minute. Three times that is a judgement.
"""
OFF = "The daemon was off."
UNRECORDED = (
    "Nothing was stored, though the daemon was not restarted. Perhaps the computer slept, its "
    "clock was set forward, or the disk failed."
)
BEFORE_STORE = "The store does not go back this far: not yet started, or deleted to make room."
AFTER_STORE = "Nothing was stored: the daemon was off, or could not write to this store."


class LogSpan(NamedTuple):
    """A time in Unix seconds for which one sample stood, or for which nothing is stored."""

    start_s: float
    end_s: float
    sample: LogSample | None
    remark: str | None
    """The sample's remark, or why nothing is stored."""

    @property
    def duration_s(self) -> float:
        """The length of the span."""
        return self.end_s - self.start_s

    @property
    def has_estimate(self) -> bool:
        """Whether the daemon had a current estimate."""
        return self.sample is not None and self.sample.valid


class Coverage:
    """Takes the stored messages in the order of their making, and tells when the daemon watched."""

    def __init__(self) -> None:
        self.latest: LogSample | None = None
        """The last sample that was added."""
        self.stored_from_s = math.inf
        """The time of the store's oldest `stability`, which may be long before the range."""
        self.set_back_s: list[float] = []
        """The times to which the computer's clock was set back by more than `MAX_SILENCE_S`."""
        self._watched: list[LogSpan] = []

    def add(self, time_s: float, daemon_run: str, sample: LogSample | None) -> None:
        """Take a message of the daemon's run with this id. `sample` is None unless `stability`."""
        latest = self.latest
        if (
            latest
            and latest.daemon_run == daemon_run
            and self._watched[-1].end_s < time_s <= latest.time_s + MAX_SILENCE_S
        ):
            self._watched[-1] = self._watched[-1]._replace(end_s=time_s)
        if sample:
            if latest and time_s < latest.time_s - MAX_SILENCE_S:
                self.set_back_s.append(time_s)
            self.latest = sample
            self._watched.append(LogSpan(time_s, time_s, sample, sample.remark))

    def spans(self, start_s: float, end_s: float) -> list[LogSpan]:
        """Return spans that fill this range, in order. They overlap if the clock was set back."""
        spans: list[LogSpan] = []
        reached_s, daemon_run = -math.inf, None
        for span in sorted(self._watched, key=lambda span: span.start_s):
            assert span.sample is not None
            if span.start_s > reached_s:
                cause = UNRECORDED if span.sample.daemon_run == daemon_run else OFF
                spans += self._silence(
                    reached_s, span.start_s, cause if daemon_run else AFTER_STORE
                )
            spans.append(span)
            reached_s, daemon_run = max(reached_s, span.end_s), span.sample.daemon_run
        spans += self._silence(reached_s, math.inf, AFTER_STORE)
        clipped = (
            span._replace(start_s=max(span.start_s, start_s), end_s=min(span.end_s, end_s))
            for span in spans
        )
        return [span for span in clipped if span.duration_s > 0]

    def _silence(self, start_s: float, end_s: float, cause: str) -> list[LogSpan]:
        """Return the spans of a time with nothing stored, apart for what precedes the store."""
        edge_s = min(max(self.stored_from_s, start_s), end_s)
        return [LogSpan(start_s, edge_s, None, BEFORE_STORE), LogSpan(edge_s, end_s, None, cause)]


def without_estimate(spans: Iterable[LogSpan]) -> Iterator[LogSpan]:
    """Yield each unbroken time without an estimate, with the reason that stood longest in it.

    A time with nothing stored is apart from one in which the daemon ran.
    """
    for (has_estimate, _), group in groupby(spans, lambda s: (s.has_estimate, s.sample is None)):
        if not has_estimate:
            parts = list(group)
            ((reason, _),) = time_by_remark(parts).most_common(1)
            yield parts[0]._replace(end_s=max(part.end_s for part in parts), remark=reason)


def time_by_remark(spans: Iterable[LogSpan]) -> Counter[str | None]:
    """Return the whole milliseconds for which each remark stood."""
    totals: Counter[str | None] = Counter()
    for span in spans:
        totals[span.remark] += round(1000 * span.duration_s)
    return totals
