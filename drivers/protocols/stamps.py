"""Parse the time stamps that loggers put in front of a line, in their many spellings."""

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
"""A time of day with colons, after an optional date, and with an optional AM, PM or zone."""
_COMPACT = re.compile(rb"[\[(]?(\d{8})[T_ -](\d\d)(\d\d)(\d\d(?:\.\d+)?)()Z?()()()()" + _AFTER)
"""A stamp such as 20140801T130203. Its empty groups give it the same groups as `_CLOCK`."""
_EPOCH = re.compile(rb"""[ \t]*[\[(<"]?([1-3]\d{9}(?:\d{3}){0,3}(?:\.\d+)?)(?![\d.])""" + _AFTER)
"""Unix time in seconds, milliseconds, microseconds or nanoseconds."""
_ELAPSED = re.compile(rb"[ \t]*[\[(]? *(\d{1,9}\.\d+)" + _AFTER)
"""A decimal number of seconds since the logger started."""
_RESPELLINGS = (
    (re.compile(rb"(?<=:\d\d:\d\d),(?=\d)"), b"."),
    (re.compile(rb"(?<=\d) (?=[+-]\d{4}\b)"), b""),
    (re.compile(rb"(?<=[a-z] )([ \d]?\d)( [\d:.]{8,18})(?: [A-Z]{3,4})?( \d{4})"), rb"\1\3\2"),
)
"""Substitutions for a decimal comma, a zone after a space, and a year after the time.

They are made only in text that is known to hold no data, for which they could be mistaken.
"""
_UNIX_DAY = date(1970, 1, 1).toordinal()
_CENTURY_PIVOT = 80
"""Two-digit years below this are in the 2000s, and the others in the 1900s. A judgement."""
_YEAR_IF_ABSENT = 1972
"""The year of a date that names none: the first leap year of Unix time, so 29 February exists."""
_LATEST_UNIX_S = 1e11
"""A larger count is in a finer unit. As seconds it is the year 5138, and as milliseconds 1973."""
_WORDS_SEARCHED = 3
"""A stamp may start at any of this many first words of a prefix. A judgement."""


def unix_day(year: int, month: int, day: int) -> int:
    """Return the days from 1970 to a date, whose year may have two digits.

    Raises ValueError for an impossible date.
    """
    if year < 100:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if max(abs(year), abs(month), abs(day)) > 9999:
        raise ValueError(year, month, day)
    return date(year, month, day).toordinal() - _UNIX_DAY


def unix_seconds(count: float) -> float:
    """Convert Unix time in s, ms, µs or ns to seconds, telling the unit from its size.

    Raises ValueError if `count` is negative, or too large for any of these units.
    """
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 0 <= count < _LATEST_UNIX_S * per_second:
            return count / per_second
    raise ValueError(count)


def _possible_days(text: bytes) -> list[int]:
    """Return the days since 1970 that the date `text` can mean, with the more usual one first."""
    parts = [int(digits) for digits in re.findall(rb"\d+", text)]
    months = [number for number, name in enumerate(_MONTHS, 1) if name in text.lower()]
    if months:
        return [unix_day(parts[1] if len(parts) > 1 else _YEAR_IF_ABSENT, months[0], parts[0])]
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


class StampReader:
    """Reads the time stamps of one log as Unix seconds, taking them as UTC if they name no zone.

    A time of day with no date counts from 1970, and runs on past midnight. Where a date such as
    03/04/2020 can be read in two ways, consecutive days still come out consecutive.
    """

    def __init__(self) -> None:
        self._date = b""
        self._candidate_days: list[int] = []
        self._day = 0
        self._past_midnight = daily()

    def split(self, line: bytes) -> tuple[float | None, bytes]:
        """Return the date and time, or time of day, that starts `line`, and the rest of the line.

        The stamp is in Unix seconds. It is None if the line has no stamp or an impossible date.
        """
        match = _CLOCK.match(line) or _COMPACT.match(line)
        if not match:
            return None, line
        day, hours, minutes, seconds, meridiem, *zone = match.groups()
        hour = int(hours) % 12 + (12 if meridiem in b"Pp" else 0) if meridiem else int(hours)
        stamp = hour * 3600 + int(minutes) * 60 + float(seconds[:2] + b"." + seconds[3:])
        if zone_hours := zone[0] or zone[2]:
            ahead = abs(int(zone_hours)) * 3600 + int(zone[1] or zone[3] or 0) * 60
            stamp += ahead if zone_hours.startswith(b"-") else -ahead
        if not day:
            return self._past_midnight(stamp), line[match.end() :]
        if day != self._date:
            try:
                self._change_date(day)
            except ValueError:
                return None, line[match.end() :]
        return self._day * DAY_S + stamp, line[match.end() :]

    def split_any(self, line: bytes) -> tuple[float | None, bytes]:
        """Return the stamp that starts `line`, in Unix seconds or None, and the rest of the line.

        Besides a date or a time of day, a number of ten digits or more is read, as Unix time.
        """
        if match := _EPOCH.match(line):
            return unix_seconds(float(match[1])), line[match.end() :]
        return self.split(line)

    def find(self, prefix: bytes) -> float | None:
        """Return the stamp in `prefix`, the text before a frame, in seconds; None if it has none.

        Up to two words, such as the name of the port, may come before the stamp.
        """
        if match := _ELAPSED.fullmatch(prefix):
            return float(match[1])
        if b"," in prefix or b" " in prefix[:-1]:
            for unusual, usual in _RESPELLINGS:
                prefix = unusual.sub(usual, prefix)
        for _ in range(_WORDS_SEARCHED):
            stamp, rest = self.split_any(prefix)
            if rest != prefix:
                return stamp
            words = re.split(rb"[ \t,;|]+|^\xef\xbb\xbf", prefix, maxsplit=1)
            if len(words) < 2:
                break
            prefix = words[1]
        return None

    def _change_date(self, text: bytes) -> None:
        """Make the date `text` the current day: the next day, if the dates can mean that."""
        candidates = _possible_days(text)
        steps = [new - old for new in candidates for old in self._candidate_days]
        self._day = self._day + 1 if 1 in steps else candidates[0]
        self._date, self._candidate_days = text, candidates
