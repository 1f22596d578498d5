"""Clocks that wrap around."""

import math

DAY_S = 86400.0


class Unwrapper:
    """Undoes the wrap-around of a counter whose period is one of several.

    A step back is a wrap only if it falls short of a whole period by less than `slack`, a fraction
    of that period. Any other step back is a restart, and is passed on as it is.
    """

    def __init__(self, *periods: float, slack: float = 1e-3) -> None:
        self._periods = periods
        self._slack = slack
        self._last = 0.0
        self._added = 0.0
        self._period = 0.0

    def __call__(self, count: float) -> float:
        step = count - self._last
        if step < 0:
            for period in self._periods:
                if 0 <= step + period < self._slack * period:
                    self._added += period
                    self._period = period
                    break
        elif self._added > 0 and 0 <= self._period - step < self._slack * self._period:
            self._added -= self._period  # a straggler from just before the wrap
        if math.isfinite(count):
            self._last = count
        return count + self._added


def daily() -> Unwrapper:
    """Carries a time of day past midnight, even across a pause of some hours."""
    return Unwrapper(DAY_S, slack=0.25)


def clock_digits(time_s: float, separator: bytes = b"") -> bytes:
    """The time of day as hhmmss.sss."""
    minutes, millis = divmod(round(time_s * 1000) % 86_400_000, 60_000)
    return b"%02d%b%02d%b%06.3f" % (minutes // 60, separator, minutes % 60, separator, millis / 1e3)


def seconds_of_day(digits: bytes) -> float:
    """The time of day in hhmmss.sss. Raises ValueError if it is none."""
    hours, minutes, seconds = int(digits[:2]), int(digits[2:4]), float(digits[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError(digits)
    return hours * 3600 + minutes * 60 + seconds
