"""The dashboard's access control: who may view the data, and who may send commands.

The token travels in a header that the page adds, never in a cookie, so a browser has no credential
that another site could make it send. A browser on this machine may be trusted without a token; the
checks of Host (against DNS rebinding) and Origin keep other sites from using that.
"""

import hmac
import ipaddress
import os
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from drivers.errors import InputError
from onboard.config.consumers import Dashboard

TOKEN_VARIABLE = "ROLLWATCH_DASHBOARD_TOKEN"
"""The environment variable that holds the token, unless a token file is configured."""
MIN_TOKEN_CHARS = 16
"""Fewest characters in a token. The value is a judgement."""
PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
"""Headers which show that a request from loopback was relayed by a proxy."""
_TOKEN_ADVICE = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'
"""Advice on how to generate a token, for error messages."""
_MAX_TOKEN_CHARS = 4096
"""Most characters that are read from the token file."""


def _parse_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """Parse an IP address, unwrapping IPv4-mapped IPv6; return None for a host name."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_loopback(host: str) -> bool:
    """Return whether `host` is a loopback address or "localhost"."""
    address = _parse_ip(host)
    return address.is_loopback if address else host == "localhost"


def _host_name(request: HTTPConnection) -> str:
    """Return the request's Host header without its port, or "" if it is malformed."""
    try:
        return urlsplit("//" + request.headers.get("host", "")).hostname or ""
    except ValueError:
        return ""


def _read_token(settings: Dashboard) -> str | None:
    """Return the token from its file or else the environment, or None if there is none.

    Raises:
        InputError: The file is unreadable, or the token is too short or not printable ASCII.
    """
    source, token = TOKEN_VARIABLE, os.environ.get(TOKEN_VARIABLE) or None
    if settings.token_file:
        source = f"dashboard.token_file ({settings.token_file})"
        try:
            with settings.token_file.open(encoding="utf-8-sig", errors="replace") as file:
                token = file.read(_MAX_TOKEN_CHARS)
        except OSError as error:
            raise InputError(f"{source} cannot be read: {error.strerror}.") from None
    if token is None:
        return None
    token = token.strip()
    if len(token) < MIN_TOKEN_CHARS or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{source} must hold one line of {MIN_TOKEN_CHARS} or more ASCII characters."
            f" {_TOKEN_ADVICE}"
        )
    return token


class Access:
    """The access rules of one server.

    Each `check_` method raises `HTTPException` to refuse. The constructor raises `InputError` if
    the settings need a token and there is none.
    """

    def __init__(self, settings: Dashboard) -> None:
        self._settings = settings
        self._token = _read_token(settings)
        self._names = {name.lower() for name in ("localhost", settings.host, *settings.names)}
        if self._token is None and not (_is_loopback(settings.host) and settings.trust_loopback):
            why = f"listen on {settings.host}" if settings.trust_loopback else "distrust loopback"
            raise InputError(
                f"The dashboard needs a token to {why}. Set dashboard.token_file or"
                f" {TOKEN_VARIABLE}. {_TOKEN_ADVICE}"
            )

    def check_host(self, request: HTTPConnection) -> None:
        """Refuse a request for an unknown host name, which may be a DNS rebinding attack."""
        name = _host_name(request)
        if name not in self._names and _parse_ip(name) is None:
            raise HTTPException(
                421, "Unknown host name. Use the address, or add the name to dashboard.names."
            )

    def check_viewer(self, request: HTTPConnection) -> None:
        """Refuse a request for data from another site, or without the required credentials."""
        self._check_origin(request)
        if not self._settings.open_viewing:
            self._check_credentials(request)

    def check_commander(self, request: HTTPConnection) -> None:
        """Refuse a command from another site, without credentials, or not sent as JSON. An HTML
        form cannot send JSON, and another site's script cannot without a CORS preflight.
        """
        self._check_origin(request)
        if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            raise HTTPException(415, "Send the command as application/json.")
        self._check_credentials(request)

    def _check_origin(self, request: HTTPConnection) -> None:
        """Refuse a request whose Origin or Sec-Fetch-Site header shows another site."""
        headers = request.headers
        own = [f"{scheme}://{headers.get('host')}" for scheme in ("http", "https")]
        site = headers.get("sec-fetch-site", "none")
        if headers.get("origin", own[0]) not in own or site not in ("same-origin", "none"):
            raise HTTPException(403, "Requests from other web sites are refused.")

    def _check_credentials(self, request: HTTPConnection) -> None:
        """Refuse a request that neither is trusted as local nor carries the token."""
        if self._settings.trust_loopback and self._is_from_this_machine(request):
            return
        if self._token is None:
            raise HTTPException(403, "Other machines need a token, and none is configured.")
        offered = request.headers.get("authorization", "")
        if not hmac.compare_digest(offered.encode(), f"Bearer {self._token}".encode()):
            raise HTTPException(
                401, "The token is missing or wrong.", {"WWW-Authenticate": "Bearer"}
            )

    @staticmethod
    def _is_from_this_machine(request: HTTPConnection) -> bool:
        """Return whether the client and Host are loopback, with no proxy between."""
        return (
            request.client is not None
            and _is_loopback(request.client.host)
            and _is_loopback(_host_name(request))
            and not any(header in request.headers for header in PROXY_HEADERS)
        )
