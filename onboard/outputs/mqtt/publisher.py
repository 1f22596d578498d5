"""What is sent when: alarms, then the present, then the backlog."""

import functools
import time
from collections import deque
from typing import NamedTuple

from onboard.messages.base import full_topic
from onboard.outputs.mqtt.connection import Connection
from onboard.outputs.mqtt.token_bucket import TokenBucket
from onboard.outputs.store.outbox import Outbox

MAX_QUEUED = 10_000
STALE_S = 10.0
"""Live messages that have waited this long give way to the newest of each topic."""
WINDOW = 20
MAX_LAG_S = 1.0
"""With this many unconfirmed, or one this old, only alarms are sent: they must find no queue."""
MAX_UNCONFIRMED = 1000
BACKLOG_PER_S = 500
"""Any faster, and a broker would overrun the queues of its slower subscribers."""


class Live(NamedTuple):
    """A message that matters only until the next on its whole `topic`."""

    topic: str
    payload: str
    qos: int
    retain: bool


class Publisher:
    """Feeds a connection from the outbox and from the live messages."""

    def __init__(self, vessel_id: str, outbox: Outbox) -> None:
        self.dropped = 0
        """Live messages that the connection was too slow for."""
        self._vessel_id = vessel_id
        self._outbox = outbox
        self._connection: Connection | None = None
        self._retained: dict[str, Live] = {}
        self._queue: deque[tuple[float, Live]] = deque()
        self._pace = TokenBucket(BACKLOG_PER_S, BACKLOG_PER_S // 5)

    @property
    def idle(self) -> bool:
        """Whether there is nothing more that it can send, or wait to have confirmed."""
        connection = self._connection
        return not connection or not (self._queue or len(self._outbox) or connection.unconfirmed)

    def use(self, connection: Connection | None) -> None:
        """Start on a new connection, with all retained state; None when it is lost."""
        self._connection = connection
        self._queue.clear()
        if connection:
            self._outbox.rewind()
            self._queue_the_retained()

    def add(self, live: Live) -> None:
        """Queue a message. With no connection, only the newest retained ones are kept."""
        if live.retain:
            self._retained[live.topic] = live
        if not self._connection:
            return
        now_s = time.monotonic()
        self._queue.append((now_s, live))
        if len(self._queue) > MAX_QUEUED or now_s - self._queue[0][0] > STALE_S:
            self.dropped += sum(self._retained.get(m.topic) is not m for _, m in self._queue)
            self._queue.clear()
            self._queue_the_retained()

    def send(self) -> None:
        """Send as much as the connection has room for."""
        connection = self._connection
        while connection and connection.socket:
            room = not connection.blocked and connection.unconfirmed < WINDOW
            room = room and connection.lag_s < MAX_LAG_S
            letter = (
                self._outbox.take(urgent_only=True)
                if connection.unconfirmed < MAX_UNCONFIRMED
                else None
            )
            if not letter and room:
                if self._queue:
                    connection.publish(*self._queue.popleft()[1])
                    continue
                if len(self._outbox) and self._pace.take():
                    letter = self._outbox.take(urgent_only=False)
            if not letter:
                return
            topic = full_topic(self._vessel_id, letter.topic)
            confirmed = functools.partial(self._outbox.confirm, letter.id)
            connection.publish(topic, letter.payload, 1, letter.retain, confirmed)

    def _queue_the_retained(self) -> None:
        now_s = time.monotonic()
        self._queue.extend((now_s, live) for live in self._retained.values())
