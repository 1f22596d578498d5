"""Rebuilds each alert's course, from its raising to its end, out of the stored messages."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from onboard.messages.state import Alert, Priority


@dataclass
class AlertStage:
    """A part of an alert with one priority and at most one acknowledgement, in Unix seconds."""

    start_s: float
    priority: Priority
    first_message: str
    last_message: str
    acknowledged_s: float | None = None
    inherited: bool = False
    """Whether the stage began acknowledged: its priority had fallen, or its start is not stored."""


@dataclass
class AlertEpisode:
    """An alert from its raising to its end, which is infinite while it is active."""

    name: str
    start_s: float
    end_s: float = math.inf
    stages: list[AlertStage] = field(default_factory=list)


class AlertHistory:
    """Takes the stored alert messages in the order of their making, and groups them in episodes."""

    def __init__(self) -> None:
        self._episodes: list[AlertEpisode] = []
        self._active: dict[str, AlertEpisode] = {}

    def add(self, time_s: float, alert: Alert) -> None:
        """Take an alert's message. One that a restart repeats belongs to the same episode."""
        episode = self._active.get(alert.name)
        since_s = datetime.fromisoformat(alert.since).timestamp() if alert.since else time_s
        if episode and not (alert.active and since_s == episode.start_s):
            self._active.pop(alert.name).end_s = time_s
        if not alert.active:
            return
        if alert.name not in self._active:
            self._active[alert.name] = AlertEpisode(alert.name, since_s)
            self._episodes.append(self._active[alert.name])
        stages = self._active[alert.name].stages
        if (
            not stages
            or stages[-1].priority != alert.priority
            or (stages[-1].acknowledged_s is not None and not alert.acknowledged)
        ):
            start_s = time_s if stages else since_s
            stages.append(AlertStage(start_s, alert.priority, alert.message, alert.message))
            stages[-1].inherited = alert.acknowledged
        stages[-1].last_message = alert.message
        if alert.acknowledged and stages[-1].acknowledged_s is None:
            stages[-1].acknowledged_s = time_s

    def during(self, start_s: float, end_s: float) -> list[AlertEpisode]:
        """Return, whole, the episodes that were active at some time in this range."""
        return [
            episode
            for episode in self._episodes
            if episode.start_s < end_s and max(episode.end_s, episode.start_s) >= start_s
        ]
