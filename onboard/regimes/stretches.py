"""Cutting a record into stretches of one regime each."""

from collections.abc import Iterator
from typing import NamedTuple

from onboard.model import Regime
from onboard.record import Record
from onboard.regimes.decays import free_decays
from onboard.regimes.forcing import forced_spans
from onboard.regimes.waves import Span, wave_spans
from onboard.signal.period import dominant_period
from onboard.signal.swings import find_swings, thinned


class Stretch(NamedTuple):
    """A span of one regime."""

    regime: Regime
    start_s: float
    end_s: float
    period_s: float | None
    """Of the motion, which may be that of the waves; None when calm."""
    ongoing: bool
    """It runs to the end of the record."""


def find_stretches(record: Record) -> list[Stretch]:
    """The stretches of a finite record. They are in time order, and cover it from end to end.

    Forcing is found first, then free decays, then waves. The rest is calm, and so is a push or a
    hold. The cost is O(n), and all but one pass is over about 24 samples a period.
    """
    stretches: list[Stretch] = []
    begin_s = record.start_s
    for regime, start_s, end_s, period_s in sorted(_spans(record), key=lambda span: span[1]):
        if start_s > begin_s:
            stretches.append(Stretch("calm", begin_s, start_s, None, False))
        ongoing = end_s >= record.end_s
        stretches.append(Stretch(regime, max(start_s, begin_s), end_s, period_s, ongoing))
        begin_s = end_s
    if begin_s < record.end_s or not stretches:
        stretches.append(Stretch("calm", begin_s, record.end_s, None, True))
    return stretches


def _spans(record: Record) -> Iterator[Span]:
    period_s = dominant_period(record)
    if period_s is None:
        return
    thin = thinned(record, period_s)
    swings = find_swings(record, thin, period_s)
    forced = forced_spans(thin, swings)
    for start_s, end_s in forced:
        own_s = dominant_period(thin.between(start_s, end_s))
        yield "forced", start_s, end_s, own_s or period_s
    for start_s, end_s in _gaps(record.start_s, record.end_s, forced):
        unforced = swings.between(start_s, end_s)
        decays = free_decays(unforced, after_forcing=start_s > record.start_s)
        yield from (("decay", *decay) for decay in decays)
        for gap in _gaps(start_s, end_s, [decay[:2] for decay in decays]):
            yield from wave_spans(swings.between(*gap))


def _gaps(
    start_s: float, end_s: float, spans: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    edges = [start_s, *(edge for span in spans for edge in span), end_s]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]
