"""The bytes of a recording: JSON lines, in gzip members that are appended one at a time.

The first member is the header. Each later line is `[kind, fields]`. A member has its own checksum,
so a torn or damaged one costs nothing but itself.
"""

import logging
import mmap
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter
from pydantic_core import from_json, to_json

from drivers.errors import InputError
from onboard.events import Event, Tick
from onboard.messages.command import Command

NAME: Literal["rollwatch recording"] = "rollwatch recording"
VERSION = 1
FOLDER = "recordings"
SUFFIX = ".jsonl.gz"

_GZIP = 31
_MAGIC = b"\x1f\x8b\x08"
_CHUNK_BYTES = 1 << 14
_MAX_MEMBER_BYTES = 1 << 26
_KINDS: dict[str, TypeAdapter[Any]] = {}

log = logging.getLogger(__name__)


class RecordingHeader(BaseModel):
    """What a file needs to be read on its own."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal["rollwatch recording"] = NAME
    version: int = VERSION
    vessel: str
    run: str
    """Shared by the files of one run of the daemon."""
    tick: Tick
    """The last tick before the file's events."""
    stabiliser: Command | None = None
    """The last `stabiliser` command before the file's events, if there was one in this run."""


def pack_header(header: RecordingHeader) -> bytes:
    """The first member of a file."""
    return zlib.compress(header.model_dump_json().encode() + b"\n", wbits=_GZIP)


def pack_events(events: Iterable[Event]) -> bytes:
    """One member, to append to a file."""
    lines = b"".join(to_json((type(event).__name__, event)) + b"\n" for event in events)
    return zlib.compress(lines, level=1, wbits=_GZIP)


def raw_header(path: Path) -> dict[str, Any] | None:
    """The header of a recording of any version; None if the file is something else."""
    try:
        with path.open("rb") as file:
            start = zlib.decompressobj(_GZIP).decompress(file.read(_CHUNK_BYTES), _CHUNK_BYTES)
        header = from_json(start.partition(b"\n")[0])
    except (OSError, ValueError, zlib.error):
        return None
    return header if isinstance(header, dict) and header.get("format") == NAME else None


def read_header(path: Path) -> RecordingHeader | None:
    """The header, or None if there is none. A newer version is refused."""
    header = raw_header(path)
    if header is None:
        return None
    if header.get("version") != VERSION:
        raise InputError(
            f"{path} is a recording of version {header.get('version')}, and this rollwatch reads "
            f"version {VERSION}; upgrade rollwatch"
        )
    try:
        return RecordingHeader.model_validate(header)
    except ValueError:
        return None


def unpack_events(path: Path) -> Iterator[Event]:
    """The events of one file that has a header."""
    if not _KINDS:
        strict = ConfigDict(allow_inf_nan=False)
        for kind in get_args(Event):
            config = None if issubclass(kind, BaseModel) else strict
            _KINDS[kind.__name__] = TypeAdapter(kind, config=config)
    unread = 0
    for member in _members(path):
        for line in member.splitlines():
            try:
                if not line.startswith(b"{"):
                    kind, fields = from_json(line)
                    yield _KINDS[kind].validate_python(fields)
            except (ValueError, TypeError, KeyError):
                unread += 1
    if unread:
        log.warning("%s: left out %d lines that are not events", path, unread)


def _members(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start, lost = 0, 0
        while start < len(data):
            try:
                member, start = _member(data, start)
            except zlib.error:
                following = data.find(_MAGIC, start + 1)
                end = following if following > 0 else len(data)
                lost, start = lost + end - start, end
            else:
                yield member
    if lost:
        log.warning("%s: left out %d bytes that were cut short or damaged", path, lost)


def _member(data: mmap.mmap, at: int) -> tuple[bytes, int]:
    """The member that starts `at`, and where the next one does."""
    inflater, text = zlib.decompressobj(_GZIP), bytearray()
    while not inflater.eof:
        chunk = data[at : at + _CHUNK_BYTES]
        if not chunk or len(text) > _MAX_MEMBER_BYTES:
            raise zlib.error("cut short")
        text += inflater.decompress(chunk)
        at += len(chunk)
    return bytes(text), at - len(inflater.unused_data)
