"""The order of publishing: active alerts first, then live messages, then the stored backlog."""

import functools
import time
from collections import deque
from typing import NamedTuple

from onboard.messages.base import full_topic
from onboard.outputs.mqtt.connection import Connection
from onboard.outputs.mqtt.token_bucket import TokenBucket
from onboard.outputs.store.outbox import Outbox

MAX_QUEUED = 10_000
"""Queued live messages above which only the newest retained ones are kept.

The value is a judgement.
"""
STALE_S = 10.0
"""Wait of the oldest live message after which only the newest retained ones are kept.

The value is a judgement.
"""
SEND_WINDOW = 20
"""Unconfirmed messages from which only active alerts are sent, so that they meet no queue.

The value is a judgement.
"""
MAX_LAG_S = 1.0
"""Age of an unconfirmed message from which only active alerts are sent.

The value is a judgement.
"""
MAX_UNCONFIRMED = 1000
"""Unconfirmed messages from which even alerts wait. The value is a judgement."""
BACKLOG_PER_S = 500
"""Most messages a second from the outbox, other than active alerts.

A faster replay could overrun the broker's queues for slow subscribers. The value is a judgement.
"""
BACKLOG_BURST = BACKLOG_PER_S // 5
"""Most outbox messages sent in one burst. The value is a judgement."""


class LiveMessage(NamedTuple):
    """A message that bypasses the outbox, as the next on its full `topic` supersedes it."""

    topic: str
    payload: str
    qos: int
    retain: bool


class Publisher:
    """Sends the outbox and the live messages over a connection, with flow control."""

    def __init__(self, vessel_id: str, outbox: Outbox) -> None:
        self.dropped = 0
        """The number of live messages dropped because the connection was too slow."""
        self._vessel_id = vessel_id
        self._outbox = outbox
        self._connection: Connection | None = None
        self._retained: dict[str, LiveMessage] = {}
        self._queue: deque[tuple[float, LiveMessage]] = deque()
        self._backlog_bucket = TokenBucket(BACKLOG_PER_S, BACKLOG_BURST)

    @property
    def idle(self) -> bool:
        """Whether nothing is left to send or to be confirmed, or there is no connection."""
        connection = self._connection
        return not connection or not (self._queue or len(self._outbox) or connection.unconfirmed)

    def use(self, connection: Connection | None) -> None:
        """Switch to a new connection and queue all retained state again; None means it is lost."""
        self._connection = connection
        self._queue.clear()
        if connection:
            self._outbox.rewind()
            self._queue_retained()

    def add(self, live: LiveMessage) -> None:
        """Queue a live message. While disconnected, keep only each topic's newest retained one."""
        if live.retain:
            self._retained[live.topic] = live
        if not self._connection:
            return
        now_s = time.monotonic()
        self._queue.append((now_s, live))
        if len(self._queue) > MAX_QUEUED or now_s - self._queue[0][0] > STALE_S:
            self.dropped += sum(self._retained.get(m.topic) is not m for _, m in self._queue)
            self._queue.clear()
            self._queue_retained()

    def send(self) -> None:
        """Publish, in order of priority, as many messages as the connection has room for."""
        connection = self._connection
        while connection and connection.socket:
            room = not connection.blocked and connection.unconfirmed < SEND_WINDOW
            room = room and connection.lag_s < MAX_LAG_S
            outgoing = (
                self._outbox.take(urgent_only=True)
                if connection.unconfirmed < MAX_UNCONFIRMED
                else None
            )
            if not outgoing and room:
                if self._queue:
                    connection.publish(*self._queue.popleft()[1])
                    continue
                if len(self._outbox) and self._backlog_bucket.take():
                    outgoing = self._outbox.take(urgent_only=False)
            if not outgoing:
                return
            topic = full_topic(self._vessel_id, outgoing.topic)
            confirmed = functools.partial(self._outbox.confirm, outgoing.id)
            connection.publish(topic, outgoing.payload, 1, outgoing.retain, confirmed)

    def _queue_retained(self) -> None:
        """Queue the newest retained live message of every topic."""
        now_s = time.monotonic()
        self._queue.extend((now_s, live) for live in self._retained.values())
