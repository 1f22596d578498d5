"""Date-times and times of day in the cells of a table."""

import math
import re
from collections.abc import Sequence

import numpy as np

from drivers.errors import InputError
from drivers.protocols.stamps import Stamps
from onboard.notices import log
from onboard.record import Array

_DATE = re.compile(r"\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3,9})\1\d{1,4}")
_MINUTES = re.compile(r"(\d{1,4}):(\d\d[.,]\d+)")
_TWO_FIELDS = re.compile(r"\d\d?:\d\d")
_SPELLINGS = [  # of spreadsheets and of C's ctime, as a logger would write them
    (re.compile(r":(\d)(?!\d)"), r":0\1"),
    (re.compile(r"^0 days? "), ""),
    (re.compile(r"(:\d\d),(\d)"), r"\1.\2"),
    (re.compile(r"(?<=[ T])(\d\d?:\d\d)(?![:\d])"), r"\1:00"),
    (re.compile(r"^(\d\d?[- ][A-Za-z]{3}[- ])(\d\d) "), r"\g<1>20\2 "),
    (re.compile(r" (\S+:\S+) (\d{4})$"), r" \2 \1"),
]
_SLASHED = re.compile(r"(\d\d?)/(\d\d?)/\d+")
_HOUR_S = 3600.0


def is_date(cell: str) -> bool:
    """Whether a cell holds a date alone."""
    return bool(_DATE.fullmatch(cell.strip())) and not re.fullmatch(r"\d+\.\d+", cell)


def is_stamp(cell: str) -> bool:
    """Whether a cell holds a time of day, with or without a date."""
    cell = cell.strip()
    if not 3 < len(cell) < 64 or ":" not in cell:
        return False
    return bool(_TWO_FIELDS.fullmatch(cell)) or math.isfinite(Dates().read([cell])[0])


def warn_if_ambiguous(*cells: str) -> None:
    """Say how a date is read in which day and month could change places."""
    for match in filter(None, map(_SLASHED.match, cells)):
        if int(match[1]) != int(match[2]) and max(int(match[1]), int(match[2])) <= 12:
            log.warning("the date %s is read as month/day; no result depends on that", match[0])


class Dates:
    """Reads one column as Unix seconds. With no zone it is UTC, and with no date it is in 1970."""

    def __init__(self) -> None:
        self._stamps = Stamps()
        self._previous: float | None = None

    def read(self, cells: Sequence[str]) -> Array:
        """The seconds of the next cells, NaN where there is no stamp."""
        return np.fromiter(map(self._seconds, cells), np.float64, len(cells))

    def _seconds(self, cell: str) -> float:
        stamp, rest = self._stamps.split(cell.encode(errors="replace"))
        if stamp is not None and not rest:
            return stamp
        cell = " ".join(cell[:64].split())
        if match := _MINUTES.fullmatch(cell):
            stamp = 60 * int(match[1]) + float(match[2].replace(",", "."))
            if self._previous is not None and self._previous - stamp > _HOUR_S / 2:
                stamp += _HOUR_S * round((self._previous - stamp) / _HOUR_S)
            self._previous = stamp
            return stamp
        if _TWO_FIELDS.fullmatch(cell):
            raise InputError(
                f"the time {cell!r} may be hours and minutes, or minutes and seconds; "
                "save the times as hh:mm:ss, or add --sample-rate HZ"
            )
        for pattern, usual in _SPELLINGS:
            cell = pattern.sub(usual, cell)
        stamp, rest = self._stamps.split(cell.encode(errors="replace"))
        return math.nan if stamp is None or rest else stamp
