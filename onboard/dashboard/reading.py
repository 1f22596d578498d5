"""From whatever arrives on a topic to a payload that the page can rely on."""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import BaseModel

from onboard.messages.base import ROOT, Payload
from onboard.messages.state import Alert
from onboard.messages.topics import PAYLOADS

BULKY = ("curve", "history", "motion")
BULKY_BYTES = 2_000_000
SMALL_BYTES = 32_000

_TOPIC = re.compile(
    rf"{ROOT}/(?P<vessel>[A-Za-z0-9][A-Za-z0-9_-]{{0,63}})/"
    r"(?P<topic>status|motion|stability|history|truth|(?:estimate|curve|alert|sensor)/[^/]{1,200})"
)


class AnyAlert(Alert):
    """A newer daemon may have alerts of its own, and they must still show."""

    name: str  # type: ignore[assignment]


_MODELS: dict[str, type[BaseModel]] = PAYLOADS | {"alert": AnyAlert}


class TopicAddress(NamedTuple):
    """A vessel's id, and a topic under it."""

    vessel: str
    topic: str

    @property
    def kind(self) -> str:
        """The topic's first level."""
        return self.topic.partition("/")[0]


def read_address(topic: str) -> TopicAddress | None:
    """None for a topic that the dashboard has no use for."""
    match = _TOPIC.fullmatch(topic)
    return TopicAddress(match["vessel"], match["topic"]) if match else None


def read_payload(kind: str, data: bytes) -> Payload:
    """Check `data` against the model of its kind of topic; ValueError if it does not fit."""
    if len(data) > (BULKY_BYTES if kind in BULKY else SMALL_BYTES):
        raise ValueError("too large")
    payload = _MODELS[kind].model_validate_json(data)
    assert isinstance(payload, Payload)
    if payload.schema_ != 1 or not math.isfinite(payload.elapsed_s):
        raise ValueError("another schema version, or no sample clock")
    utc_s(payload)
    return payload


def utc_s(payload: Payload) -> float:
    """When a payload was made, in Unix seconds."""
    moment = datetime.fromisoformat(payload.time)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def compact(payload: Payload) -> str:
    """JSON on one line, without the fields that are null."""
    return payload.model_dump_json(exclude_none=True)
