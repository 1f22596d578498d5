"""The time stamps that loggers put in front of a line."""

import re
from datetime import date

from drivers.protocols.counter import DAY_S, daily

_MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()
_MONTH = b"(?:" + b"|".join(_MONTHS) + rb")[a-z]*"
_DATE = (
    rb"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d{4}[:,]\d{3}|\d\d\+\d{3}|\d{8}"
    rb"|(?:[a-z]{3},? )?(?:\d\d?[ -]" + _MONTH + rb"[ -]\d{4}|" + _MONTH + rb" +\d\d?(?:,? \d{4})?)"
)
_AFTER = rb"""[\])>"]?[ \t]*(?:->|[,;|]|:(?= ))?[ \t]*"""
_CLOCK = re.compile(
    rb"""(?i)[ \t]*[\[(<"]?(?:(""" + _DATE + rb""")[T_:,; \t"-]{1,3})?"""
    rb"(\d\d?):(\d\d):(\d\d(?:\.\d+|:\d{3}\b|,\d{3,}(?=[ \t\];$]))?)(?: ?([AP])M\b)?"
    rb"(?: ?(?:Z|UTC|GMT)\b|([+-]\d\d):?(\d\d)?| ([+-]\d\d):(\d\d))?" + _AFTER
)
_COMPACT = re.compile(rb"[\[(]?(\d{8})[T_ -](\d\d)(\d\d)(\d\d(?:\.\d+)?)()Z?()()()()" + _AFTER)
_EPOCH = re.compile(rb"""[ \t]*[\[(<"]?([1-3]\d{9}(?:\d{3}){0,3}(?:\.\d+)?)(?![\d.])""" + _AFTER)
_ELAPSED = re.compile(rb"[ \t]*[\[(]? *(\d{1,9}\.\d+)" + _AFTER)
_LOOSE = (
    (re.compile(rb"(?<=:\d\d:\d\d),(?=\d)"), b"."),
    (re.compile(rb"(?<=\d) (?=[+-]\d{4}\b)"), b""),
    (re.compile(rb"(?<=[a-z] )([ \d]?\d)( [\d:.]{8,18})(?: [A-Z]{3,4})?( \d{4})"), rb"\1\3\2"),
)
"""A decimal comma, a zone after a space and a year at the end: these might be taken for data."""
_UNIX_DAY = date(1970, 1, 1).toordinal()


def unix_day(year: int, month: int, day: int) -> int:
    """Days since 1970. A year may have two digits. Raises ValueError for an impossible date."""
    if year < 100:
        year += 2000 if year < 80 else 1900
    if max(abs(year), abs(month), abs(day)) > 9999:
        raise ValueError(year, month, day)
    return date(year, month, day).toordinal() - _UNIX_DAY


def unix_seconds(count: float) -> float:
    """Unix time that is given in seconds, milliseconds, microseconds or nanoseconds."""
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 0 <= count < 1e11 * per_second:
            return count / per_second
    raise ValueError(count)


def _days(text: bytes) -> list[int]:
    """The days that a date can mean, the more usual reading first."""
    parts = [int(digits) for digits in re.findall(rb"\d+", text)]
    months = [number for number, name in enumerate(_MONTHS, 1) if name in text.lower()]
    if months:
        return [unix_day(parts[1] if len(parts) > 1 else 1972, months[0], parts[0])]
    if len(parts) == 1:
        return [unix_day(int(text[:4]), int(text[4:6]), int(text[6:]))]
    if len(parts) == 2:
        return [unix_day(parts[0], 1, 1) + parts[1] - 1]
    first, second, third = parts
    if first > 31:
        return [unix_day(first, second, third)]
    orders = [(first, second), (second, first)][:: 1 if b"/" in text else -1]
    days = [unix_day(third, month, day) for month, day in orders if month <= 12]
    return days or [unix_day(third, first, second)]


class Stamps:
    """Reads the stamps of one log as Unix seconds; UTC unless they say otherwise.

    A time of day with no date counts from 1970, and runs on past midnight. Where a date such as
    03/04/2020 can be read in two ways, the days still follow each other.
    """

    def __init__(self) -> None:
        self._date = b""
        self._meanings: list[int] = []
        self._day = 0
        self._past_midnight = daily()

    def split(self, line: bytes) -> tuple[float | None, bytes]:
        """The date and time, or time of day, that starts a line, and the rest of the line."""
        match = _CLOCK.match(line) or _COMPACT.match(line)
        if not match:
            return None, line
        day, hours, minutes, seconds, half, *zone = match.groups()
        hour = int(hours) % 12 + (12 if half in b"Pp" else 0) if half else int(hours)
        stamp = hour * 3600 + int(minutes) * 60 + float(seconds[:2] + b"." + seconds[3:])
        if zone_hours := zone[0] or zone[2]:
            ahead = abs(int(zone_hours)) * 3600 + int(zone[1] or zone[3] or 0) * 60
            stamp += ahead if zone_hours.startswith(b"-") else -ahead
        if not day:
            return self._past_midnight(stamp), line[match.end() :]
        if day != self._date:
            try:
                self._turn_to(day)
            except ValueError:
                return None, line[match.end() :]
        return self._day * DAY_S + stamp, line[match.end() :]

    def split_any(self, line: bytes) -> tuple[float | None, bytes]:
        """As `split`, but a number of ten digits or more is Unix time."""
        if match := _EPOCH.match(line):
            return unix_seconds(float(match[1])), line[match.end() :]
        return self.split(line)

    def find(self, prefix: bytes) -> float | None:
        """The stamp in text that is known to be no part of a frame, after a name or two at most."""
        if match := _ELAPSED.fullmatch(prefix):
            return float(match[1])
        if b"," in prefix or b" " in prefix[:-1]:
            for loose, usual in _LOOSE:
                prefix = loose.sub(usual, prefix)
        for _ in range(3):
            stamp, rest = self.split_any(prefix)
            if rest != prefix:
                return stamp
            words = re.split(rb"[ \t,;|]+|^\xef\xbb\xbf", prefix, maxsplit=1)
            if len(words) < 2:
                break
            prefix = words[1]
        return None

    def _turn_to(self, text: bytes) -> None:
        meanings = _days(text)
        steps = [new - old for new in meanings for old in self._meanings]
        self._day = self._day + 1 if 1 in steps else meanings[0]
        self._date, self._meanings = text, meanings
