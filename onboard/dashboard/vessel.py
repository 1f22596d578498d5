"""What is remembered of one vessel."""

from collections import deque
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from onboard.dashboard.heartbeat import Heartbeat
from onboard.dashboard.reading import utc_s
from onboard.messages.base import Payload

TRAIL_BYTES = 600_000
PRESENT_S = 120.0


class Held(NamedTuple):
    """A message, and the board's version when it came."""

    version: int
    text: str
    utc_s: float
    elapsed_s: float


class Trail:
    """The latest messages of a topic whose past is drawn, since its clock last started."""

    def __init__(self) -> None:
        self._messages: deque[Held] = deque()
        self._bytes = 0

    def add(self, held: Held) -> None:
        """Keep a message, and forget the oldest."""
        if self._messages and held.elapsed_s < self._messages[-1].elapsed_s:
            self.clear()
        self._messages.append(held)
        self._bytes += len(held.text)
        while self._bytes > TRAIL_BYTES:
            self._bytes -= len(self._messages.popleft().text)

    def clear(self) -> None:
        """Forget all."""
        self._messages.clear()
        self._bytes = 0

    def since(self, version: int) -> Iterator[Held]:
        """What came after that version, the oldest first."""
        newer = takewhile(lambda held: held.version > version, reversed(self._messages))
        return reversed(list(newer))


class VesselState:
    """The last message of each topic, recent motion, and the course of the demo's truth."""

    def __init__(self, now_s: float) -> None:
        self.heartbeat = Heartbeat(now_s)
        self.topics: dict[str, Held] = {}
        self.trails = {"motion": Trail(), "truth": Trail()}

    def is_backlog(self, topic: str, payload: Payload) -> bool:
        """Whether a newer message has overtaken this one.

        Setting the vessel's clock back must hide nothing. So a message dated after the last
        heartbeat overtakes none, and none is backlog that the sample clock puts in the present.
        """
        held, status = self.topics.get(topic), self.topics.get("status")
        if held is None or status is None or topic == "status" or held.utc_s > status.utc_s + 2:
            return False
        present = 0 <= payload.elapsed_s - status.elapsed_s <= PRESENT_S
        return utc_s(payload) < held.utc_s and not present
