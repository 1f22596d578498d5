"""What one page is sent: server-sent events, each holding all that changed since the last.

Nothing is queued for a page, so a slow one costs no memory; it skips to the newest state.
"""

import json
import time
from collections.abc import Iterator

from pydantic_core import to_json

from onboard.dashboard.state import DashboardState
from onboard.dashboard.vessel import VesselState

BEAT_S = 1.0
FLEET = ("status", "stability", "alert")
KINDS = {
    "fleet": FLEET,
    "bridge": (*FLEET, "history", "truth"),
    "analysis": (*FLEET, "truth", "motion", "estimate", "curve", "sensor"),
}


def _json(value: object) -> str:
    return to_json(value, inf_nan_mode="null").decode()


class Stream:
    """One page's place in the board's changes."""

    def __init__(self, board: DashboardState, view: str, vessel_id: str | None) -> None:
        self._board = board
        self._view = view
        self._vessel_id = vessel_id
        self._version = self._runs_version = self._removals = -1
        self._links: object = None
        self._sent_s = -BEAT_S

    def next_event(self) -> str | None:
        """An event, or None if there is no news and the page has heard from us lately."""
        board, now_s = self._board, time.monotonic()
        with board.lock:
            reset = self._removals != board.removals
            if reset:
                self._version = self._runs_version = -1
            shown = {
                vessel_id: vessel
                for vessel_id, vessel in board.vessels.items()
                if self._view == "fleet" or vessel_id == self._vessel_id
            }
            messages = [
                f"[{json.dumps(vessel_id)},{json.dumps(topic)},{text}]"
                for vessel_id, vessel in shown.items()
                for topic, text in self._news(vessel_id, vessel)
            ]
            self._version, self._removals = board.version, board.removals
            vessels = {
                vessel_id: {
                    "link": vessel.heartbeat.link(now_s, board.silence_s),
                    "silent_s": round(vessel.heartbeat.silent_s(now_s), 1),
                    "behind_s": vessel.heartbeat.behind_s(),
                }
                for vessel_id, vessel in shown.items()
            }
        problem = board.broker_problem
        links = (problem, [state["link"] for state in vessels.values()])
        if not (reset or messages or links != self._links or now_s - self._sent_s >= BEAT_S):
            return None
        self._links, self._sent_s = links, now_s
        head = {
            "reset": reset,
            "sent_s": now_s,
            "broker_problem": problem,
            "ignored": board.ignored,
            "vessels": vessels,
        }
        return f'data: {_json(head)[:-1]},"messages":[{",".join(messages)}]}}\n\n'

    def _news(self, vessel_id: str, vessel: VesselState) -> Iterator[tuple[str, str]]:
        for topic, held in vessel.topics.items():
            if held.version > self._version and topic.partition("/")[0] in KINDS[self._view]:
                yield topic, held.text
        for topic, trail in vessel.trails.items():
            if topic in KINDS[self._view]:
                yield from ((topic, held.text) for held in trail.since(self._version))
        if self._view == "analysis" and self._runs_version != self._board.runs.version:
            self._runs_version = self._board.runs.version
            yield "runs", _json([run.summary() for run in self._board.runs_today(vessel_id)])
