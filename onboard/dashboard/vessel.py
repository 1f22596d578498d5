"""What is remembered of one vessel."""

from collections import deque
from typing import NamedTuple

from onboard.dashboard.heartbeat import Heartbeat
from onboard.dashboard.reading import utc_s
from onboard.messages.base import Payload
from onboard.messages.state import Truth

MOTION_BYTES = 600_000
TRUTH_POINTS = 2000


class Held(NamedTuple):
    """A message, and the board's version when it came."""

    version: int
    text: str
    utc_s: float
    elapsed_s: float


class Vessel:
    """The last message of each topic, recent motion, and the course of the demo's truth."""

    def __init__(self, now_s: float) -> None:
        self.heartbeat = Heartbeat(now_s)
        self.topics: dict[str, Held] = {}
        self.motion: deque[Held] = deque()
        self.truth: deque[tuple[float, float, float]] = deque(maxlen=TRUTH_POINTS)
        self.truth_version = 0
        self._motion_bytes = 0

    def is_backlog(self, topic: str, payload: Payload) -> bool:
        """Whether a newer message has overtaken this one.

        One that is held but dated after the last heartbeat is from before the vessel's clock
        was set back, and overtakes nothing.
        """
        held, status = self.topics.get(topic), self.topics.get("status")
        if held is None or status is None or topic == "status" or held.utc_s > status.utc_s + 2:
            return False
        return utc_s(payload) < held.utc_s and payload.elapsed_s < held.elapsed_s

    def add_motion(self, batch: Held) -> None:
        """Keep a batch, and forget the oldest."""
        self.motion.append(batch)
        self._motion_bytes += len(batch.text)
        while self._motion_bytes > MOTION_BYTES and len(self.motion) > 1:
            self._motion_bytes -= len(self.motion.popleft().text)

    def forget_motion(self) -> None:
        """Drop all batches."""
        self.motion.clear()
        self._motion_bytes = 0

    def add_truth(self, truth: Truth, version: int) -> None:
        """Extend the line of true GM and period; a level part needs only its two ends."""
        point = (truth.elapsed_s, truth.gm_m, truth.natural_period_s)
        if self.truth and truth.elapsed_s < self.truth[-1][0]:
            self.truth.clear()
        if len(self.truth) > 1 and self.truth[-2][1:] == self.truth[-1][1:] == point[1:]:
            self.truth.pop()
        self.truth.append(point)
        self.truth_version = version
