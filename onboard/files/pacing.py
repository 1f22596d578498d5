"""Readings from a file, as the events that a live run would have made of them."""

from collections.abc import Iterable, Iterator

from drivers.reading import Reading
from onboard.events import Batch, Event, Tick

BATCH_S = 0.25
TICK_S = 1.0
_LARGEST_BATCH = 4096
_JUMP_S = 10.0
_LAST_UTC_S = 32e9
"""Later than any true date, and earlier than the last that can be written."""

Timed = tuple[float, Reading]


def _without_strays(rows: Iterable[Timed]) -> Iterator[Timed]:
    """Drop a lone row whose time is far from that of both its neighbours, if they agree."""
    last: float | None = None
    suspect: Timed | None = None
    for row in rows:
        near = last is None or abs(row[0] - last) <= _JUMP_S
        if suspect and not near:
            yield suspect
        if near or suspect:
            last, suspect = row[0], None
            yield row
        else:
            suspect = row


def paced(sensor: str, rows: Iterable[Timed], utc_s: float = 0.0) -> Iterator[Event]:
    """Batches and ticks on the file's clock, whose zero is at `utc_s`. A tick comes first.

    The host's clock starts at 0 and never goes back. In a long gap the ticks thin out.
    """
    batch: list[Reading] = []
    origin: float | None = None
    host = due = tick = 0.0

    def ticked(at: float) -> Tick:
        return Tick(at, min(max(utc_s + (origin or 0.0) + at, 0.0), _LAST_UTC_S))

    for time, reading in _without_strays(rows):
        if origin is None:
            origin, due, tick = time, BATCH_S, TICK_S
            yield ticked(0.0)
        now = time - origin
        if now < host - TICK_S:  # the file's clock has started again
            now = host + _JUMP_S
            utc_s, origin = utc_s + origin - (time - now), time - now
        if now >= due or len(batch) >= _LARGEST_BATCH:
            yield Batch(sensor, host, batch)
            batch, due = [], (now // BATCH_S + 1) * BATCH_S
            while tick <= now:
                yield ticked(tick)
                tick = min(tick + max(TICK_S, (tick - host) // 100), max(now, tick) // 1 + TICK_S)
        batch.append(reading)
        if now > host:
            host = now
    if batch:
        yield Batch(sensor, host, batch)
        yield ticked(host)
