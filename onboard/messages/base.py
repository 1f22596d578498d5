"""The fields that every payload has, and the MQTT delivery of each topic."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

ROOT = "rollwatch"
"""The first level of every topic on the broker."""
RELIABLE = ("status", "estimate", "stability", "alert", "outlook", "chart")
"""The kinds of topic that are delivered at least once (QoS 1)."""
_EPOCH = datetime(1970, 1, 1)
"""The zero of Unix time. It has no zone, which would only slow `iso_time`."""


def described(description: str, unit: str = "", default: Any = None) -> Any:
    """Return a pydantic field that carries its description and unit into the schema and the docs.

    Pass `default=...` for a required field.
    """
    return Field(default, description=description, json_schema_extra={"unit": unit})


def iso_time(utc_s: float) -> str:
    """Format Unix seconds as a UTC time in ISO 8601, to the millisecond.

    >>> iso_time(0.25)
    '1970-01-01T00:00:00.250Z'
    """
    return (_EPOCH + timedelta(0, utc_s)).isoformat("T", "milliseconds") + "Z"


class Payload(BaseModel):
    """The base of every payload: flat JSON, in which an unknown value is null and never NaN."""

    # Most values, such as times, never come twice, and would only fill the parser's cache.
    model_config = ConfigDict(
        ser_json_inf_nan="null", serialize_by_alias=True, frozen=True, cache_strings="keys"
    )

    schema_: int = Field(
        default=1,
        alias="schema",
        description="Version of the payload format",
        json_schema_extra={"unit": ""},
    )
    time: str = described("When the message was made: UTC, ISO 8601", default=...)
    elapsed_s: float = described("When the message was made, on the sample clock", "s", ...)


class PayloadWithId(Payload):
    """A payload that may be delivered twice, and so has an `id` by which to drop the repeat."""

    id: str | None = described(
        "Unique to this message, so that a repeat can be dropped; null from replay and identify"
    )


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
        """The MQTT quality of service: 1 for the topics that must arrive, and 0 for the others."""
        return int(self.kind in RELIABLE)

    @property
    def retain(self) -> bool:
        """Whether the broker keeps this message for later subscribers, as for all but `motion`."""
        return self.kind != "motion"


def full_topic(vessel_id: str, topic: str) -> str:
    """Return `topic` as it appears on the broker, with `rollwatch/<vessel id>/` in front."""
    return f"{ROOT}/{vessel_id}/{topic}"
