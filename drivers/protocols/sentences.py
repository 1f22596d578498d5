"""NMEA 0183 framing, which other formats borrow: `$body*hh`, TAG blocks and loggers' prefixes."""

import re
from abc import abstractmethod
from functools import reduce
from operator import xor

from drivers.protocols.base import LineDecoder
from drivers.protocols.stamps import unix_seconds

_SENTENCE = re.compile(rb"[$!]([A-Z][A-Z0-9]{2,7},[ -#%-)+-~]*)(?:\*([0-9A-Fa-f]{2,4})|\s*$)")
_TAG_BLOCK = re.compile(rb"\\([^\\*]*)(?:\*([0-9A-Fa-f]{2}))?\\")
_TAG_TIME = re.compile(rb"(?:^|,)c:(\d+(?:\.\d+)?)(?:,|$)")


def checksum(body: bytes) -> int:
    """The XOR of the bytes between `$` and `*`."""
    return reduce(xor, body, 0)


def sentence(body: bytes) -> bytes:
    """The whole line for a sentence's body."""
    return b"$%b*%02X\r\n" % (body, checksum(body))


class SentenceDecoder(LineDecoder):
    """Finds the sentences in a line, checks them, and reads any stamp around them."""

    @abstractmethod
    def _read(self, fields: list[bytes], stamp: float | None, has_checksum: bool) -> None:
        """Emit a sentence's readings. `has_checksum` is False if it came with no checksum."""

    def _is_sound(self, body: bytes, check: bytes) -> bool:
        return len(check) == 2 and checksum(body) == int(check, 16)

    def _parse(self, line: bytes) -> None:
        match = _SENTENCE.search(line)
        if not match:
            raise ValueError("no sentence")
        stamp = self._stamp(line[: match.start()]) if match.start() else None
        while match:
            body, check = match.groups()
            if check and not self._is_sound(body, check):
                raise ValueError("wrong checksum")
            end = match.end()
            match = _SENTENCE.search(line, end) if end < len(line) else None
            if stamp is None and not match and end < len(line):
                stamp = self._stamps.split_any(line[end:].lstrip(b",; \t"))[0]
            self._read(body.split(b","), stamp, bool(check))

    def _stamp(self, prefix: bytes) -> float | None:
        """A logger's own stamp, or else the time in a sound TAG block."""
        if b"\\" not in prefix:
            return self._stamps.find(prefix)
        stamp = self._stamps.find(prefix[: prefix.index(b"\\")])
        for tags, check in _TAG_BLOCK.findall(prefix) if stamp is None else ():
            time = _TAG_TIME.search(tags)
            if time and (not check or checksum(tags) == int(check, 16)):
                return unix_seconds(float(time[1]))
        return stamp
