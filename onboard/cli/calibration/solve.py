"""Computes calibration settings from poses that were measured through the present settings.

Each public solver returns the keys of the `[[sensor]]` block that should change.
"""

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
from onboard.cli.calibration.poses import ChannelLevel, Pose

_MAX_NONLINEARITY = 0.05
"""Largest residual of a span's straight line, as a fraction of the range.

The value is a judgement.
"""

log = logging.getLogger(__name__)

Keys = dict[str, Any]

_MIN_CHANGE_OVER_DRIFT = 10
"""Least change between poses, in multiples of their drift, that counts as real.

The value is a judgement.
"""
_MAX_RATE_DRIFT_RAD_S = 0.1 * DEGREE
"""Drift of a gyro above which the sensor was not at rest. The value is a judgement."""
_MAX_ANGLE_DRIFT_RAD = 0.25 * DEGREE
"""Drift of roll or pitch above which zeroing warns of motion. The value is a judgement."""
_MIN_HEEL_RAD = 2 * DEGREE
"""Least tilt between two poses from which the axes are found. The value is a judgement."""
_MIN_ALIGNMENT_COSINE = math.cos(25 * DEGREE)
"""Cosine of the largest angle at which a sensor axis counts as along a ship's axis.

The value is a judgement.
"""


def zero(settings: SensorSettings, pose: Pose, channel: str | None) -> Keys:
    """Return the offset that makes `channel` (by default the first) read zero in this pose.

    With no channel named, a raw IMU is levelled by zeroing its two horizontal accelerometers.
    """
    if channel is None and "roll" not in pose and pose.keys() >= set(ACCEL):
        return _zeroed(settings, pose, ACCEL[:2])
    channel = channel or first_channel(settings)
    level = _level(pose, channel)
    if channel in ("roll", "pitch") and level.drift_sd > _MAX_ANGLE_DRIFT_RAD:
        log.warning(
            "%s moved by ±%.2g°; unless she is held still, measure over 20 rolls or more",
            channel,
            level.drift_sd / DEGREE,
        )
    return _zeroed(settings, pose, [channel])


def gyro_bias(settings: SensorSettings, pose: Pose) -> Keys:
    """Return the offsets that make every gyro read zero; raise `InputError` if it moved."""
    stated = any(entry.lower().startswith("roll_rate") for entry in settings.columns)
    channels = [c for c in (*GYRO, *["roll_rate"] * stated) if c in pose]
    if not channels:
        raise InputError(f"{settings.name} has no gyro: it sends {', '.join(pose)}")
    drift_sd = max(pose[channel].drift_sd for channel in channels)
    if drift_sd > _MAX_RATE_DRIFT_RAD_S:
        raise InputError(
            f"the sensor moved (by ±{drift_sd / DEGREE:.2g}°/s); "
            "keep it still, or measure for longer"
        )
    return _zeroed(settings, pose, channels)


def span(
    settings: SensorSettings, poses: Sequence[Pose], known: Sequence[float], channel: str
) -> Keys:
    """Return the scale and offset that make `channel` read the `known` SI values in the poses.

    They come from a least-squares line. With a single pose, the present zero is kept.
    """
    rotated_by_mounting = channel in (*GYRO, *ACCEL) or (
        channel in ("roll", "pitch") and "pitch" in poses[0]
    )
    if rotated_by_mounting and (settings.bow_axis != "x" or settings.down_axis is not None):
        raise InputError("calibrate the span before the mounting: remove bow_axis and down_axis")
    levels = [_level(pose, channel) for pose in poses]
    read, true = [level.mean for level in levels], list(known)
    if len(poses) == 1:
        read, true = [0.0, *read], [0.0, *true]
    if max(read) - min(read) <= _MIN_CHANGE_OVER_DRIFT * max(level.drift_sd for level in levels):
        raise InputError(
            f"{channel} hardly differs between the poses; check that the sensor follows, "
            "hold it still, and use a larger angle or load"
        )
    gain, shift = statistics.linear_regression(read, true)
    misfit = max(abs(gain * r + shift - t) for r, t in zip(read, true, strict=True))
    misfit /= max(true) - min(true)
    if misfit > _MAX_NONLINEARITY:
        raise InputError(
            f"the poses lie {misfit:.0%} of the range off a straight line; check the values of --at"
        )
    if len(poses) > 2:
        log.info("the poses lie within %.2f %% of the range of a straight line", 100 * misfit)
    scales, offsets = by_channel(settings, "scale"), by_channel(settings, "offset")
    scales[channel] = gain * scales.get(channel, 1.0)
    offsets[channel] = gain * offsets.get(channel, 0.0) + _as_offset(settings, channel, shift)
    return {"scale": _as_setting(settings, scales), "offset": _as_setting(settings, offsets)}


def unmounted(settings: SensorSettings) -> SensorSettings:
    """Return the settings without axes or sign, through which `mounting` needs its poses."""
    return settings.model_copy(update={"bow_axis": "x", "down_axis": None, "sign": 1.0})


def mounting(settings: SensorSettings, upright: Pose, heeled: Pose) -> Keys:
    """Return the axes, or a one-axis sensor's sign, that make starboard down read positive.

    The two poses are measured with the ship upright and heeled to starboard.
    """
    before, after = _down(upright), _down(heeled)
    if before is None or after is None:
        return _sign(settings, upright, heeled)
    change = [b - a for a, b in zip(before, after, strict=True)]
    if math.hypot(*change) < _MIN_HEEL_RAD:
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
    """Return the downward unit vector in the sensor's axes, or None if the pose cannot give it."""
    if pose.keys() >= set(ACCEL):
        force = [pose[channel].mean for channel in ACCEL]
        return [-part / (math.hypot(*force) or 1.0) for part in force]
    if "roll" in pose and "pitch" in pose:
        return list(vertical(pose["roll"].mean, pose["pitch"].mean))
    return None


def _axis(vector: list[float], z_up: bool, direction: str) -> str:
    """Return the name of the sensor axis, such as "-y", that lies along `vector`.

    `z_up` says that the maker's y and z axes are opposite to the decoder's. `direction` names the
    vector in the error that is raised if no axis is close to it.
    """
    index = max(range(3), key=lambda i: abs(vector[i]))
    if abs(vector[index]) <= _MIN_ALIGNMENT_COSINE * math.hypot(*vector):
        raise InputError(
            f"none of the sensor's axes lies along {direction}; mount it squarely, "
            "and heel her without trimming her"
        )
    return "-" * ((vector[index] < 0) != (z_up and index > 0)) + "xyz"[index]


def _sign(settings: SensorSettings, upright: Pose, heeled: Pose) -> Keys:
    """Return the `sign` setting that makes a one-axis sensor's reading rise with starboard heel."""
    channel = "roll" if "roll" in upright else first_channel(settings)
    before, after = _level(upright, channel), _level(heeled, channel)
    moving = channel in ("roll_rate", "gyro_x")  # which is measured while she heels over
    drift_sd = max(before.drift_sd, 0.0 if moving else after.drift_sd)
    if abs(after.mean - before.mean) <= _MIN_CHANGE_OVER_DRIFT * drift_sd:
        raise InputError(f"{channel} hardly changed; heel her further to starboard, and hold still")
    sign = 1 if after.mean > before.mean else -1
    if channel == "force" and (settings.arm_m or 0) < 0:
        sign = -sign
    if channel == first_channel(settings) and not isinstance(settings.sign, dict):
        return {"sign": sign}
    return {"sign": by_channel(settings, "sign") | {channel: sign}}


def _level(pose: Pose, channel: str) -> ChannelLevel:
    """Return a channel's level in the pose; raise `InputError` if the sensor does not send it."""
    if channel not in pose:
        raise InputError(
            f"the sensor sends no {channel}; add --channel with one of {', '.join(pose)}"
        )
    return pose[channel]


def _zeroed(settings: SensorSettings, pose: Pose, channels: Sequence[str]) -> Keys:
    """Return the `offset` setting that makes each of `channels` read zero in the pose."""
    offsets = by_channel(settings, "offset")
    for channel in channels:
        offsets[channel] = offsets.get(channel, 0.0) - _as_offset(
            settings, channel, pose[channel].mean
        )
    return {"offset": _as_setting(settings, offsets)}


def _as_offset(settings: SensorSettings, channel: str, value: float) -> float:
    """Return the change of `offset`, in its own unit, that adds the SI `value` to a reading."""
    sign = by_channel(settings, "sign").get(channel, 1.0)
    return sign * value / si_factor(channel, offset_unit(settings, channel))


def _as_setting(settings: SensorSettings, table: dict[str, float]) -> float | dict[str, float]:
    """Round per-channel values to seven digits for the configuration file.

    A table that holds only the first channel becomes a plain number, which means the same.
    """
    table = {channel: float(f"{value:.7g}") + 0 for channel, value in table.items()}
    first = first_channel(settings)
    return table[first] if list(table) == [first] else table
