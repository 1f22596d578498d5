"""The file format of a recording: JSON lines, in gzip members that are appended one at a time.

The first member is the header. Each later line is `[kind, fields]`, where `kind` is the name of an
event's class. Each member has its own checksum, so a torn or damaged one loses only its own events.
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
from onboard.events import Batch, Event, Tick
from onboard.messages.command import Command

NAME: Literal["rollwatch recording"] = "rollwatch recording"
"""The header's `format` field, by which a recording is recognised."""
VERSION = 1
"""Version of the format. A file of any other version is refused."""
FOLDER = "recordings"
"""The folder of recordings inside the storage directory."""
SUFFIX = ".jsonl.gz"
"""The ending of a recording's file name."""

_GZIP_WBITS = 31
"""The `wbits` value that selects the gzip container in zlib."""
_GZIP_MAGIC = b"\x1f\x8b\x08"
"""The first bytes of a gzip member (RFC 1952), searched for after damage."""
_CHUNK_BYTES = 1 << 14
"""Bytes given to the decompressor at a time, and the most read for a header."""
_MAX_MEMBER_BYTES = 1 << 26
"""Decompressed size above which a member counts as damaged.

The value is a judgement that bounds memory.
"""
_KINDS: dict[str, TypeAdapter[Any]] = {}
"""The validator of each kind of event, by class name, built on first use."""

log = logging.getLogger(__name__)


class RecordingHeader(BaseModel):
    """The first line of a recording file, which lets the file be replayed on its own."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal["rollwatch recording"] = NAME
    version: int = VERSION
    vessel: str
    run: str
    """The id of the daemon's run, which all files of that run share."""
    tick: Tick
    """The last tick before the file's events."""
    stabiliser: Command | None = None
    """The last `stabiliser` command before the file's events, if there was one in this run."""
    waves: Command | None = None
    """The last `waves` command before the file's events, with its age at `tick`."""
    declared: Command | None = None
    """A command that declares the GM which stood before the file's events, if one did."""
    gyradius: Command | None = None
    """The last command before the file's events that saved or forgot a gyradius."""


def pack_header(header: RecordingHeader) -> bytes:
    """Return the header as the gzip member that starts a file."""
    return zlib.compress(header.model_dump_json().encode() + b"\n", wbits=_GZIP_WBITS)


def pack_events(events: Iterable[Event]) -> bytes:
    """Return the events as one gzip member, to append to a file."""
    lines = b"".join(to_json((type(event).__name__, _plain(event))) + b"\n" for event in events)
    return zlib.compress(lines, level=1, wbits=_GZIP_WBITS)


def _plain(event: Event) -> object:
    """Return a batch as plain tuples, which give the same JSON sooner; other events as they are."""
    if isinstance(event, Batch):
        return event.sensor, event.host_s, list(map(tuple, event.readings))
    return event


def raw_header(path: Path) -> dict[str, Any] | None:
    """Return a file's header unvalidated, of any version; None if it is not a recording."""
    try:
        with path.open("rb") as file:
            start = zlib.decompressobj(_GZIP_WBITS).decompress(
                file.read(_CHUNK_BYTES), _CHUNK_BYTES
            )
        header = from_json(start.partition(b"\n")[0])
    except (OSError, ValueError, zlib.error):
        return None
    return header if isinstance(header, dict) and header.get("format") == NAME else None


def read_header(path: Path) -> RecordingHeader | None:
    """Return a file's validated header, or None if it has no valid one.

    Raises:
        InputError: The file is a recording of another version.
    """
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
    """Yield the events of one recording file, skipping and logging what is unreadable."""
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
    """Yield each intact gzip member of a file, decompressed, and log the bytes skipped."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start, lost = 0, 0
        while start < len(data):
            try:
                member, start = _member(data, start)
            except zlib.error:
                following = data.find(_GZIP_MAGIC, start + 1)
                end = following if following > 0 else len(data)
                lost, start = lost + end - start, end
            else:
                yield member
    if lost:
        log.warning("%s: left out %d bytes that were cut short or damaged", path, lost)


def _member(data: mmap.mmap, at: int) -> tuple[bytes, int]:
    """Decompress the gzip member at offset `at`; return it and the next member's offset.

    Raises:
        zlib.error: The member is damaged, cut short or too large.
    """
    inflater, text = zlib.decompressobj(_GZIP_WBITS), bytearray()
    while not inflater.eof:
        chunk = data[at : at + _CHUNK_BYTES]
        if not chunk or len(text) > _MAX_MEMBER_BYTES:
            raise zlib.error("cut short")
        text += inflater.decompress(chunk)
        at += len(chunk)
    return bytes(text), at - len(inflater.unused_data)
