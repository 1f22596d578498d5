"""The messages that the dashboard holds for one vessel."""

from collections import deque
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from onboard.dashboard.heartbeat import Heartbeat
from onboard.dashboard.reading import utc_s
from onboard.messages.base import Payload

TRAIL_BYTES = 600_000
"""Most JSON kept in one trail. The value is a judgement that bounds memory."""
PRESENT_S = 120.0
"""Lead over the last heartbeat, on the sample clock, within which a message is current.

The value is a judgement.
"""
STATUS_MARGIN_S = 2
"""Time by which a current message may postdate the last heartbeat: two beats.

The value is a judgement.
"""


class HeldMessage(NamedTuple):
    """A message as JSON, with its two time stamps and the state's `version` when it arrived."""

    version: int
    text: str
    utc_s: float
    elapsed_s: float


class Trail:
    """The recent messages of a topic that is plotted over time, since its sample clock started."""

    def __init__(self) -> None:
        self._messages: deque[HeldMessage] = deque()
        self._bytes = 0

    def add(self, held: HeldMessage) -> None:
        """Append a message and drop the oldest beyond the limit, or all after a clock restart."""
        if self._messages and held.elapsed_s < self._messages[-1].elapsed_s:
            self.clear()
        self._messages.append(held)
        self._bytes += len(held.text)
        while self._bytes > TRAIL_BYTES:
            self._bytes -= len(self._messages.popleft().text)

    def clear(self) -> None:
        """Remove every message from the trail."""
        self._messages.clear()
        self._bytes = 0

    def since(self, version: int) -> Iterator[HeldMessage]:
        """Return the messages that arrived after the state's `version`, the oldest first."""
        newer = takewhile(lambda held: held.version > version, reversed(self._messages))
        return reversed(list(newer))


class VesselState:
    """One vessel's heartbeat, latest message by topic, and trails of `motion` and `truth`."""

    def __init__(self, now_s: float) -> None:
        self.heartbeat = Heartbeat(now_s)
        self.topics: dict[str, HeldMessage] = {}
        self.trails = {"motion": Trail(), "truth": Trail()}

    def is_backlog(self, topic: str, payload: Payload) -> bool:
        """Return whether `payload` is older than the message already held for `topic`.

        Setting the vessel's clock back must not hide new messages. So a held message that is dated
        after the last heartbeat does not count as newer, and a payload that is current by the
        sample clock is never backlog.
        """
        held, status = self.topics.get(topic), self.topics.get("status")
        if (
            held is None
            or status is None
            or topic == "status"
            or held.utc_s > status.utc_s + STATUS_MARGIN_S
        ):
            return False
        present = 0 <= payload.elapsed_s - status.elapsed_s <= PRESENT_S
        return utc_s(payload) < held.utc_s and not present
