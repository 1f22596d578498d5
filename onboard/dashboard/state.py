"""The dashboard's memory of each vessel's latest messages, bounded in size whatever arrives."""

import threading
import time
from collections import Counter
from typing import get_args

from onboard.dashboard import reading
from onboard.dashboard.reading import BULKY, TopicAddress
from onboard.dashboard.runs import DashboardRun, Runs
from onboard.dashboard.vessel import HeldMessage, VesselState
from onboard.messages.base import Payload
from onboard.messages.command import AlertName
from onboard.messages.estimates import StretchPayload
from onboard.messages.state import Status

MAX_VESSELS = 250
"""Most vessels that are tracked. The value is a judgement that bounds memory."""
MAX_TOPICS = 128
"""Most topics held for one vessel. The value is a judgement that bounds memory."""
MAX_BYTES = 32_000_000
"""Most JSON held for the bulky topics of all vessels, and as much again for the others.

The value is a judgement that bounds memory.
"""
VITAL_TOPICS = {"status", "stability", *(f"alert/{name}" for name in get_args(AlertName))}
"""Topics that are held even when the limits on topics and bytes are reached."""


class DashboardState:
    """The messages of all vessels, written by the MQTT thread and read by the web server.

    Both hold `lock` while they do so. `vessel_id` restricts the state to one vessel, and None
    admits any. A vessel counts as silent after `silence_s` without a heartbeat.
    """

    def __init__(self, vessel_id: str | None, silence_s: float) -> None:
        self.lock = threading.Lock()
        self.vessel_id = vessel_id
        self.silence_s = silence_s
        self.vessels: dict[str, VesselState] = {}
        self.runs = Runs()
        self.version = 0
        """A count of the changes so far, by which a stream finds what is new."""
        self.removals = 0
        """A count of the topics removed. When it changes, every page is sent everything again."""
        self.ignored = 0
        """The number of messages that were unreadable, or for which there was no room."""
        self.broker_problem: str | None = "Connecting to the broker."
        self._bytes: Counter[bool] = Counter()
        if vessel_id:
            self.vessels[vessel_id] = VesselState(time.monotonic())

    def receive(self, topic: str, data: bytes, retained: bool = False) -> None:
        """Validate and store a message from the broker. An empty payload clears its topic."""
        address = reading.read_address(topic)
        if address is None or self.vessel_id not in (None, address.vessel):
            return
        try:
            payload = reading.read_payload(address.kind, data) if data else None
        except ValueError:
            self.ignored += 1
            return
        with self.lock:
            self.version += 1
            if payload is None:
                self._clear(address)
            elif vessel := self._vessel(address.vessel):
                self._route(vessel, address, payload, retained)
            else:
                self.ignored += 1

    def is_online(self, vessel_id: str) -> bool:
        """Return whether the vessel's daemon is sending current heartbeats."""
        vessel = self.vessels.get(vessel_id)
        link = vessel.heartbeat.link(time.monotonic(), self.silence_s) if vessel else None
        return link == "online"

    def runs_today(self, vessel_id: str) -> list[DashboardRun]:
        """Return the runs of the last 24 hours by the vessel's clock. The caller holds `lock`."""
        vessel = self.vessels.get(vessel_id)
        status = vessel.topics.get("status") if vessel else None
        return self.runs.today(vessel_id, status.utc_s if status else time.time())

    def _vessel(self, vessel_id: str) -> VesselState | None:
        """Return the vessel's state, creating it if it is new; None if there is no room."""
        if vessel_id not in self.vessels and len(self.vessels) < MAX_VESSELS:
            self.vessels[vessel_id] = VesselState(time.monotonic())
        return self.vessels.get(vessel_id)

    def _route(
        self, vessel: VesselState, address: TopicAddress, payload: Payload, retained: bool
    ) -> None:
        """Route a valid payload to the vessel's trails, heartbeat, runs and latest messages."""
        held = HeldMessage(
            self.version, reading.compact(payload), reading.utc_s(payload), payload.elapsed_s
        )
        if address.kind in vessel.trails:
            vessel.trails[address.kind].add(held)
            return
        if isinstance(payload, Status):
            vessel.heartbeat.hear(payload, retained, time.monotonic(), time.time())
            if not payload.online and "status" in vessel.topics:
                return  # A last will is written long before it is sent: its clocks are old.
        elif isinstance(payload, StretchPayload):
            self.runs.add(address.vessel, address.kind, payload, held.text)
        if not vessel.is_backlog(address.topic, payload):
            self._hold(vessel, address, held)

    def _hold(self, vessel: VesselState, address: TopicAddress, held: HeldMessage) -> None:
        """Store a message as its topic's latest, or count it as ignored if there is no room."""
        replaced = self._release(vessel, address)
        bulky = address.kind in BULKY
        room = len(vessel.topics) < MAX_TOPICS and self._bytes[bulky] + len(held.text) <= MAX_BYTES
        if room or address.topic in VITAL_TOPICS:
            vessel.topics[address.topic] = held
            self._bytes[bulky] += len(held.text)
        else:
            self.ignored += 1
            self.removals += replaced

    def _release(self, vessel: VesselState, address: TopicAddress) -> bool:
        """Remove a topic's message from the state and the byte count; return whether it had one."""
        held = vessel.topics.pop(address.topic, None)
        if held:
            self._bytes[address.kind in BULKY] -= len(held.text)
        return held is not None

    def _clear(self, address: TopicAddress) -> None:
        """Forget a topic whose retained message was cleared, and in a fleet an emptied vessel."""
        vessel = self.vessels.get(address.vessel)
        if vessel and self._release(vessel, address):
            self.removals += 1
            if not vessel.topics and self.vessel_id is None:
                del self.vessels[address.vessel]
