"""The sections for the dashboard and for other consumers."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.address import network_address
from drivers.errors import InputError
from drivers.section import Section

HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{1,253}$")]


class Dashboard(Section):
    """The web dashboard."""

    enabled: bool = True
    """Whether `rollwatch run` serves it."""
    host: HostName = "127.0.0.1"
    """The address that it listens on. Any but loopback needs a token."""
    port: int = Field(default=8080, ge=1, le=65535)
    """The port that it listens on."""
    token_file: Path | None = None
    """A file holding the token for other machines; without one, ROLLWATCH_DASHBOARD_TOKEN."""
    open_viewing: bool = False
    """Whether other machines may look without the token. Commands always need it."""
    trust_loopback: bool = True
    """Whether this machine needs no token. Turn it off behind a proxy on this machine."""
    names: list[HostName] = []
    """The DNS names that browsers reach it by. Addresses and `localhost` always work."""
    certificate_file: Path | None = None
    """A PEM certificate, to serve HTTPS."""
    key_file: Path | None = None
    """The certificate's key, where it is not in the same file."""
    silence_s: float = Field(default=3.5, ge=2, le=3600)
    """Time without a heartbeat after which a vessel shows as offline. Raise it for slow links."""

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs certificate_file as well")
        return self


class HomeAssistant(Section):
    """MQTT discovery for Home Assistant. The section's presence turns it on."""

    discovery_prefix: str = Field(default="homeassistant", pattern=r"^[\w-]+(/[\w-]+)*$")
    """The prefix that Home Assistant's MQTT integration is set to."""


class SignalK(Section):
    """Signal K deltas over UDP."""

    host: HostName = "127.0.0.1"
    """The Signal K server."""
    port: int = Field(ge=1, le=65535)
    """The port of its data connection of type Signal K, source UDP."""
    attitude: bool = True
    """Whether to send `navigation.attitude`. Turn it off if the roll comes from that server."""


class NmeaOut(Section):
    """NMEA 0183 output."""

    port: str
    """Where to send it: a serial port, `socket://host:port` or `udp://host:port`."""
    baud: int = Field(default=4800, gt=0)
    """The serial line's speed."""
    talker: str = Field(default="II", pattern=r"^[A-OQ-Z][A-Z0-9]$")
    """The two characters that begin each sentence."""
    sentences: list[Literal["HRM", "XDR"]] = Field(default=["HRM", "XDR"], min_length=1)
    """The sentences to send."""

    @field_validator("port")
    @classmethod
    def _is_a_destination(cls, port: str) -> str:
        with suppress(InputError):
            if network_address(port) or port.strip():
                return port
        raise ValueError("give a serial port, or socket://host:port or udp://host:port to send to")
