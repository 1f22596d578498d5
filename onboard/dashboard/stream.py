"""Builds one page's server-sent events, each of which holds all that changed since the last.

Nothing is queued for a page, so a slow one costs no memory; it skips to the newest state.
"""

import json
import time
from collections.abc import Iterator

from pydantic_core import to_json

from onboard.dashboard.reading import DECISION_TOPICS
from onboard.dashboard.state import DashboardState
from onboard.dashboard.vessel import VesselState

KEEPALIVE_S = 1.0
"""Longest interval between events, so that a page can tell that the server is alive.

The value is a judgement.
"""
COMMON_KINDS = ("status", "stability", "alert")
"""The kinds of topic that every view needs."""
VIEW_KINDS = {
    "fleet": COMMON_KINDS,
    "bridge": (*COMMON_KINDS, "history", "truth", "sensor", *DECISION_TOPICS),
    "analysis": (*COMMON_KINDS, "truth", "motion", "estimate", "curve", "sensor"),
}
"""The kinds of topic that are sent to each view."""


def _json(value: object) -> str:
    """Return `value` as JSON, with null for NaN and infinities."""
    return to_json(value, inf_nan_mode="null").decode()


class PageStream:
    """Remembers how much of the state one page has been sent, and builds its next event."""

    def __init__(self, state: DashboardState, view: str, vessel_id: str | None) -> None:
        self._state = state
        self._view = view
        self._vessel_id = vessel_id
        self._version = self._runs_version = self._removals = -1
        self._links: object = None
        self._sent_s = -KEEPALIVE_S

    def next_event(self) -> str | None:
        """Return the next event's text, or None if nothing changed and one was sent lately."""
        state, now_s = self._state, time.monotonic()
        with state.lock:
            reset = self._removals != state.removals
            if reset:
                self._version = self._runs_version = -1
            shown = {
                vessel_id: vessel
                for vessel_id, vessel in state.vessels.items()
                if self._view == "fleet" or vessel_id == self._vessel_id
            }
            messages = [
                f"[{json.dumps(vessel_id)},{json.dumps(topic)},{text}]"
                for vessel_id, vessel in shown.items()
                for topic, text in self._unsent(vessel_id, vessel)
            ]
            self._version, self._removals = state.version, state.removals
            vessels = {
                vessel_id: {
                    "link": vessel.heartbeat.link(now_s, state.silence_s),
                    "silent_s": round(vessel.heartbeat.silent_s(now_s), 1),
                    "behind_s": vessel.heartbeat.behind_s(),
                }
                for vessel_id, vessel in shown.items()
            }
        problem = state.broker_problem
        links = (problem, [link_state["link"] for link_state in vessels.values()])
        if not (reset or messages or links != self._links or now_s - self._sent_s >= KEEPALIVE_S):
            return None
        self._links, self._sent_s = links, now_s
        head = {
            "reset": reset,
            "sent_s": now_s,
            "broker_problem": problem,
            "ignored": state.ignored,
            "vessels": vessels,
        }
        return f'data: {_json(head)[:-1]},"messages":[{",".join(messages)}]}}\n\n'

    def _unsent(self, vessel_id: str, vessel: VesselState) -> Iterator[tuple[str, str]]:
        """Yield the topic and JSON of each of a vessel's messages that the page lacks."""
        for topic, held in vessel.topics.items():
            if held.version > self._version and topic.partition("/")[0] in VIEW_KINDS[self._view]:
                yield topic, held.text
        for topic, trail in vessel.trails.items():
            if topic in VIEW_KINDS[self._view]:
                yield from ((topic, held.text) for held in trail.since(self._version))
        if self._view == "analysis" and self._runs_version != self._state.runs.version:
            self._runs_version = self._state.runs.version
            yield "runs", _json([run.summary() for run in self._state.runs_today(vessel_id)])
