"""From what a device says to what the ship does: scale, then mounting, offset and sign."""

import math

from drivers.channels import ACCEL, CHANNELS, GYRO, display_unit, si_factor
from drivers.columns import parse_columns
from drivers.formats import PROTOCOLS
from drivers.settings import PerChannel, SensorSettings

Values = dict[str, float]
Vector = tuple[float, float, float]
Axes = tuple[tuple[int, float], ...]
"""For the bow, starboard and down: the index and sign of the sensor's axis that points there."""

_MIRRORED = ("roll", "roll_rate", "gyro_x", "gyro_z", "accel_y")
"""The channels that a plain `sign = -1` reverses on a motion sensor.

Heading and yaw rate are not among them: a compass is right whichever way its heel is counted.
"""
_GIVE_YAW_RATE = frozenset(("roll", "pitch", "gyro_y", "gyro_z"))
"""The channels from which the yaw rate is computed, for a device that does not send it."""


def first_channel(settings: SensorSettings) -> str:
    """The channel that a plain number for `scale`, `offset` or `sign` applies to."""
    channels = [c.channel for c in parse_columns(settings.columns) if c.channel != "time"]
    return channels[0] if channels else "force" if settings.protocol == "mtsics" else "roll"


def offset_unit(settings: SensorSettings, channel: str) -> str:
    """The unit of a channel's offset: its column's, or else the one that it is shown in."""
    units = {column.channel: column.unit for column in parse_columns(settings.columns)}
    return units.get(channel) or display_unit(channel)


def by_channel(settings: SensorSettings, key: str) -> Values:
    """`scale`, `offset` or `sign` as a table."""
    value: PerChannel = getattr(settings, key)
    if isinstance(value, dict):
        return dict(value)
    if value == SensorSettings.model_fields[key].default:
        return {}
    channel = first_channel(settings)
    if key == "sign" and channel in ("roll", "roll_rate", "pitch", *GYRO, *ACCEL):
        return dict.fromkeys(_MIRRORED, value)
    return {channel: value}


def _axes(bow_axis: str, down_axis: str) -> Axes:
    bow, down = (("xyz".index(a[-1]), -1.0 if "-" in a else 1.0) for a in (bow_axis, down_axis))
    handedness = 1.0 if (bow[0] - down[0]) % 3 == 1 else -1.0
    return bow, (3 - bow[0] - down[0], handedness * bow[1] * down[1]), down


def vertical(roll: float, pitch: float) -> Vector:
    """The earth's z axis, seen from a body at these Euler angles."""
    level = math.cos(pitch)
    return -math.sin(pitch), math.sin(roll) * level, math.cos(roll) * level


def tilt(x: float, y: float, z: float) -> tuple[float, float]:
    """The roll and pitch of a body that sees the earth's z axis in this direction."""
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))


def _heading_rate(values: Values) -> float:
    """Return the rate of change of heading in rad/s, from roll, pitch and the gyros in ship axes.

    `gyro_z` alone would not do, because it picks up the pitch rate when the ship is heeled.
    """
    # ψ′ = (q sin φ + r cos φ) / cos θ
    roll = values["roll"]
    turning = values["gyro_y"] * math.sin(roll) + values["gyro_z"] * math.cos(roll)
    return turning / math.cos(values["pitch"])


class Calibration:
    """Applies a sensor's settings to its values, and undoes them for a simulated device."""

    def __init__(self, settings: SensorSettings) -> None:
        z_up = PROTOCOLS[settings.protocol].z_up
        usual_down = "-z" if z_up else "z"
        self._axes = _axes(settings.bow_axis, settings.down_axis or usual_down)
        self._remounted = self._axes != _axes("x", usual_down)
        self._earth_z = -1.0 if z_up else 1.0
        self._arm_m = settings.arm_m
        self._scale = by_channel(settings, "scale")
        self._sign = by_channel(settings, "sign")
        self._offset = {
            channel: offset * si_factor(channel, offset_unit(settings, channel))
            for channel, offset in by_channel(settings, "offset").items()
        }
        turns = {channel: (channel, 1.0) for channel in CHANNELS}
        for names in (GYRO, ACCEL):
            turns |= {names[i]: (to, s) for to, (i, s) in zip(names, self._axes, strict=True)}
        if self._axes[2][0] == 2:
            angles = ("roll", "pitch")
            turns |= {angles[i]: (to, s) for to, (i, s) in zip(angles, self._axes, strict=False)}
        if self._axes[0][0] == 0:
            turns["roll_rate"] = ("roll_rate", self._axes[0][1])
        self._lines: dict[str, tuple[str, float, float]] = {}
        for channel, (to, turn) in turns.items():
            sign = self._sign.get(to, 1.0)
            gain = sign * turn * self._scale.get(channel, 1.0)
            self._lines[channel] = to, gain, sign * self._offset.get(to, 0.0)
        same = all(line == (channel, 1.0, 0.0) for channel, line in self._lines.items())
        self._unchanged = same and not self._remounted

    def apply(self, raw: Values) -> Values:
        """The ship's values. `raw` may be changed and returned."""
        values = raw
        if not self._unchanged:
            values = {}
            for channel, value in raw.items():
                to, gain, offset = self._lines[channel]
                values[to] = gain * value + offset
            if self._remounted and "roll" in raw and "pitch" in raw:
                self._turn_angles(raw, values)
            if "heading" in values:
                values["heading"] %= math.tau
        if "gyro_x" in values and "roll" in values and "roll_rate" not in values:
            values["roll_rate"] = values["gyro_x"]
        if "gyro_z" in values and "yaw_rate" not in values and values.keys() >= _GIVE_YAW_RATE:
            values["yaw_rate"] = _heading_rate(values)
        if self._arm_m and "force" in values:
            values["moment"] = values["force"] * self._arm_m
        return values

    def undo(self, values: Values) -> Values:
        """What the device must say for `apply` to give these values."""
        values = dict(values)
        if self._arm_m and "moment" in values:
            values["force"] = values.pop("moment") / self._arm_m
        if "roll_rate" in values:
            values.setdefault("gyro_x", values["roll_rate"])
        raw = {
            channel: (values[to] - offset) / gain
            for channel, (to, gain, offset) in self._lines.items()
            if to in values
        }
        if self._remounted and "roll" in values:
            roll, pitch = (
                values.get(c, 0.0) * self._sign.get(c, 1.0) - self._offset.get(c, 0.0)
                for c in ("roll", "pitch")
            )
            seen = [0.0, 0.0, 0.0]
            for part, (index, sign) in zip(vertical(roll, pitch), self._axes, strict=True):
                seen[index] = part * sign * self._earth_z
            for channel, angle in zip(("roll", "pitch"), tilt(*seen), strict=True):
                raw[channel] = angle / self._scale.get(channel, 1.0)
            if "heading" in raw:
                raw["heading"] -= self._bow_bearing(*tilt(*seen)) / self._scale.get("heading", 1.0)
        return raw

    def _turn_angles(self, raw: Values, values: Values) -> None:
        """Euler angles do not turn as a vector does, but the vertical that they describe does."""
        roll, pitch = (raw[c] * self._scale.get(c, 1.0) for c in ("roll", "pitch"))
        seen = vertical(roll, pitch)
        angles = tilt(*(seen[index] * sign * self._earth_z for index, sign in self._axes))
        for channel, angle in zip(("roll", "pitch"), angles, strict=True):
            values[channel] = self._sign.get(channel, 1.0) * (
                angle + self._offset.get(channel, 0.0)
            )
        if "heading" in values:
            values["heading"] += self._sign.get("heading", 1.0) * self._bow_bearing(roll, pitch)

    def _bow_bearing(self, roll: float, pitch: float) -> float:
        """Return the bearing of the bow from the sensor's x axis, clockwise in radians.

        `roll` and `pitch` are the sensor's own Euler angles, in axes with z down.
        """
        index, sign = self._axes[0]
        ahead = (
            math.cos(pitch),
            math.sin(pitch) * math.sin(roll),
            math.sin(pitch) * math.cos(roll),
        )
        abeam = (0.0, math.cos(roll), -math.sin(roll))
        return math.atan2(sign * abeam[index], sign * ahead[index])
