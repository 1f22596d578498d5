"""Prints calibrated settings, and writes them into a configuration without changing the rest."""

import logging
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from drivers.errors import InputError
from onboard.files.configuration import MAX_CONFIG_BYTES, load_config
from onboard.files.text import read_text

log = logging.getLogger(__name__)


def print_or_save(path: Path, sensor: int | None, keys: dict[str, Any], write: bool) -> None:
    """Print `keys` as TOML and, with `write`, save them in the configuration at `path`.

    `sensor` is the index of the `[[sensor]]` block to change, or None for `[vessel]`.
    """
    items = {key: _inline(value) for key, value in keys.items()}
    print(tomlkit.dumps(items), end="")
    if not write:
        block = "[vessel]" if sensor is None else "the sensor's block"
        log.info("put this in %s, or add --write to have it done", block)
        return
    document = tomlkit.parse(read_text(path, MAX_CONFIG_BYTES))
    sections: Any = document
    section = sections["vessel"] if sensor is None else sections["sensor"][sensor]
    for key, item in items.items():
        section[key] = item
    _replace(path.resolve(), tomlkit.dumps(document))
    log.info("saved in %s; restart rollwatch to use it", path)


def _inline(value: Any) -> Any:
    """Return a dict as an inline TOML table, and any other value unchanged."""
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update(value)
    return table


def _replace(path: Path, text: str) -> None:
    """Replace the file with `text` atomically, keeping its line endings, mode and owner.

    Raises:
        InputError: `text` is not a valid configuration. The file is left as it was.
    """
    newline = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8", newline=newline) as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        try:
            load_config(draft)
        except InputError as error:
            raise InputError(
                str(error).replace(str(draft), f"not saved: so changed, {path}")
            ) from None
        shutil.copymode(path, draft)
        with suppress(PermissionError, AttributeError):  # the service's user must still read it
            os.chown(draft, path.stat().st_uid, path.stat().st_gid)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
