"""Validates the topics and payloads that reach the dashboard, so that the page can rely on them."""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import BaseModel

from onboard.messages.base import ROOT, Payload
from onboard.messages.state import Alert
from onboard.messages.topics import PAYLOADS

DECISION_TOPICS = ("outlook", "chart", "gyradius", "rolling_test")
"""The topics behind the bridge view's panels, which no other view needs."""
BULKY = ("curve", "history", "motion")
"""The kinds of topic whose payloads hold long arrays."""
MAX_BULKY_BYTES = 2_000_000
"""Largest accepted payload of a bulky topic. The value is a judgement."""
MAX_SMALL_BYTES = 32_000
"""Largest accepted payload of any other topic. The value is a judgement."""

_TOPIC = re.compile(
    rf"{ROOT}/(?P<vessel>[A-Za-z0-9][A-Za-z0-9_-]{{0,63}})/"
    rf"(?P<topic>status|motion|stability|history|truth|{'|'.join(DECISION_TOPICS)}"
    r"|(?:estimate|curve|alert|sensor)/[^/]{1,200})"
)
"""Matches the topics that the dashboard uses, capturing the vessel id and the rest."""


class AnyAlert(Alert):
    """An alert with any name, so that those which only a newer daemon knows still show."""

    name: str  # type: ignore[assignment]


_MODELS: dict[str, type[BaseModel]] = PAYLOADS | {"alert": AnyAlert}
"""The model that validates each kind of topic."""


class TopicAddress(NamedTuple):
    """An MQTT topic split into the vessel's id and the topic under `rollwatch/<id>/`."""

    vessel: str
    topic: str

    @property
    def kind(self) -> str:
        """The first level of `topic`, such as "alert" for "alert/low_gm"."""
        return self.topic.partition("/")[0]


def read_address(topic: str) -> TopicAddress | None:
    """Split a full MQTT topic, or return None if the dashboard does not use it."""
    match = _TOPIC.fullmatch(topic)
    return TopicAddress(match["vessel"], match["topic"]) if match else None


def read_payload(kind: str, data: bytes) -> Payload:
    """Parse `data` by the model of its `kind` of topic.

    Raises:
        ValueError: It is too large, invalid, of another schema version, or has no usable time.
    """
    if len(data) > (MAX_BULKY_BYTES if kind in BULKY else MAX_SMALL_BYTES):
        raise ValueError("too large")
    payload = _MODELS[kind].model_validate_json(data)
    assert isinstance(payload, Payload)
    if payload.schema_ != 1 or not math.isfinite(payload.elapsed_s):
        raise ValueError("another schema version, or no sample clock")
    utc_s(payload)
    return payload


def utc_s(payload: Payload) -> float:
    """Return the payload's time stamp in Unix seconds."""
    moment = datetime.fromisoformat(payload.time)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def compact(payload: Payload) -> str:
    """Return the payload as one line of JSON, without the fields that are null."""
    return payload.model_dump_json(exclude_none=True)
