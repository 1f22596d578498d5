"""The queue of estimates and alerts that the broker has not yet confirmed."""

import itertools
from collections import defaultdict, deque
from typing import NamedTuple

from onboard.outputs.store.database import Entry
from onboard.outputs.store.journal import Journal

MAX_BACKLOG = 100_000
"""Most undelivered messages; beyond it, the longest topic loses its oldest.

The value is a judgement that bounds memory.
"""


class OutboxMessage(NamedTuple):
    """A message from the outbox, ready to publish. `topic` lacks `rollwatch/<vessel id>/`."""

    id: str
    topic: str
    payload: str
    retain: bool


class Outbox:
    """Hands out undelivered messages, the oldest first, and keeps each until it is confirmed.

    An active alert moves its whole topic to the front, so no topic is ever out of order. Only the
    newest message of a topic is retained, so an old one never replaces it on the broker.
    """

    def __init__(self, journal: Journal) -> None:
        self.dropped = 0
        """The number of messages lost to the backlog's limit or the store's size cap."""
        self._journal = journal
        self._waiting: defaultdict[str, deque[tuple[int, str]]] = defaultdict(deque)
        self._unconfirmed: dict[str, tuple[int, str]] = {}
        self._newest: dict[str, tuple[int, Entry]] = {}
        self._active: set[str] = set()
        self._urgent: set[str] = set()
        self._sequence = itertools.count()
        self.inherit()

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values())) + len(self._unconfirmed)

    def add(self, entry: Entry, active: bool) -> None:
        """Store a message and queue it. `active` marks an active alert, which is sent first."""
        if len(self) >= MAX_BACKLOG:
            _, id = max(self._waiting.values(), key=len).popleft()
            self._drop(id)
        self._journal.add(entry, to_deliver=True)
        position = next(self._sequence)
        self._waiting[entry.topic].append((position, entry.id))
        self._newest[entry.topic] = (position, entry)
        if active:
            self._active.add(entry.topic)
            self._urgent.add(entry.topic)
        else:
            self._active.discard(entry.topic)

    def inherit(self) -> None:
        """Queue, ahead of the rest, what an earlier run left undelivered, once the store opens."""
        if inherited := self._journal.take_inherited():
            known = {id for queue in self._waiting.values() for _, id in queue}
            for age, (id, topic) in enumerate(reversed(inherited), 1):
                if id not in known and id not in self._unconfirmed:
                    self._waiting[topic].appendleft((-age, id))

    def take(self, urgent_only: bool) -> OutboxMessage | None:
        """Return the next message and mark it as unconfirmed, or return None if there is none.

        With `urgent_only`, only topics with an active alert are considered.
        """
        while True:
            self._urgent = {topic for topic in self._urgent if self._waiting[topic]}
            topics = self._urgent or [t for t, queue in self._waiting.items() if queue]
            if not topics or (urgent_only and not self._urgent):
                return None
            topic = min(topics, key=lambda topic: self._waiting[topic][0])
            position, id = self._waiting[topic].popleft()
            if message := self._load(topic, id):
                self._unconfirmed[id] = (position, topic)
                return message
            self._drop(id)

    def confirm(self, id: str) -> None:
        """Remove the message with this id, because the broker has confirmed it."""
        if self._unconfirmed.pop(id, None):
            self._journal.delivered(id)

    def rewind(self) -> None:
        """Queue the unconfirmed messages and each topic's newest again, for a new connection."""
        for id, (position, topic) in reversed(self._unconfirmed.items()):
            self._waiting[topic].appendleft((position, id))
        self._unconfirmed.clear()
        for topic, (position, entry) in self._newest.items():
            if not self._waiting[topic]:
                self._waiting[topic].append((position, entry.id))
        self._urgent = set(self._active)

    def _load(self, topic: str, id: str) -> OutboxMessage | None:
        """Return a queued message with its payload and retain flag; None if the payload is lost."""
        _, newest = self._newest.get(topic, (0, None))
        if newest and newest.id == id:
            return OutboxMessage(id, topic, newest.payload, retain=True)
        payload = self._journal.payload(id)
        last = not newest and not self._waiting[topic]
        return OutboxMessage(id, topic, payload, retain=last) if payload else None

    def _drop(self, id: str) -> None:
        """Remove a message from the stored outbox, and count it as dropped."""
        self._journal.delivered(id)
        self.dropped += 1
