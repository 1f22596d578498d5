"""Tests of a sensor's mean attitude and of the size of its motions, against what a ship can do."""

import math

import numpy as np

from drivers.channels import STANDARD_GRAVITY
from drivers.doubt import Doubt
from onboard.record import Array, Record
from onboard.signal.plausibility.spectra import LONGEST_PERIOD_S, filled, strongest_band, transform
from onboard.signal.plausibility.verdict import Verdict

MAX_TILT_RAD = math.radians(60)
"""A sensor that stays further from upright than this is wrongly mounted. A judgement: a wrong
mounting is 90° or more out, and a yacht may sail at 45°."""
UPRIGHT_TILT_RAD = math.radians(45)
"""A sensor that stays within this of upright is nearer to the right mounting than to any other."""
UPSIDE_DOWN_TILT_RAD = math.radians(135)
"""Beyond this a sensor is nearer to upside down than to lying on its side."""
MAX_TILT_RANGE_RAD = math.radians(45)
"""A tilt that varies by more than this in most of the samples shows no mounting. A judgement."""
MAX_GRAVITY_ERROR = 0.25
"""The largest share by which the accelerometers may misread gravity on average. A judgement: a
wrong range or unit is out by a factor of two or more."""
MAX_RMS_DEG = {"roll": 50.0, "pitch": 20.0}
"""The RMS motions that no ship keeps up. A judgement: a decay from 70° stays under that of roll."""
MAX_RMS_HEAVE_M = 10.0
"""The RMS heave that no sea causes: it would take a significant wave height of 40 m."""
CHECK_UNIT = "Check the unit and the scale of its {} against the device's own settings."
"""The remedy for a channel that reads too much or too little."""


def is_tilted(roll: Array | float, pitch: Array | float) -> bool:
    """Return whether any attitude, in radians, is further from upright than a ship stays."""
    return bool(np.any(np.cos(roll) * np.cos(pitch) < math.cos(MAX_TILT_RAD)))


def judge_level(record: Record) -> Verdict | None:
    """Test whether the sensor is about upright, by the median tilt of its vertical axis.

    This finds the 20 of the 24 square mountings in which that axis does not point down. None means
    that the tilt is unknown, unsteady, or between the two limits.
    """
    known = np.isfinite(record.roll)
    if not known.any():
        return None
    pitch = np.zeros(len(record)) if record.pitch is None else np.nan_to_num(record.pitch)
    tilts = np.arccos((np.cos(record.roll) * np.cos(pitch))[known])
    low, tilt, high = np.quantile(tilts, [0.1, 0.5, 0.9])
    if high - low > MAX_TILT_RANGE_RAD:
        return None
    if tilt <= MAX_TILT_RAD:
        return Verdict(("mounting",)) if tilt < UPRIGHT_TILT_RAD else None
    how = "upside down" if tilt > UPSIDE_DOWN_TILT_RAD else "on its side or on end"
    reason = (
        f"It lies {how}, so its mounting does not match its settings, or it has come loose. "
        "Set bow_axis and down_axis with `rollwatch calibrate mounting`; for a sensor of roll "
        "alone, use `rollwatch calibrate zero`."
    )
    return Verdict(("mounting",), Doubt("mounting", reason))


def judge_gravity(record: Record) -> Verdict | None:
    """Test whether a raw IMU's accelerometers read one g, by its median upward acceleration."""
    upward = record.heave_acceleration
    if upward is None or not np.isfinite(upward).any():
        return None
    gravities = 1 + float(np.nanmedian(upward)) / STANDARD_GRAVITY
    if abs(gravities - 1) <= MAX_GRAVITY_ERROR:
        return Verdict(())
    reason = f"Its accelerometers read gravity as {gravities:.2g} g. "
    return Verdict(("scale",), Doubt("scale", reason + CHECK_UNIT.format("accelerometers")))


def judge_size(record: Record) -> Verdict | None:
    """Test whether roll and pitch are of a size that a ship can keep up.

    The roll is also found from the roll rate, where that is measured.
    """
    if (from_rate := _rms_roll_from_rate(record)) > math.radians(MAX_RMS_DEG["roll"]):
        return _too_large(f"Its gyro shows a roll of {math.degrees(from_rate):.0f}°", "gyros")
    for name, angle in (("roll", record.roll), ("pitch", record.pitch)):
        if (rms_deg := math.degrees(_spread(angle))) > MAX_RMS_DEG[name]:
            return _too_large(f"It shows a {name} of {rms_deg:.0f}°", name)
    return Verdict(())


def judge_heave(record: Record) -> Verdict | None:
    """Test whether the heave is of a size that a sea can cause."""
    if record.heave is None:
        return None
    if (heave_m := _spread(record.heave)) > MAX_RMS_HEAVE_M:
        return _too_large(f"It shows a heave of {heave_m:.0f} m", "heave")
    return Verdict(())


def _too_large(seen: str, channel: str) -> Verdict:
    """Return the doubt that `channel` is wrongly scaled. `seen` quotes its RMS motion."""
    reason = f"{seen} RMS, which is more than any ship's. {CHECK_UNIT.format(channel)}"
    return Verdict(("scale",), Doubt("scale", reason))


def _spread(values: Array | None) -> float:
    """Return the standard deviation of a signal's known samples, or 0 if there are none."""
    known = () if values is None else values[~np.isnan(values)]
    return float(np.std(known)) if len(known) else 0.0


def _rms_roll_from_rate(record: Record) -> float:
    """Return the RMS roll in radians that the rate's strongest band implies, or 0 without one.

    A rate too small to imply `MAX_RMS_DEG` at any period is not transformed, and gives a bound.
    """
    if (rate := filled(record.roll_rate)) is None:
        return 0.0
    # The taper and the width of a line can each add a fifth at most, which the 1.5 allows for.
    at_most = 1.5 * float(rate.std()) * LONGEST_PERIOD_S / math.tau
    if at_most < math.radians(MAX_RMS_DEG["roll"]):
        return at_most
    band = strongest_band(transform(rate), len(rate), record.step_s)
    return band.rms * band.period_s / math.tau if band else 0.0
