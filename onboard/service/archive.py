"""Gives messages their ids, and decides which are stored and which wait for the broker."""

import itertools
import json
import logging
import math

from onboard.config.root import Config
from onboard.messages.base import Identified, Message, full_topic
from onboard.messages.command import Command
from onboard.messages.state import Alert, Stability
from onboard.outputs.mqtt.publisher import Live
from onboard.outputs.store.database import Entry
from onboard.outputs.store.journal import Journal
from onboard.outputs.store.outbox import Outbox

DURABLE = ("estimate", "alert")
TREND_EVERY_S = 60.0
"""`stability` is stored this often on the sample clock, and whenever its validity changes."""

log = logging.getLogger(__name__)


class Archive:
    """The first stop of every message: nothing durable is published before it has been here."""

    def __init__(self, config: Config, run: str, journal: Journal) -> None:
        self.journal = journal
        self.outbox = Outbox(journal)
        self._vessel_id = config.vessel.id
        self._ids = (f"{run}-{number:09d}" for number in itertools.count(1))
        self._trend = (-math.inf, False)
        self._topics = {full_topic(self._vessel_id, f"sensor/{s.name}") for s in config.sensor}
        try:
            self._former = set(map(str, json.loads(journal.state["topics"]))) - self._topics
        except (KeyError, ValueError, TypeError):
            self._former = set()
        journal.put("topics", json.dumps(sorted(self._topics | self._former)))
        self.snapshot = self._own_snapshot()
        """The engine's state at the end of this vessel's last run."""

    def _own_snapshot(self) -> str | None:
        """A tank's next model, or a box moved to another ship, must not inherit a GM."""
        journal = self.journal
        if (former := journal.state.get("vessel", self._vessel_id)) != self._vessel_id:
            log.warning("Starting afresh: the stored GM and alerts are those of %s", former)
            journal.put("engine", "")
        journal.put("vessel", self._vessel_id)
        return journal.state.get("engine") or None

    def file(self, message: Message) -> tuple[Message, Live | None]:
        """The message with its id, and its live form unless it has gone into the outbox."""
        payload = message.payload
        id = ""
        if isinstance(payload, Identified):
            id = next(self._ids)
            payload = payload.model_copy(update={"id": id})
            message = Message(message.topic, payload)
        entry = Entry(id, payload.time, message.topic, payload.model_dump_json())
        if message.kind in DURABLE:
            self.outbox.add(entry, active=isinstance(payload, Alert) and payload.active)
            return message, None
        if isinstance(payload, Stability):
            stored_s, valid = self._trend
            if payload.valid != valid or payload.elapsed_s - stored_s >= TREND_EVERY_S:
                self._trend = (payload.elapsed_s, payload.valid)
                self.journal.add(entry, to_deliver=False)
        topic = full_topic(self._vessel_id, message.topic)
        return message, Live(topic, entry.payload, message.qos, message.retain)

    def file_command(self, command: Command, time: str) -> None:
        """Store a command that was obeyed."""
        id = next(self._ids)
        payload = json.dumps({"time": time, "id": id} | command.model_dump())
        self.journal.add(Entry(id, time, "command", payload), to_deliver=False)

    def take_former_topics(self) -> set[str]:
        """The whole topics of sensors that are no longer configured, to clear from the broker."""
        former, self._former = self._former, set()
        self.journal.put("topics", json.dumps(sorted(self._topics)))
        return former
