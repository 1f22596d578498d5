"""The thread that stores and publishes. The engine never waits for it."""

import contextlib
import logging
import select
import socket
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from onboard.config.root import Config
from onboard.messages.base import Message, full_topic, iso_time
from onboard.messages.command import Command
from onboard.messages.state import Status
from onboard.outputs import consumers
from onboard.outputs.mqtt.commands import CommandGate
from onboard.outputs.mqtt.connection import Connection
from onboard.outputs.mqtt.publisher import Live, Publisher
from onboard.service.archive import Archive
from onboard.service.connector import BrokerConnector
from onboard.service.health import Part, ServiceHealth, describe

MAX_WAITING = 50_000
MAINTAIN_EVERY_S = 1.0
FLUSH_S = 2.0
"""How long a stop waits for the backlog, and then for the last status."""

log = logging.getLogger(__name__)


class Snapshot(NamedTuple):
    """The engine's state, to be saved no later than the messages that follow it."""

    text: str


class Delivery(Part):
    """Owns the store, the connection and the consumers."""

    def __init__(
        self,
        config: Config,
        archive: Archive,
        obey: Callable[[Command], None],
        health: ServiceHealth,
    ) -> None:
        super().__init__("MQTT publisher", health)
        self.consumers = consumers.build(config, self.publish)
        self.turned_s = self.heard_s = time.monotonic()
        """When the thread last went round, and when the broker last confirmed anything."""
        self.totals: dict[str, int] = {}
        """Counters for `status`."""
        self._config = config
        self._archive = archive
        self._obey = obey
        self._waiting: deque[Message | Snapshot | Live] = deque()
        self._turned_away = 0
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._gate = CommandGate()
        self._publisher = Publisher(config.vessel.id, archive.outbox)
        self._dialler = BrokerConnector(
            config, lambda: self._offline().model_dump_json(), self._wake, health
        )
        self._connection: Connection | None = None
        self._accepted_s: float | None = None
        self._maintained_s = 0.0
        self._status = Status(time="", elapsed_s=0.0, online=False, name=config.vessel.name)

    def send(self, *items: Message | Snapshot | Live) -> None:
        """Queue items, from any thread."""
        kept = items
        if len(self._waiting) >= MAX_WAITING:
            kept = ()
        elif len(self._waiting) >= MAX_WAITING // 2:  # the rest of the room is for what matters
            kept = tuple(i for i in items if not isinstance(i, Message) or i.kind != "motion")
        self._waiting.extend(kept)
        self._turned_away += len(items) - len(kept)
        self._wake()

    def publish(self, topic: str, payload: str, retain: bool) -> None:
        """Queue a message of someone else's, on a whole topic."""
        self.send(Live(topic, payload, 0, retain))

    def start(self) -> None:
        self._dialler.start()
        super().start()

    def close(self, timeout_s: float = 3 * FLUSH_S) -> None:
        self.closing.set()
        self._wake()
        super().close(timeout_s)
        self._dialler.close()

    def run(self) -> None:
        try:
            while not self.closing.is_set():
                self._turn()
            self._flush()
            self.send(Message("status", self._offline()))
            self._flush()
            self._tell_consumers(lambda consumer: consumer.close())
            self._hang_up(goodbye=self._publisher.idle)
            self._archive.journal.close()
        finally:
            self._hang_up()

    def _flush(self) -> None:
        deadline_s = time.monotonic() + FLUSH_S
        while self._waiting or (not self._publisher.idle and time.monotonic() < deadline_s):
            self._turn()

    def _turn(self) -> None:
        readable = self._wait()
        for _ in range(min(len(self._waiting), 100)):
            self._take(self._waiting.popleft())
        if not self._connection and not self._dialler.connections.empty():
            self._connection = self._dialler.connections.get()
        if self._connection:
            self._serve(self._connection, readable)
        self._publisher.send()
        self.turned_s = time.monotonic()
        archive = self._archive
        if self.turned_s - self._maintained_s > MAINTAIN_EVERY_S and not self._waiting:
            self._maintained_s = self.turned_s
            archive.journal.maintain()
            archive.outbox.inherit()
        lost = archive.journal.dropped + archive.outbox.dropped + self._publisher.dropped
        self.totals = {
            "backlog": len(archive.outbox),
            "dropped_messages": lost + self._turned_away,
            "refused_commands": self._gate.refused,
        }

    def _wait(self) -> bool:
        """Sleep until there is something to do. True if the broker has spoken."""
        connection = self._connection
        streams = [connection.socket] if connection and connection.socket else []
        blocked = streams if connection and connection.blocked else []
        timeout_s = 0.0 if self._waiting else 0.5 if self._publisher.idle else 0.02
        readable, _, _ = select.select([self._bell, *streams], blocked, [], timeout_s)
        if self._bell in readable:
            self._bell.recv(4096)
        return any(stream in readable for stream in streams)

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._button.send(b"!")

    def _take(self, item: Message | Snapshot | Live) -> None:
        if isinstance(item, Snapshot):
            self._archive.journal.put("engine", item.text)
            return
        message, live = self._archive.file(item) if isinstance(item, Message) else (None, item)
        if live:
            self._publisher.add(live)
        self._publisher.send()
        if message:
            if isinstance(message.payload, Status):
                self._status = message.payload
            self._tell_consumers(lambda consumer: consumer.send(message))

    def _serve(self, connection: Connection, readable: bool) -> None:
        connection.serve(readable)
        if connection.problem:
            self._hang_up()
            return
        if connection.accepted:
            if self._accepted_s is None:
                self._begin(connection)
            self.heard_s = connection.heard_s
        while connection.received:
            message = connection.received.pop(0)
            self._receive(message.topic, bytes(message.payload), message.retain)

    def _begin(self, connection: Connection) -> None:
        mqtt = self._config.mqtt
        log.info("Publishing to the MQTT broker at %s port %d", mqtt.address, mqtt.port)
        self._accepted_s = time.monotonic()
        self.health.report("broker connection", None)
        if mqtt.commands:
            connection.subscribe(full_topic(self._config.vessel.id, "command"))
        for topic in {topic for consumer in self.consumers for topic in consumer.subscriptions}:
            connection.subscribe(topic)
        for topic in self._archive.take_former_topics():
            connection.publish(topic, "", 1, retain=True)
        self._publisher.use(connection)
        self._tell_consumers(lambda consumer: consumer.connected())

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic != full_topic(self._config.vessel.id, "command"):
            self._tell_consumers(lambda consumer: consumer.received(topic, payload))
        elif command := self._gate.admit(payload, retained):
            self._archive.file_command(command, iso_time(time.time()))
            self._obey(command)

    def _hang_up(self, goodbye: bool = False) -> None:
        connection, self._connection = self._connection, None
        if connection:
            self._publisher.use(None)
            connection.close(goodbye)
            up_s = time.monotonic() - self._accepted_s if self._accepted_s else 0.0
            self._accepted_s = None
            if not self.closing.is_set():
                self._dialler.lost(connection, up_s)

    def _offline(self) -> Status:
        changes = {"online": False, "regime": None, "time": iso_time(time.time())}
        return self._status.model_copy(update=changes)

    def _tell_consumers(self, call: Callable[[consumers.Consumer], None]) -> None:
        for consumer in self.consumers:
            try:
                call(consumer)
            except Exception as error:
                self.health.stumbled(f"{type(consumer).__name__} output", describe(error))
