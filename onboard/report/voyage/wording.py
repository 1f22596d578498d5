"""Writes the times, durations and values of the voyage report as text."""

import math

from onboard.messages.base import iso_time
from onboard.model import Value

UNKNOWN = "–"
"""What a cell shows for a value that is not known."""


def moment(time_s: float) -> str:
    """Return a Unix time as a date and a time in UTC.

    >>> moment(90.5)
    '1970-01-01 00:01:30'
    """
    return iso_time(time_s)[:19].replace("T", " ")


def duration(seconds: float) -> str:
    """Return a duration in seconds below two minutes, and otherwise in hours and minutes.

    >>> duration(45), duration(600), duration(93_590)
    ('45 s', '10 min', '26 h 0 min')
    """
    hours, minutes = divmod(round(seconds / 60), 60)
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 1 or not seconds else "under 1 s"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def with_interval(value: Value | None, unit: str) -> str:
    """Return a value and its interval, to two decimals or to two digits of a smaller value.

    >>> with_interval(Value(1.234, 1.1, 1.36), "m"), with_interval(Value(0.0512, 0.05, 0.053), "m")
    ('1.23 m (1.10 to 1.36)', '0.051 m (0.050 to 0.053)')
    """
    if value is None:
        return UNKNOWN
    decimals = max(2, 1 - math.floor(math.log10(abs(value.value) or 1)))
    best, low, high = (f"{each:.{decimals}f}" for each in value)
    return f"{best} {unit} ({low} to {high})"


def roll_angle(angle_rad: float) -> str:
    """Return a roll in degrees with its side, from an angle that is positive to starboard."""
    return f"{abs(math.degrees(angle_rad)):.1f}° to {'starboard' if angle_rad > 0 else 'port'}"


def alert_title(name: str) -> str:
    """Return an alert's name in the words that the bridge view uses.

    >>> alert_title("low_gm"), alert_title("gm_drop")
    ('Low GM', 'GM drop')
    """
    return name.replace("_", " ").capitalize().replace("gm", "GM").replace("Gm", "GM")
