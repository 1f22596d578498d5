"""What all payloads share, and how each topic is delivered."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

ROOT = "rollwatch"
RELIABLE = ("status", "estimate", "stability", "alert")


def described(description: str, unit: str = "", default: Any = None) -> Any:
    """A payload field with its meaning and unit; `default=...` makes it required."""
    return Field(default, description=description, json_schema_extra={"unit": unit})


def iso_time(utc_s: float) -> str:
    """Unix seconds as ISO 8601.

    >>> iso_time(0.25)
    '1970-01-01T00:00:00.250Z'
    """
    text = datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


class Payload(BaseModel):
    """Flat JSON, in which a value that is not known is null and never NaN."""

    # Most values, such as times, never come twice, and would only fill the parser's cache.
    model_config = ConfigDict(
        ser_json_inf_nan="null", serialize_by_alias=True, frozen=True, cache_strings="keys"
    )

    schema_: int = Field(
        default=1, alias="schema", description="Payload version", json_schema_extra={"unit": ""}
    )
    time: str = described("When it was made: UTC, ISO 8601", default=...)
    elapsed_s: float = described("When it was made, on the sample clock", "s", ...)


class Identified(Payload):
    """A payload that is delivered at least once."""

    id: str | None = described("Unique to this message, to drop repeats by; null offline")


class Message(NamedTuple):
    """A payload and its topic, without the `rollwatch/<vessel id>/` in front."""

    topic: str
    payload: Payload

    @property
    def kind(self) -> str:
        """The first level of the topic, such as `estimate`."""
        return self.topic.partition("/")[0]

    @property
    def qos(self) -> int:
        """The MQTT quality of service."""
        return int(self.kind in RELIABLE)

    @property
    def retain(self) -> bool:
        """Whether the broker keeps it for later subscribers."""
        return self.kind != "motion"


def full_topic(vessel_id: str, topic: str) -> str:
    """The topic as it is on the broker."""
    return f"{ROOT}/{vessel_id}/{topic}"
