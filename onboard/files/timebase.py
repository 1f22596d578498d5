"""What the numbers in a time column count."""

from typing import NamedTuple, Self

import numpy as np

from drivers.errors import InputError
from drivers.pace import LONGEST_STEP_S
from onboard.files.choice import Pick, option
from onboard.files.names import factor
from onboard.notices import log
from onboard.record import Array

_DAY_S = 86_400.0
_SLOWEST_STEP_S = 2.5
"""No roll is sampled more slowly, so a longer step with no unit is not in seconds."""
_SERIAL_DAYS = ((25_569, 80_000), (719_529, 774_000))
"""1 January 1970 and a far date, as spreadsheets and MATLAB count days."""
_LABVIEW_EPOCH_S = -2_082_844_800.0


class Timebase(NamedTuple):
    """From a column's numbers to the file's own seconds, or to seconds from its first row."""

    unit_s: float = 1.0
    origin: float = 0.0
    """The number that stands for time zero."""
    utc_s: float = 0.0
    """Unix seconds at time zero."""
    is_utc: bool = False

    def seconds(self, numbers: Array) -> Array:
        """The times of these rows."""
        return (numbers - self.origin) * self.unit_s

    def starting_later(self, seconds: float) -> Self:
        """The same dates, for times from which `seconds` has been subtracted."""
        return self._replace(utc_s=self.utc_s + seconds)


def find_timebase(numbers: Array, pick: Pick, stamped: bool) -> Timebase:
    """From the first rows. A column with no unit is in seconds, where that is possible."""
    first, usual = float(numbers[0]), float(np.median(numbers))
    if stamped:
        return Timebase(1.0, first, first, True)
    unit_s = factor("time", pick.unit)
    for tick_s in [unit_s] if unit_s else [1.0, 1e-3, 1e-6, 1e-9]:
        if 9e8 < usual * tick_s < 4.2e9 and (unit_s or _is_possible(_step(numbers) * tick_s)):
            epoch_s = _LABVIEW_EPOCH_S if usual * tick_s > 3.1e9 else 0.0
            return Timebase(tick_s, first, first * tick_s + epoch_s, True)
    if unit_s:
        return Timebase(unit_s)
    step = _step(numbers)
    for epoch, last in _SERIAL_DAYS:
        if epoch < usual < last and step * _DAY_S <= 2 * _SLOWEST_STEP_S:
            return Timebase(_DAY_S, first, (first - epoch) * _DAY_S, True)
    options = " or ".join(option("time", pick.label, unit) for unit in ("ms", "s"))
    if step > _SLOWEST_STEP_S:
        raise InputError(
            f"the time column {pick.label!r} goes up by {step:.4g} and does not state its unit; "
            f"add {options}"
        )
    if step >= 1 and (numbers == np.rint(numbers)).all():
        log.warning("the time column has no unit, and is read as seconds; else add %s", options)
    return Timebase()


def check_step(times: Array) -> None:
    """Refuse samples so far apart that a roll would pass for one of a much longer period."""
    if len(times) > 8 and (step := float(np.median(np.abs(np.diff(times))))) > LONGEST_STEP_S:
        raise InputError(
            f"its samples are {step:.4g} s apart, too far to follow a roll; "
            "check the unit of its time, or log ten samples or more in each roll period"
        )


def _is_possible(step_s: float) -> bool:
    return step_s <= _SLOWEST_STEP_S


def _step(numbers: Array) -> float:
    """The usual step, which stamps that repeat do not hide."""
    lag = max(len(numbers) // 10, 1)
    steps = np.abs(numbers[lag:] - numbers[:-lag]) / lag
    return float(np.median(steps)) if len(steps) else 0.0
