"""All that the dashboard knows. Its size is bounded, whatever arrives."""

import threading
import time
from collections import Counter
from typing import get_args

from onboard.dashboard import reading
from onboard.dashboard.reading import BULKY, TopicAddress
from onboard.dashboard.runs import DashboardRun, Runs
from onboard.dashboard.vessel import Held, VesselState
from onboard.messages.base import Payload
from onboard.messages.command import AlertName
from onboard.messages.estimates import Result
from onboard.messages.state import Status

MAX_VESSELS = 250
MAX_TOPICS = 128
MAX_BYTES = 32_000_000
"""For the bulky topics of all vessels, and as much again for the others."""
VITAL = {"status", "stability", *(f"alert/{name}" for name in get_args(AlertName))}
"""Topics for which there is always room."""


class DashboardState:
    """Written by the MQTT thread and read by the web server, each holding `lock`."""

    def __init__(self, vessel_id: str | None, silence_s: float) -> None:
        self.lock = threading.Lock()
        self.vessel_id = vessel_id
        self.silence_s = silence_s
        self.vessels: dict[str, VesselState] = {}
        self.runs = Runs()
        self.version = 0
        self.removals = 0
        self.ignored = 0
        """Messages that were unreadable, or for which there was no room."""
        self.broker_problem: str | None = "Connecting to the broker."
        self._bytes: Counter[bool] = Counter()
        if vessel_id:
            self.vessels[vessel_id] = VesselState(time.monotonic())

    def receive(self, topic: str, data: bytes, retained: bool = False) -> None:
        """Take a message from the broker. An empty one clears its topic."""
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
                self._take(vessel, address, payload, retained)
            else:
                self.ignored += 1

    def is_online(self, vessel_id: str) -> bool:
        """Whether that vessel's daemon is heard now."""
        vessel = self.vessels.get(vessel_id)
        link = vessel.heartbeat.link(time.monotonic(), self.silence_s) if vessel else None
        return link == "online"

    def runs_today(self, vessel_id: str) -> list[DashboardRun]:
        """The runs of the last 24 hours by the vessel's own clock. Hold `lock`."""
        vessel = self.vessels.get(vessel_id)
        status = vessel.topics.get("status") if vessel else None
        return self.runs.today(vessel_id, status.utc_s if status else time.time())

    def _vessel(self, vessel_id: str) -> VesselState | None:
        if vessel_id not in self.vessels and len(self.vessels) < MAX_VESSELS:
            self.vessels[vessel_id] = VesselState(time.monotonic())
        return self.vessels.get(vessel_id)

    def _take(
        self, vessel: VesselState, address: TopicAddress, payload: Payload, retained: bool
    ) -> None:
        held = Held(
            self.version, reading.compact(payload), reading.utc_s(payload), payload.elapsed_s
        )
        if address.kind in vessel.trails:
            vessel.trails[address.kind].add(held)
            return
        if isinstance(payload, Status):
            vessel.heartbeat.hear(payload, retained, time.monotonic(), time.time())
            if not payload.online and "status" in vessel.topics:
                return  # A last will is written long before it is sent: its clocks are old.
        elif isinstance(payload, Result):
            self.runs.add(address.vessel, address.kind, payload, held.text)
        if not vessel.is_backlog(address.topic, payload):
            self._hold(vessel, address, held)

    def _hold(self, vessel: VesselState, address: TopicAddress, held: Held) -> None:
        replaced = self._release(vessel, address)
        bulky = address.kind in BULKY
        room = len(vessel.topics) < MAX_TOPICS and self._bytes[bulky] + len(held.text) <= MAX_BYTES
        if room or address.topic in VITAL:
            vessel.topics[address.topic] = held
            self._bytes[bulky] += len(held.text)
        else:
            self.ignored += 1
            self.removals += replaced

    def _release(self, vessel: VesselState, address: TopicAddress) -> bool:
        held = vessel.topics.pop(address.topic, None)
        if held:
            self._bytes[address.kind in BULKY] -= len(held.text)
        return held is not None

    def _clear(self, address: TopicAddress) -> None:
        vessel = self.vessels.get(address.vessel)
        if vessel and self._release(vessel, address):
            self.removals += 1
            if not vessel.topics and self.vessel_id is None:
                del self.vessels[address.vessel]
