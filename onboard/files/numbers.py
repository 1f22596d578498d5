"""Numbers as people and spreadsheets write them."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from onboard.record import Array

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?"
    r"(?P<digits>[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)*\.?|[.,]\d+)"
    r"(?:[eEdD](?P<exponent>[-+]?\d{1,3}))?(?P<minus>-)?(?(open)\))"
    r" ?(?P<unit>(?:[^\W\d_]|°)[^,;]{0,12})?"
)
_MISSING = re.compile(r"|[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|nat|[-?.*]+|#\S+", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(other)}\d{{3}})+(?:{re.escape(mark)}\d*)?")
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("−–—’º", "---'°")
_LONGEST = 64


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY)).strip().lstrip("'")


def _match(cell: str) -> re.Match[str] | None:
    cell = _plain(cell)
    return _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST else None


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return bool(_MISSING.fullmatch(_plain(cell)))


def unit_after(cell: str) -> str | None:
    """The text after the number in a cell; None if the cell holds no number.

    >>> unit_after("12,5 deg"), unit_after("-3"), unit_after("roll")
    ('deg', '', None)
    """
    match = _match(cell)
    return (match["unit"] or "") if match and _marks(match["digits"]) else None


def _marks(digits: str) -> str:
    """The decimal marks under which these digits are a number."""
    return "".join(
        mark
        for mark, other in (".,", ",.")
        if (other not in digits and digits.count(mark) < 2) or _GROUPED[mark].fullmatch(digits)
    )


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, or None: 1,234 proves nothing."""
    proofs = [_marks(match["digits"]) for cell in cells if (match := _match(cell))]
    points, commas = proofs.count("."), proofs.count(",")
    return None if points == commas else "." if points > commas else ","


class Numbers:
    """Reads one column. What is not a number becomes NaN."""

    def __init__(self, decimal: str | None, is_own_unit: Callable[[str], bool]) -> None:
        self._usual = decimal
        self._decimal: str | None = None
        self._is_own_unit = is_own_unit

    def read(self, cells: Sequence[str]) -> Array:
        """The values of the next cells."""
        self._decimal = self._decimal or decimal_mark(cells[:: len(cells) // 200 + 1])
        decimal = self._decimal or self._usual
        plain = cells
        if decimal == ",":  # a point must not pass for the decimal mark, so it is spoilt
            plain = [cell.replace(".", "!").replace(",", ".") for cell in cells]
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(plain))
        values = np.empty(len(cells))
        for index, cell in enumerate(plain):
            try:
                values[index] = float(cell)
            except ValueError:
                values[index] = self._unusual(cells[index], decimal) if cell else math.nan
        return values

    def _unusual(self, cell: str, decimal: str | None) -> float:
        match = _match(cell)
        if not match or (match["unit"] and not self._is_own_unit(match["unit"])):
            return math.nan
        digits, marks = match["digits"], _marks(match["digits"])
        mark = decimal or (marks[:1] if len(marks) == 1 or "," not in digits else "")
        if not mark or mark not in marks:
            return math.nan
        digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        value = float(f"{digits}e{match['exponent'] or 0}")
        return -value if match["sign"] == "-" or match["open"] or match["minus"] else value
