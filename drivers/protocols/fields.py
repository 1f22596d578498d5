"""Split a line of text into numbers with their labels and units, and infer columns from them."""

import re
from functools import lru_cache
from typing import NamedTuple

from drivers.channels import AUXILIARY, CHANNELS, display_unit, si_factor
from drivers.columns import Column, parse_columns
from drivers.errors import InputError
from drivers.protocols.base import BadFrame

_NUMBER = rb"(?:[-+] *)?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf(?:inity)?|ovf)(?![a-z]))"
_UNIT = rb"(?:[a-z%]|\xc2?[\xb0\xb5])(?:[a-z/%]|(?<=s)\^?2|\xc2?[\xb0\xb2])*+"
_BRACKETED = rb"(?: ?[(\[][^()\[\]]{1,12}[)\]])?"
_LABEL = rb"[a-z_][\w.]*+(?: [a-z_][\w.]*+){0,3}" + _BRACKETED
_FIELD = re.compile(
    rb'(?i)[ \t]*(?:"?(' + _LABEL + rb')"?[ \t]*[:=][ \t]*|(?!nan|inf|ovf)([a-z_]\w*+)[ \t]+)?'
    rb'"?((?>' + _NUMBER + rb'))"?'
    rb"(?: *(?!nan|inf|ovf)(" + _UNIT + rb")(?![ \t]*[:=]))?(?:[ \t]*(?:[,;|]|$)|[ \t]+)"
)
"""One number, with an optional label before it, an optional unit after it, and a separator."""
_FILLER = re.compile(rb'(?i)[ \t]*+"?(\$?[a-z]\w*+|' + _UNIT + rb')?"?[ \t]*(?:[,;|]|$)')
"""A field with no number: empty, or one word such as a status or a unit."""
_DECIMAL_COMMA = re.compile(rb"(?<=\d),(?=\d)")
_COLUMN_TITLE = re.compile(r"(\w+) *[\[(]([^\])]+)[\])]")


class Field(NamedTuple):
    """One number in a line. An empty field between two separators has the value None."""

    label: bytes
    value: float | None
    unit: bytes


def split_fields(line: bytes) -> list[Field]:
    """Return the numbers in a line as fields. Raises ValueError for prose or a broken number.

    >>> split_fields(b"US,GS,-  12.5kg")
    [Field(label=b'', value=-12.5, unit=b'kg')]
    """
    line = line.strip().strip(b"{}<>\x02\x03")
    if (b";" in line.rstrip(b";") or b"\t" in line) and b"." not in line:
        line = _DECIMAL_COMMA.sub(b".", line)
    fields: list[Field] = []
    at = 0
    while at < len(line):
        if match := _FIELD.match(line, at):
            label, word, number, unit = match.groups(b"")
            value = float(number.replace(b" ", b"").replace(b"ovf", b"inf"))
            fields.append(Field((label or word).lower(), value, unit))
        elif match := _FILLER.match(line, at):
            if not match[1]:
                fields.append(Field(b"", None, b""))
            elif fields and not fields[-1].unit:
                fields[-1] = fields[-1]._replace(unit=match[1])
        else:
            raise ValueError("not a list of numbers")
        at = match.end()
    return fields


@lru_cache(maxsize=64)
def stated_factor(channel: str, unit: bytes) -> float | None:
    """Return the factor to SI of a `unit` that a frame states; None if not a unit of `channel`."""
    try:
        return si_factor(channel, unit.decode(errors="replace"))
    except InputError:
        return None


def columns_in_header(line: bytes, wanted: list[Column]) -> list[str]:
    """Return the `columns` entries that a header such as `time [s],roll [deg]` announces.

    The list is empty if the line is not a header. If columns are `wanted`, the line is a header
    only if it has all their labels, and the entries then say where those columns are.
    """
    titles = [text.strip(' "') for text in re.split("[,;\t]", line.decode(errors="replace"))]
    stated = [
        (h[1].lower(), h[2]) if (h := _COLUMN_TITLE.fullmatch(t)) else (t.lower(), "")
        for t in titles
    ]
    if wanted:
        by_label = {(c.label or c.channel).lower(): f"{c.channel}:{c.unit}" for c in wanted}
        entries = [by_label.pop(name, "skip") for name, _ in stated]
        return [] if by_label or not _are_valid_columns(entries) else entries
    entries = [f"{name}:{unit}" if unit and name in CHANNELS else "skip" for name, unit in stated]
    # An unknown unit of heave, heading or yaw rate must not cost the roll.
    entries = [
        "skip" if e.startswith(AUXILIARY) and not _are_valid_columns([e]) else e for e in entries
    ]
    return entries if _are_valid_columns(entries) else []


def columns_in_line(fields: list[Field], weighing: bool) -> list[str]:
    """Return the `columns` entries for a line that names its values, such as `roll: 1.5 deg`.

    With `weighing`, the line is from a weighing indicator, as in `ST,GS,+12.5kg`, and its number is
    a force. Raises BadFrame if the line does not say what its numbers are.
    """
    entries = []
    for field in fields:
        channel = field.label.decode(errors="replace")
        if channel not in CHANNELS and (weighing or field.unit in (b"kg", b"lb", b"lbs")):
            channel = "force"
        known = channel in CHANNELS and stated_factor(channel, field.unit)
        entries.append(f"{channel}:{display_unit(channel)}" if known else "skip")
    # A line of heading alone must not fix the columns, for a line of roll may follow it.
    if not _are_valid_columns(entries) or all(
        e.startswith((*AUXILIARY, "time", "skip")) for e in entries
    ):
        raise BadFrame(
            "the lines do not say what their numbers are; list the columns, "
            "such as time:s and roll:deg"
        )
    return entries


def _are_valid_columns(entries: list[str]) -> bool:
    """Return whether `entries` parse as a `columns` setting with at least one column."""
    try:
        return bool(parse_columns(entries))
    except InputError:
        return False
