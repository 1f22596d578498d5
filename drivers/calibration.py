"""Convert a device's values to the ship's motion: scale, then mounting, then offset and sign."""

import math

from drivers.channels import ACCEL, CHANNELS, GYRO, display_unit, si_factor
from drivers.columns import parse_columns
from drivers.formats import PROTOCOLS
from drivers.settings import PerChannel, SensorSettings

Values = dict[str, float]
"""Numbers by channel name."""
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
    """Return the channel to which a plain number for `scale`, `offset` or `sign` applies."""
    channels = [c.channel for c in parse_columns(settings.columns) if c.channel != "time"]
    return channels[0] if channels else "force" if settings.protocol == "mtsics" else "roll"


def offset_unit(settings: SensorSettings, channel: str) -> str:
    """Return the unit of `channel`'s offset: the unit of its column, or else its display unit."""
    units = {column.channel: column.unit for column in parse_columns(settings.columns)}
    return units.get(channel) or display_unit(channel)


def by_channel(settings: SensorSettings, key: str) -> Values:
    """Return the setting `key`, which is "scale", "offset" or "sign", as a table by channel.

    A plain number applies to the first channel. A plain sign on a motion sensor applies to every
    channel that reverses when port and starboard change places.
    """
    value: PerChannel = getattr(settings, key)
    if isinstance(value, dict):
        return dict(value)
    if value == SensorSettings.model_fields[key].default:
        return {}
    channel = first_channel(settings)
    if key == "sign" and channel in ("roll", "roll_rate", "pitch", *GYRO, *ACCEL):
        return dict.fromkeys(_MIRRORED, value)
    return {channel: value}


def _ship_axes(bow_axis: str, down_axis: str) -> Axes:
    """Return the sensor's axes along the bow, starboard and down, from names such as "-y".

    The starboard axis follows from the other two, because both sets of axes are right-handed.
    """
    bow, down = (("xyz".index(a[-1]), -1.0 if "-" in a else 1.0) for a in (bow_axis, down_axis))
    handedness = 1.0 if (bow[0] - down[0]) % 3 == 1 else -1.0
    return bow, (3 - bow[0] - down[0], handedness * bow[1] * down[1]), down


def _mounted_channels(axes: Axes) -> dict[str, tuple[str, float]]:
    """Return, for each channel of a sensor with these `axes`, the ship's channel and its sign."""
    (bow_index, bow_sign), _, (down_index, _) = axes
    vectors: list[tuple[str, ...]] = [GYRO, ACCEL]
    if down_index == 2:  # the sensor lies flat, so roll and pitch only swap or change sign
        vectors.append(("roll", "pitch"))
    mounted = {channel: (channel, 1.0) for channel in CHANNELS}
    for names in vectors:
        for target, (index, sign) in zip(names, axes, strict=False):
            mounted[names[index]] = target, sign
    if bow_index == 0:
        mounted["roll_rate"] = "roll_rate", bow_sign
    return mounted


def vertical(roll: float, pitch: float) -> Vector:
    """Return the earth's z axis in the axes of a body with this roll and pitch, in radians."""
    level = math.cos(pitch)
    return -math.sin(pitch), math.sin(roll) * level, math.cos(roll) * level


def tilt(x: float, y: float, z: float) -> tuple[float, float]:
    """Return the roll and pitch, in radians, of a body in whose axes the earth's z is (x, y, z)."""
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
        self._axes = _ship_axes(settings.bow_axis, settings.down_axis or usual_down)
        self._remounted = self._axes != _ship_axes("x", usual_down)
        self._earth_z = -1.0 if z_up else 1.0
        self._arm_m = settings.arm_m
        self._scale = by_channel(settings, "scale")
        self._sign = by_channel(settings, "sign")
        self._offset = {
            channel: offset * si_factor(channel, offset_unit(settings, channel))
            for channel, offset in by_channel(settings, "offset").items()
        }
        self._linear_maps: dict[str, tuple[str, float, float]] = {}
        """By the device's channel: the ship's channel, a gain, and an offset in SI units."""
        for channel, (target, direction) in _mounted_channels(self._axes).items():
            sign = self._sign.get(target, 1.0)
            gain = sign * direction * self._scale.get(channel, 1.0)
            self._linear_maps[channel] = target, gain, sign * self._offset.get(target, 0.0)
        maps_are_identity = all(
            linear_map == (channel, 1.0, 0.0) for channel, linear_map in self._linear_maps.items()
        )
        self._is_identity = maps_are_identity and not self._remounted

    def apply(self, raw: Values) -> Values:
        """Return the ship's values for the device's values `raw`, both in SI units and radians.

        Roll rate and yaw rate are derived from the gyros of a device that sends attitude, and the
        moment from a force on an arm. `raw` itself may be changed and returned.
        """
        values = raw
        if not self._is_identity:
            values = {}
            for channel, value in raw.items():
                target, gain, offset = self._linear_maps[channel]
                values[target] = gain * value + offset
            if self._remounted and "roll" in raw and "pitch" in raw:
                self._rotate_attitude(raw, values)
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
        """Return the device's values for which `apply` gives the ship's `values`, in SI units."""
        values = dict(values)
        if self._arm_m and "moment" in values:
            values["force"] = values.pop("moment") / self._arm_m
        if "roll_rate" in values:
            values.setdefault("gyro_x", values["roll_rate"])
        raw = {
            channel: (values[target] - offset) / gain
            for channel, (target, gain, offset) in self._linear_maps.items()
            if target in values
        }
        if self._remounted and "roll" in values:
            roll, pitch = (
                values.get(c, 0.0) * self._sign.get(c, 1.0) - self._offset.get(c, 0.0)
                for c in ("roll", "pitch")
            )
            earth_z = [0.0, 0.0, 0.0]
            for part, (index, sign) in zip(vertical(roll, pitch), self._axes, strict=True):
                earth_z[index] = part * sign * self._earth_z
            for channel, angle in zip(("roll", "pitch"), tilt(*earth_z), strict=True):
                raw[channel] = angle / self._scale.get(channel, 1.0)
            if "heading" in raw:
                raw["heading"] -= self._bow_bearing(*tilt(*earth_z)) / self._scale.get(
                    "heading", 1.0
                )
        return raw

    def _rotate_attitude(self, raw: Values, values: Values) -> None:
        """Put the ship's roll, pitch and heading in `values`, from a turned sensor's `raw`.

        Euler angles do not transform as a vector does, but the vertical that they describe does.
        """
        roll, pitch = (raw[c] * self._scale.get(c, 1.0) for c in ("roll", "pitch"))
        earth_z = vertical(roll, pitch)
        angles = tilt(*(earth_z[index] * sign * self._earth_z for index, sign in self._axes))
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
