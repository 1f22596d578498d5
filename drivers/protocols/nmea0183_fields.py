"""Convert single fields of NMEA 0183 sentences to SI values, for `Nmea0183Decoder`.

A broken roll or pitch raises ValueError, which rejects the sentence. A broken heave, heading or
yaw rate is only left out, so that it never costs the roll that came in the same sentence.
"""

import math

from drivers.calibration import Values
from drivers.channels import DEGREE
from drivers.protocols.base import BadFrame

Fields = list[bytes]
"""A sentence split at its commas. Field 0 is the address, such as `GPHDT`."""

DEGREE_PER_MINUTE = DEGREE / 60
_LARGEST_HEAVE_M = 100.0
"""A larger heave is a code for no data. PHOCT's field, for one, ends at 99.999 m."""
_LARGEST_YAW_RATE = math.tau
"""A yaw rate above a full turn a second, in rad/s, is a code for no data. A judgement."""


def field_at(fields: Fields, index: int) -> bytes:
    """Return the field at `index`, or an empty field if the sentence ends before it."""
    return fields[index] if index < len(fields) else b""


def signed_angle(field: bytes) -> float:
    """Convert a field in degrees to radians from -π to π.

    Raises ValueError if the field is not a number from -360 to 360.
    """
    degrees = float(field)
    if not abs(degrees) <= 360:
        raise BadFrame("an angle is not a number of degrees; check the device's units")
    return (degrees if abs(degrees) <= 180 else math.remainder(degrees, 360)) * DEGREE


def roll_and_pitch(roll: bytes, pitch: bytes) -> Values:
    """Convert fields of roll and pitch in degrees to channels in radians, omitting empty fields."""
    values = {}
    if roll:
        values["roll"] = signed_angle(roll)
    if pitch:
        values["pitch"] = signed_angle(pitch)
    return values


def heading(field: bytes, correction: float = 0.0) -> Values:
    """Return the `heading` channel, from 0 to 2π, or no channel if the field is unusable.

    `field` is in degrees. `correction`, in radians, is added to make a compass heading true.
    """
    degrees = _number(field, 360)
    return {} if degrees is None else {"heading": (degrees * DEGREE + correction) % math.tau}


def heave(field: bytes, sign: float = 1.0) -> Values:
    """Return the `heave` channel from a field in metres, or no channel if the field is unusable.

    `sign` is -1 for a field that is positive down.
    """
    metres = _number(field, _LARGEST_HEAVE_M)
    return {} if metres is None else {"heave": sign * metres}


def yaw_rate(field: bytes, unit: float) -> Values:
    """Return the `yaw_rate` channel in rad/s, or no channel if the field is unusable.

    `unit` is the field's unit in rad/s.
    """
    rate = _number(field, _LARGEST_YAW_RATE / unit)
    return {} if rate is None else {"yaw_rate": rate * unit}


def easterly(size: bytes, direction: bytes) -> float | None:
    """Convert a deviation or variation, in degrees and E or W, to radians that are positive east.

    Returns None if either field is empty or unusable.
    """
    degrees = _number(size, 180)
    if degrees is None or direction not in (b"E", b"W"):
        return None
    return degrees * DEGREE * (1 if direction == b"E" else -1)


def _number(field: bytes, largest: float) -> float | None:
    """Return the number in a field, or None if it has none or its size exceeds `largest`."""
    try:
        number = float(field)
    except ValueError:
        return None
    return number if abs(number) <= largest else None
