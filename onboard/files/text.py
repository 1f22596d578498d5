"""Text files in the encodings that editors, loggers and spreadsheets write."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError

MAX_LINE_CHARACTERS = 1_000_000
SNIFF_BYTES = 65_536

_MARKS = (  # UTF-32's mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_FALLBACK = "rollwatch-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that starts so, or None if it is not text.

    >>> encoding_of("roll".encode("utf-16-le"))
    'utf-16-le'
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) <= len(head) / 100:
            return encoding
    text = head.rstrip(b"\0")  # a logger that loses power leaves its file padded with zeros
    return None if len(_CONTROL.findall(text)) > len(text) / 50 else "utf-8"


def _errors(encoding: str) -> str:
    return _FALLBACK if encoding == "utf-8" else "replace"


def read_head(path: Path, size: int = SNIFF_BYTES) -> bytes:
    """The first bytes of a file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it")
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def _text_encoding(path: Path, head: bytes) -> str:
    if encoding := encoding_of(head):
        return encoding
    raise InputError(f"{path} is not a text file; save it as plain text, in UTF-8")


def read_text(path: Path, limit_bytes: int) -> str:
    """A small file's text, with plain line ends. Bytes that are not UTF-8 are Windows-1252."""
    content = read_head(path, limit_bytes + 1)
    if len(content) > limit_bytes:
        raise InputError(f"{path} is larger than {limit_bytes:,} bytes; is it the right file?")
    encoding = _text_encoding(path, content[:SNIFF_BYTES])
    text = content.decode(encoding, _errors(encoding))
    return re.sub("\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")


def read_lines(path: Path) -> Iterator[list[str]]:
    """A file's lines, without their ends, a few thousand at a time and in bounded memory."""
    encoding = _text_encoding(path, read_head(path))
    with path.open(encoding=encoding, errors=_errors(encoding)) as file:
        rest, count = "", 0
        while piece := file.read(SNIFF_BYTES):
            piece = piece.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
            *lines, rest = (rest + piece).split("\n")
            if len(lines[0] if lines else rest) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}, line {count + 1}: longer than the limit of "
                    f"{MAX_LINE_CHARACTERS:,} characters; a table has one sample on each line"
                )
            count += len(lines)
            yield lines
        yield [rest] if rest else []


def read_bytes(path: Path) -> Iterator[bytes]:
    """A log's bytes in pieces. Text that a Windows shell has widened to UTF-16 is narrowed."""
    head = read_head(path)
    encoding = encoding_of(head) or "utf-8"
    narrow = codecs.getincrementaldecoder(encoding)("replace")
    sample = head[:1024].decode(encoding, "replace")
    is_wide = encoding != "utf-8" and "".join(sample.split()).isprintable() and "\n" in sample
    with path.open("rb") as file:
        file.seek(len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
        while piece := file.read(SNIFF_BYTES):
            yield narrow.decode(piece).encode() if is_wide else piece


def is_results(head: bytes) -> bool:
    """Whether a file that starts so is the `--csv` of `identify` or `campaign`."""
    return b"source,method," in head[:64]
