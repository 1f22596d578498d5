"""The sections for the broker and the store."""

from pathlib import Path

from pydantic import Field

from drivers.section import Section


class Mqtt(Section):
    """The broker."""

    host: str | None = None
    """With no host, an embedded broker listens on loopback."""
    port: int = Field(default=1883, ge=1, le=65535)
    """The broker's port."""


class Storage(Section):
    """Where estimates, alerts and recordings are kept."""

    directory: Path = Path("data")
    """Relative to the configuration file."""
