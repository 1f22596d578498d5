"""Message ids, and the choice of which messages are stored and which are queued for the broker.

The delivery thread passes every engine message through here before it is published.
"""

import itertools
import json
import logging
from datetime import datetime

from onboard.config.root import Config
from onboard.messages.base import Message, PayloadWithId, full_topic
from onboard.messages.command import Command
from onboard.messages.loading import GyradiusPayload
from onboard.messages.state import Alert, Stability, Status
from onboard.outputs.mqtt.publisher import LiveMessage
from onboard.outputs.store.database import Entry
from onboard.outputs.store.journal import Journal
from onboard.outputs.store.outbox import Outbox

DURABLE = ("estimate", "alert")
"""Kinds of message that are stored and then resent until the broker confirms them."""
TREND_EVERY_S = 60.0
"""Interval between stored `stability` messages, on the faster of the sample clock and UTC.

One that the voyage report needs is stored at once. The value is a judgement.
"""

log = logging.getLogger(__name__)


class Archive:
    """Gives messages their ids and writes them to the store before they are published.

    An id is the id of this run of the daemon (`run`) followed by a serial number.
    """

    def __init__(self, config: Config, run: str, journal: Journal) -> None:
        self.journal = journal
        self.outbox = Outbox(journal)
        self._vessel_id = config.vessel.id
        self._ids = (f"{run}-{number:09d}" for number in itertools.count(1))
        self._stored_stability: Stability | None = None
        self._unstored_stability: Entry | None = None
        """The newest `stability`, if it was not stored. It is stored when the daemon stops."""
        self._stored_gyradius: object = None
        self._sensor_topics = {
            full_topic(self._vessel_id, f"sensor/{s.name}") for s in config.sensor
        }
        try:
            self._obsolete_topics = (
                set(map(str, json.loads(journal.state["topics"]))) - self._sensor_topics
            )
        except (KeyError, ValueError, TypeError):
            self._obsolete_topics = set()
        journal.put("topics", json.dumps(sorted(self._sensor_topics | self._obsolete_topics)))
        self.snapshot = self._load_snapshot()
        """The engine's saved state from this vessel's last run, or None if there is none."""

    def _load_snapshot(self) -> str | None:
        """Return the stored engine state, or None if there is none or it is another vessel's.

        Another vessel's state is erased: the next model in a tank, or a computer moved to another
        ship, must not inherit a GM.
        """
        journal = self.journal
        if (stored_id := journal.state.get("vessel", self._vessel_id)) != self._vessel_id:
            log.warning("Starting afresh: the stored GM and alerts are those of %s", stored_id)
            journal.put("engine", "")
        journal.put("vessel", self._vessel_id)
        return journal.state.get("engine") or None

    def file(self, message: Message) -> tuple[Message, LiveMessage | None]:
        """Give a message its id, and store it if its kind is stored.

        Returns:
            The message with its id, and the form in which to publish it at once. The second is None
            for estimates and alerts, which are published from the outbox.
        """
        payload = message.payload
        id = ""
        if isinstance(payload, PayloadWithId):
            id = next(self._ids)
            payload = payload.model_copy(update={"id": id})
            message = Message(message.topic, payload)
        entry = Entry(id, payload.time, message.topic, payload.model_dump_json())
        if message.kind in DURABLE:
            self.outbox.add(entry, active=isinstance(payload, Alert) and payload.active)
            return message, None
        if isinstance(payload, Stability):
            self._file_stability(payload, entry)
        elif isinstance(payload, Status) and not payload.online and self._unstored_stability:
            self.journal.add(self._unstored_stability, to_deliver=False)
        elif isinstance(payload, GyradiusPayload):
            in_use = (payload.gyradius_m, payload.gyradius_m_low, payload.source)
            if in_use != self._stored_gyradius:
                self._stored_gyradius = in_use
                self.journal.add(entry._replace(id=next(self._ids)), to_deliver=False)
        topic = full_topic(self._vessel_id, message.topic)
        return message, LiveMessage(topic, entry.payload, message.qos, message.retain)

    def _file_stability(self, stability: Stability, entry: Entry) -> None:
        """Store a `stability` message, given also as `entry`, if it is due or tells of a change."""
        self._unstored_stability = entry
        if self._stored_stability is None or _adds_to(self._stored_stability, stability):
            self._stored_stability, self._unstored_stability = stability, None
            self.journal.add(entry, to_deliver=False)

    def file_command(self, command: Command, time: str) -> None:
        """Store an accepted command with the ISO 8601 `time` at which it was received."""
        id = next(self._ids)
        payload = json.dumps({"time": time, "id": id} | command.model_dump())
        self.journal.add(Entry(id, time, "command", payload), to_deliver=False)

    def take_former_topics(self) -> set[str]:
        """Return, and forget, the full topics of sensors that have left the configuration.

        The caller clears their retained messages from the broker.
        """
        former, self._obsolete_topics = self._obsolete_topics, set()
        self.journal.put("topics", json.dumps(sorted(self._sensor_topics)))
        return former


def _adds_to(stored: Stability, new: Stability) -> bool:
    """Return whether `new` is due after the last `stored` one, or holds what a log must not miss.

    That is a change of validity or of the declared GM, or a larger roll: the peaks cover only 20
    periods, which for a small boat is less than `TREND_EVERY_S`.
    """
    # The sample clock stands until a sensor first sends, and a rig's may be slow.
    utc_step = datetime.fromisoformat(new.time) - datetime.fromisoformat(stored.time)
    return (
        max(new.elapsed_s - stored.elapsed_s, abs(utc_step.total_seconds())) >= TREND_EVERY_S
        or (new.valid, new.declared_gm_m) != (stored.valid, stored.declared_gm_m)
        or _largest_roll_rad(new) > _largest_roll_rad(stored)
    )


def _largest_roll_rad(stability: Stability) -> float:
    """Return the larger of the message's two peaks, or 0 if it has none."""
    return max(stability.peak_port_rad or 0.0, stability.peak_starboard_rad or 0.0)
