"""From poses, measured through a sensor's present settings, to the keys that should change."""

import logging
import math
import statistics
from collections.abc import Sequence
from typing import Any

from drivers.calibration import by_channel, first_channel, offset_unit, vertical
from drivers.channels import ACCEL, DEGREE, GYRO, si_factor
from drivers.errors import InputError
from drivers.protocols.registry import PROTOCOLS
from drivers.settings import SensorSettings
from onboard.cli.calibration.poses import Level, Pose

log = logging.getLogger(__name__)

Keys = dict[str, Any]

_CLEARLY = 10
"""A change must be this many times the wander of the readings."""
_STILL_RATE = 0.1 * DEGREE
_STILL_ANGLE = 0.25 * DEGREE
_LEAST_HEEL = 2 * DEGREE
_SQUARE = math.cos(25 * DEGREE)
"""An axis counts as pointing somewhere if it is within this cosine of it."""


def zero(settings: SensorSettings, pose: Pose, channel: str | None) -> Keys:
    """The offset that makes the pose read nothing. A raw IMU is levelled by its accelerometers."""
    if channel is None and "roll" not in pose and pose.keys() >= set(ACCEL):
        return _zeroed(settings, pose, ACCEL[:2])
    channel = channel or first_channel(settings)
    level = _level(pose, channel)
    if channel in ("roll", "pitch") and level.wander > _STILL_ANGLE:
        log.warning(
            "%s moved by ±%.2g°; unless she is held still, measure over 20 rolls or more",
            channel,
            level.wander / DEGREE,
        )
    return _zeroed(settings, pose, [channel])


def gyro_bias(settings: SensorSettings, pose: Pose) -> Keys:
    """The offsets that make every gyro read nothing at rest."""
    stated = any(entry.lower().startswith("roll_rate") for entry in settings.columns)
    channels = [c for c in (*GYRO, *["roll_rate"] * stated) if c in pose]
    if not channels:
        raise InputError(f"{settings.name} has no gyro: it sends {', '.join(pose)}")
    wander = max(pose[channel].wander for channel in channels)
    if wander > _STILL_RATE:
        raise InputError(
            f"the sensor moved (by ±{wander / DEGREE:.2g}°/s); keep it still, or measure for longer"
        )
    return _zeroed(settings, pose, channels)


def span(
    settings: SensorSettings, poses: Sequence[Pose], known: Sequence[float], channel: str
) -> Keys:
    """The scale and offset that make the poses read as `known`. One pose keeps the present zero."""
    turned = channel in (*GYRO, *ACCEL) or (channel in ("roll", "pitch") and "pitch" in poses[0])
    if turned and (settings.bow_axis != "x" or settings.down_axis is not None):
        raise InputError("calibrate the span before the mounting: remove bow_axis and down_axis")
    levels = [_level(pose, channel) for pose in poses]
    read, true = [level.mean for level in levels], list(known)
    if len(poses) == 1:
        read, true = [0.0, *read], [0.0, *true]
    if max(read) - min(read) <= _CLEARLY * max(level.wander for level in levels):
        raise InputError(
            f"{channel} hardly differs between the poses; check that the sensor follows, "
            "hold it still, and use a larger angle or load"
        )
    gain, shift = statistics.linear_regression(read, true)
    misfit = max(abs(gain * r + shift - t) for r, t in zip(read, true, strict=True))
    misfit /= max(true) - min(true)
    if misfit > 0.05:
        raise InputError(
            f"the poses lie {misfit:.0%} of the range off a straight line; check the values of --at"
        )
    if len(poses) > 2:
        log.info("the poses lie within %.2f %% of the range of a straight line", 100 * misfit)
    scales, offsets = by_channel(settings, "scale"), by_channel(settings, "offset")
    scales[channel] = gain * scales.get(channel, 1.0)
    offsets[channel] = gain * offsets.get(channel, 0.0) + _as_offset(settings, channel, shift)
    return {"scale": _written(settings, scales), "offset": _written(settings, offsets)}


def unmounted(settings: SensorSettings) -> SensorSettings:
    """The settings through which `mounting` wants its poses: the sensor as its maker meant it."""
    return settings.model_copy(update={"bow_axis": "x", "down_axis": None, "sign": 1.0})


def mounting(settings: SensorSettings, upright: Pose, heeled: Pose) -> Keys:
    """The axes, or for a sensor of one axis the sign, that make starboard down read positive."""
    before, after = _down(upright), _down(heeled)
    if before is None or after is None:
        return _sign(settings, upright, heeled)
    change = [b - a for a, b in zip(before, after, strict=True)]
    if math.hypot(*change) < _LEAST_HEEL:
        raise InputError("the sensor hardly tilted; heel her to starboard by 5° or more")
    # Heeling turns the vertical about the fore-and-aft axis.
    bow = [after[i - 2] * before[i - 1] - after[i - 1] * before[i - 2] for i in range(3)]
    z_up = PROTOCOLS[settings.protocol].z_up
    keys: Keys = {
        "bow_axis": _axis(bow, z_up, "the keel"),
        "down_axis": _axis(before, z_up, "the vertical"),
    }
    if by_channel(settings, "sign"):
        keys["sign"] = 1
    if by_channel(settings, "offset"):
        log.warning("offsets apply after the mounting; if it has changed, calibrate them again")
    return keys


def _down(pose: Pose) -> list[float] | None:
    """The unit vector that points down, if the sensor can tell."""
    if pose.keys() >= set(ACCEL):
        force = [pose[channel].mean for channel in ACCEL]
        return [-part / (math.hypot(*force) or 1.0) for part in force]
    if "roll" in pose and "pitch" in pose:
        return list(vertical(pose["roll"].mean, pose["pitch"].mean))
    return None


def _axis(vector: list[float], z_up: bool, direction: str) -> str:
    index = max(range(3), key=lambda i: abs(vector[i]))
    if abs(vector[index]) <= _SQUARE * math.hypot(*vector):
        raise InputError(
            f"none of the sensor's axes lies along {direction}; mount it squarely, "
            "and heel her without trimming her"
        )
    return "-" * ((vector[index] < 0) != (z_up and index > 0)) + "xyz"[index]


def _sign(settings: SensorSettings, upright: Pose, heeled: Pose) -> Keys:
    channel = "roll" if "roll" in upright else first_channel(settings)
    before, after = _level(upright, channel), _level(heeled, channel)
    moving = channel in ("roll_rate", "gyro_x")  # which is measured while she heels over
    wander = max(before.wander, 0.0 if moving else after.wander)
    if abs(after.mean - before.mean) <= _CLEARLY * wander:
        raise InputError(f"{channel} hardly changed; heel her further to starboard, and hold still")
    sign = 1 if after.mean > before.mean else -1
    if channel == "force" and (settings.arm_m or 0) < 0:
        sign = -sign
    if channel == first_channel(settings) and not isinstance(settings.sign, dict):
        return {"sign": sign}
    return {"sign": by_channel(settings, "sign") | {channel: sign}}


def _level(pose: Pose, channel: str) -> Level:
    if channel not in pose:
        raise InputError(
            f"the sensor sends no {channel}; add --channel with one of {', '.join(pose)}"
        )
    return pose[channel]


def _zeroed(settings: SensorSettings, pose: Pose, channels: Sequence[str]) -> Keys:
    offsets = by_channel(settings, "offset")
    for channel in channels:
        offsets[channel] = offsets.get(channel, 0.0) - _as_offset(
            settings, channel, pose[channel].mean
        )
    return {"offset": _written(settings, offsets)}


def _as_offset(settings: SensorSettings, channel: str, value: float) -> float:
    """The change of offset that adds `value` to what the channel reads."""
    sign = by_channel(settings, "sign").get(channel, 1.0)
    return sign * value / si_factor(channel, offset_unit(settings, channel))


def _written(settings: SensorSettings, table: dict[str, float]) -> float | dict[str, float]:
    """A plain number where that means the same as the table."""
    table = {channel: float(f"{value:.7g}") + 0 for channel, value in table.items()}
    first = first_channel(settings)
    return table[first] if list(table) == [first] else table
