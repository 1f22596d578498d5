"""The configuration sections for the dashboard, Home Assistant, Signal K and NMEA output."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.address import network_address
from drivers.errors import InputError
from drivers.section import Section

HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{1,253}$")]


class Dashboard(Section):
    """The web dashboard: where it listens, and who may use it."""

    enabled: bool = True
    """Whether `rollwatch run` serves the dashboard."""
    host: HostName = "127.0.0.1"
    """The address that the dashboard listens on. Any address but loopback needs a token."""
    port: int = Field(default=8080, ge=1, le=65535)
    """The TCP port that the dashboard listens on."""
    token_file: Path | None = None
    """A file that holds the access token for other machines. Without one, the token is taken from
    the environment variable ROLLWATCH_DASHBOARD_TOKEN."""
    open_viewing: bool = False
    """Whether other machines may view the dashboard without the token. Their commands always need
    it."""
    trust_loopback: bool = True
    """Whether a browser on this machine needs no token. Turn this off behind a proxy on this
    machine."""
    names: list[HostName] = []
    """The DNS names by which browsers reach the dashboard. IP addresses and `localhost` always
    work."""
    certificate_file: Path | None = None
    """A PEM certificate. With one, the dashboard is served over HTTPS."""
    key_file: Path | None = None
    """The certificate's private key (PEM), unless `certificate_file` holds that too."""
    silence_s: float = Field(default=3.5, ge=2, le=3600)
    """Time without a heartbeat after which a vessel shows as offline. Raise it for slow links."""

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        """Refuse a private key that is given without a certificate."""
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs certificate_file as well")
        return self


class HomeAssistant(Section):
    """MQTT discovery for Home Assistant, which is on whenever this section is present."""

    discovery_prefix: str = Field(default="homeassistant", pattern=r"^[\w-]+(/[\w-]+)*$")
    """The prefix that Home Assistant's MQTT integration is set to."""


class SignalK(Section):
    """Output to a Signal K server, as deltas over UDP."""

    host: HostName = "127.0.0.1"
    """The name or address of the Signal K server."""
    port: int = Field(ge=1, le=65535)
    """The port of the server's data connection of type Signal K, source UDP."""
    attitude: bool = True
    """Whether to send `navigation.attitude`. Turn it off if the roll comes from that server."""


class NmeaOut(Section):
    """Output of NMEA 0183 sentences to a serial port or the network."""

    port: str
    """Where the sentences go: a serial port, `socket://host:port` or `udp://host:port`."""
    baud: int = Field(default=4800, gt=0)
    """The baud rate of the serial port."""
    talker: str = Field(default="II", pattern=r"^[A-OQ-Z][A-Z0-9]$")
    """The talker identifier: the two characters that begin each sentence."""
    sentences: list[Literal["HRM", "XDR"]] = Field(default=["HRM", "XDR"], min_length=1)
    """The sentences to send."""

    @field_validator("port")
    @classmethod
    def _is_a_destination(cls, port: str) -> str:
        """Refuse an output port that is blank, or is a malformed network address."""
        with suppress(InputError):
            if network_address(port) or port.strip():
                return port
        raise ValueError("give a serial port, or socket://host:port or udp://host:port to send to")
