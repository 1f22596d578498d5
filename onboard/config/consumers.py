"""The sections for the dashboard and for other consumers."""

from pydantic import Field

from drivers.section import Section


class Dashboard(Section):
    """The web dashboard."""

    enabled: bool = True
    """Whether `rollwatch run` serves it."""
    port: int = Field(default=8080, ge=1, le=65535)
    """The port that it listens on."""


class HomeAssistant(Section):
    """MQTT discovery for Home Assistant."""


class SignalK(Section):
    """Signal K deltas over UDP."""


class NmeaOut(Section):
    """NMEA 0183 output."""
