"""Runs the engine and the sliding analysis in one thread, for `replay`, tests and benchmarks."""

from collections.abc import Iterable, Iterator

from onboard.analysis.sliding import Compute, SlidingAnalysis
from onboard.config.root import Config
from onboard.engine.core import Engine
from onboard.events import Event
from onboard.messages.base import Message

HEARTBEAT_S = 60.0
"""The time between `status` messages. One a second, as when live, would swamp the output."""


def replay(
    config: Config, events: Iterable[Event], compute: Compute | None = None
) -> Iterator[Message]:
    """Yield the messages that a live run would publish for these events, with fewer heartbeats.

    Unlike a live run that has fallen behind, it never skips a refit. `compute` may supply the
    results of surveys and refits that were made elsewhere.
    """
    engine, analysis = Engine(config, HEARTBEAT_S), SlidingAnalysis(config, compute)
    for event in events:
        yield from engine.handle(event)
        if work := engine.take_work():
            yield from engine.accept(analysis.work(work))
    yield from engine.finish()
    yield from engine.accept(analysis.work(engine.take_work()))
