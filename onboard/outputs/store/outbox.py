"""The order in which estimates and alerts go to the broker."""

import itertools
from collections import defaultdict, deque
from typing import NamedTuple

from onboard.outputs.store.database import Entry
from onboard.outputs.store.journal import Journal

MAX_BACKLOG = 100_000


class Letter(NamedTuple):
    """A message on its way. `topic` is without `rollwatch/<vessel id>/`."""

    id: str
    topic: str
    payload: str
    retain: bool


class Outbox:
    """Hands out what is undelivered, the oldest first, until each is confirmed.

    An active alert takes its own topic to the front, so no topic is ever out of order. Only the
    newest message of a topic is retained, so an old one never replaces it on the broker.
    """

    def __init__(self, journal: Journal) -> None:
        self.dropped = 0
        """Messages given up, because the backlog outgrew its bound or the store's cap."""
        self._journal = journal
        self._waiting: defaultdict[str, deque[tuple[int, str]]] = defaultdict(deque)
        self._unconfirmed: dict[str, tuple[int, str]] = {}
        self._newest: dict[str, tuple[int, Entry]] = {}
        self._active: set[str] = set()
        self._urgent: set[str] = set()
        self._turns = itertools.count()
        self.inherit()

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values())) + len(self._unconfirmed)

    def add(self, entry: Entry, active: bool) -> None:
        """Store a message, and queue it. `active` marks an alert that is."""
        if len(self) >= MAX_BACKLOG:
            _, id = max(self._waiting.values(), key=len).popleft()
            self._give_up(id)
        self._journal.add(entry, to_deliver=True)
        turn = next(self._turns)
        self._waiting[entry.topic].append((turn, entry.id))
        self._newest[entry.topic] = (turn, entry)
        if active:
            self._active.add(entry.topic)
            self._urgent.add(entry.topic)
        else:
            self._active.discard(entry.topic)

    def inherit(self) -> None:
        """Put first whatever an earlier run left undelivered, once the store has opened."""
        if inherited := self._journal.take_inherited():
            known = {id for queue in self._waiting.values() for _, id in queue}
            for age, (id, topic) in enumerate(reversed(inherited), 1):
                if id not in known and id not in self._unconfirmed:
                    self._waiting[topic].appendleft((-age, id))

    def take(self, urgent_only: bool) -> Letter | None:
        """The next message to send."""
        while True:
            self._urgent = {topic for topic in self._urgent if self._waiting[topic]}
            topics = self._urgent or [t for t, queue in self._waiting.items() if queue]
            if not topics or (urgent_only and not self._urgent):
                return None
            topic = min(topics, key=lambda topic: self._waiting[topic][0])
            turn, id = self._waiting[topic].popleft()
            if letter := self._letter(topic, id):
                self._unconfirmed[id] = (turn, topic)
                return letter
            self._give_up(id)

    def confirm(self, id: str) -> None:
        """The broker has it."""
        if self._unconfirmed.pop(id, None):
            self._journal.delivered(id)

    def rewind(self) -> None:
        """On a new connection: queue again what was not confirmed, and each topic's newest."""
        for id, (turn, topic) in reversed(self._unconfirmed.items()):
            self._waiting[topic].appendleft((turn, id))
        self._unconfirmed.clear()
        for topic, (turn, entry) in self._newest.items():
            if not self._waiting[topic]:
                self._waiting[topic].append((turn, entry.id))
        self._urgent = set(self._active)

    def _letter(self, topic: str, id: str) -> Letter | None:
        _, newest = self._newest.get(topic, (0, None))
        if newest and newest.id == id:
            return Letter(id, topic, newest.payload, retain=True)
        payload = self._journal.payload(id)
        last = not newest and not self._waiting[topic]
        return Letter(id, topic, payload, retain=last) if payload else None

    def _give_up(self, id: str) -> None:
        self._journal.delivered(id)
        self.dropped += 1
