"""Turn a file's timed readings into the batches and ticks that a live run would have seen."""

import math
from collections.abc import Iterable, Iterator

from drivers.reading import Reading
from onboard.events import Batch, Event, Tick

BATCH_S = 0.25
"""The span of the file's time in each batch. A judgement: it is about a live run's tick."""
GATHERED_READINGS = 20
"""Batches of quiet roll are joined, up to the next tick, until they hold this many readings. A
judgement: the engine's cost for each batch is that of about five readings."""
TICK_S = 1.0
"""The file's time between ticks. A judgement."""
_LARGEST_BATCH = 4096
"""The most readings in a batch, which bounds memory when the time stands still. A judgement."""
_JUMP_S = 10.0
"""A step of time beyond this is a jump. It is also the pause left at a restart. A judgement."""
_LAST_UTC_S = 32e9
"""A cap on Unix time, in about the year 2984, so that a false date can still be written."""

TimedReading = tuple[float, Reading]
"""A time in seconds on the file's clock, and the reading at that time."""
_GAP_TICK_DIVISOR = 100
"""In a gap, ticks are apart by the gap so far over this, so that a long one is cheap.

A judgement.
"""


def _without_strays(rows: Iterable[TimedReading]) -> Iterator[TimedReading]:
    """Yield the rows, except a lone one whose time is far from two neighbours that agree."""
    last: float | None = None
    suspect: TimedReading | None = None
    for row in rows:
        near = last is None or abs(row[0] - last) <= _JUMP_S
        if suspect and not near:
            yield suspect
        if near or suspect:
            last, suspect = row[0], None
            yield row
        else:
            suspect = row


def paced(
    sensor: str, rows: Iterable[TimedReading], utc_s: float = 0.0, quiet_rad: float = 0.0
) -> Iterator[Event]:
    """Yield the rows as batches from the sensor named `sensor`, with ticks between them.

    `utc_s` is the Unix time of the file's time zero. A tick comes first. The host's clock starts at
    0 and never goes back, and in a long gap the ticks thin out. Roll angles under `quiet_rad`, on
    which no alarm waits, are gathered into longer batches. That suits only readings with stamps.
    """
    batch: list[Reading] = []
    origin: float | None = None
    host = due = tick = 0.0
    quiet = True

    def tick_at(at: float) -> Tick:
        """Return the tick for the host time `at`, labelled with the file's date."""
        return Tick(at, min(max(utc_s + (origin or 0.0) + at, 0.0), _LAST_UTC_S))

    for time, reading in _without_strays(rows):
        if origin is None:
            origin, due, tick = time, BATCH_S, TICK_S
            yield tick_at(0.0)
        now = time - origin
        if now < host - TICK_S:  # the file's clock has started again
            now = host + _JUMP_S
            utc_s, origin = utc_s + origin - (time - now), time - now
        if now >= due and quiet and now < tick and len(batch) < GATHERED_READINGS:
            due = (now // BATCH_S + 1) * BATCH_S
        elif now >= due or len(batch) >= _LARGEST_BATCH:
            yield Batch(sensor, host, batch)
            batch, due, quiet = [], (now // BATCH_S + 1) * BATCH_S, True
            while tick <= now:
                yield tick_at(tick)
                interval = max(TICK_S, (tick - host) // _GAP_TICK_DIVISOR)
                tick = min(tick + interval, max(now, tick) // 1 + TICK_S)
        batch.append(reading)
        if quiet and not abs(reading.values.get("roll", math.inf)) < quiet_rad:
            quiet = False
        if now > host:
            host = now
    if batch:
        yield Batch(sensor, host, batch)
        yield tick_at(host)
