"""The password and the trusted certificates of a sensor that is read from a server."""

import ssl

from drivers.address import Service
from drivers.link import LinkError
from drivers.settings import SensorSettings

_LONGEST_PASSWORD = 8192
"""The most characters that are read of `password_file`. A judgement, far above any token."""


def read_password(settings: SensorSettings) -> str | None:
    """Return the first line of the sensor's `password_file`, or None if it has none.

    Raises LinkError, which never quotes the file's text, if that cannot be used.
    """
    if settings.password_file is None:
        return None
    try:
        with settings.password_file.open(encoding="utf-8-sig") as file:
            password = file.readline(_LONGEST_PASSWORD).rstrip("\r\n")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8 text")
        raise LinkError(f"cannot read {settings.password_file} (password_file): {cause}") from None
    if not password or not password.isprintable():
        raise LinkError(f"{settings.password_file} (password_file) must start with a line of text")
    return password


def tls_context(service: Service, settings: SensorSettings) -> ssl.SSLContext | None:
    """Return what checks the server's certificate, or None if the service has no TLS."""
    if not service.tls:
        return None
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise LinkError(
            f"cannot use {settings.ca_file} (ca_file): {error.strerror}; "
            "it must be a readable certificate in PEM form"
        ) from None


def why_not_connected(service: Service, error: Exception) -> LinkError:
    """Return the error to raise, with a remedy, when connecting to a server fails."""
    remedy = "check the address, the network, and that the server runs"
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = "give the certificate of its authority as ca_file"
    cause = getattr(error, "strerror", None) or error
    return LinkError(f"cannot connect to {service.host}:{service.port} ({cause}); {remedy}")
