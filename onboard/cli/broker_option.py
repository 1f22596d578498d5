"""Applies `--broker` and other options to settings, for commands that reach a running daemon."""

import re
from typing import Any, TypeVar
from urllib.parse import urlsplit

from pydantic import ValidationError

from drivers.errors import InputError
from drivers.section import Section

Settings = TypeVar("Settings", bound=Section)


def parse_broker(text: str) -> dict[str, Any]:
    """Parse `--broker` into the settings `host`, `port` and `tls`, None where not given."""
    try:
        url = urlsplit(text if re.match(r"\w+://", text) else f"mqtt://{text}")
        if url.hostname and url.scheme in ("mqtt", "mqtts") and url.username is None:
            return {"host": url.hostname, "port": url.port, "tls": url.scheme == "mqtts" or None}
    except ValueError:
        pass
    raise InputError(
        "--broker takes HOST, HOST:PORT or mqtts://HOST:PORT."
        " A user and password go under [mqtt] in a configuration file."
    )


def with_changes(settings: Settings, option: str, **changes: Any) -> Settings:
    """Return `settings` with the `changes` that are not None, validated again.

    Raises:
        InputError: A new value is invalid. The message names the flag `option`.
    """
    given = {key: value for key, value in changes.items() if value is not None}
    try:
        return settings.model_validate(settings.model_dump(exclude_unset=True) | given)
    except ValidationError as error:
        raise InputError(f"{option}: {error.errors()[0]['msg']}") from None
