"""The engine and its analyst in one thread, with nothing skipped."""

from collections.abc import Iterable, Iterator

from onboard.analysis.sliding import SlidingAnalysis
from onboard.config.root import Config
from onboard.engine.core import Engine
from onboard.events import Event
from onboard.messages.base import Message

HEARTBEAT_S = 60.0


def replay(config: Config, events: Iterable[Event]) -> Iterator[Message]:
    """The messages that a live run would publish, with fewer heartbeats."""
    engine, analyst = Engine(config, HEARTBEAT_S), SlidingAnalysis(config)
    for event in events:
        yield from engine.handle(event)
        if work := engine.take_work():
            yield from engine.accept(analyst.work(work))
    yield from engine.finish()
    yield from engine.accept(analyst.work(engine.take_work()))
