"""Who may look, and who may command.

The token travels in a header that the page adds, never in a cookie, so a browser has no
credential that another site could make it send. That leaves the trust in this machine's own
browser, which the checks of Host (against DNS rebinding) and Origin protect.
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
SHORTEST_TOKEN = 16
PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_MAKE_ONE = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _host_name(request: HTTPConnection) -> str:
    try:
        return urlsplit("//" + request.headers.get("host", "")).hostname or ""
    except ValueError:
        return ""


def _read_token(settings: Dashboard) -> str | None:
    source, token = TOKEN_VARIABLE, os.environ.get(TOKEN_VARIABLE) or None
    if settings.token_file:
        source = f"dashboard.token_file ({settings.token_file})"
        try:
            with settings.token_file.open(encoding="utf-8-sig", errors="replace") as file:
                token = file.read(4096)
        except OSError as error:
            raise InputError(f"{source} cannot be read: {error.strerror}.") from None
    if token is None:
        return None
    token = token.strip()
    if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{source} must hold one line of {SHORTEST_TOKEN} or more ASCII characters. {_MAKE_ONE}"
        )
    return token


class Access:
    """The rules of one server. Each `check` raises the HTTP error that refuses a request."""

    def __init__(self, settings: Dashboard) -> None:
        self._settings = settings
        self._token = _read_token(settings)
        self._names = {name.lower() for name in ("localhost", settings.host, *settings.names)}
        if self._token is None and not (_is_loopback(settings.host) and settings.trust_loopback):
            why = f"listen on {settings.host}" if settings.trust_loopback else "distrust loopback"
            raise InputError(
                f"The dashboard needs a token to {why}. Set dashboard.token_file or"
                f" {TOKEN_VARIABLE}. {_MAKE_ONE}"
            )

    def check_host(self, request: HTTPConnection) -> None:
        """Any request: another site's name may have been pointed at this machine."""
        name = _host_name(request)
        if name not in self._names and _address(name) is None:
            raise HTTPException(
                421, "Unknown host name. Use the address, or add the name to dashboard.names."
            )

    def check_viewer(self, request: HTTPConnection) -> None:
        """A request for the vessel's data."""
        self._check_origin(request)
        if not self._settings.open_viewing:
            self._check_credentials(request)

    def check_commander(self, request: HTTPConnection) -> None:
        """A command. No form can send JSON, and no other site's script may without asking."""
        self._check_origin(request)
        if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            raise HTTPException(415, "Send the command as application/json.")
        self._check_credentials(request)

    def _check_origin(self, request: HTTPConnection) -> None:
        headers = request.headers
        own = [f"{scheme}://{headers.get('host')}" for scheme in ("http", "https")]
        site = headers.get("sec-fetch-site", "none")
        if headers.get("origin", own[0]) not in own or site not in ("same-origin", "none"):
            raise HTTPException(403, "Requests from other web sites are refused.")

    def _check_credentials(self, request: HTTPConnection) -> None:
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
        return (
            request.client is not None
            and _is_loopback(request.client.host)
            and _is_loopback(_host_name(request))
            and not any(header in request.headers for header in PROXY_HEADERS)
        )
