"""Compares the roll with the lateral acceleration, which gravity ties to it.

A sensor at the height h above the roll axis feels

    −accel_y / g = roll − (h / g) roll″ − sway″ / g.

The height is unknown but bounded. The sway is unknown too, but water in a wave moves in circles, so
the sway acceleration is not much larger than the vertical one. What those two cannot explain, and
another factor on the roll can, is a wrong sign or scale.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.channels import STANDARD_GRAVITY
from drivers.doubt import Doubt
from onboard.record import Array, Record
from onboard.signal.plausibility.spectra import (
    Lines,
    filled,
    rms,
    second_derivative,
    strongest_band,
    transform,
    vertical_acceleration,
)
from onboard.signal.plausibility.verdict import Verdict

MIN_PERIODS = 4
"""The roll periods that the comparison needs. A judgement."""
SWING_RANGE = (-0.5, 4.0)
"""The range of h ω² / g, the sensor's own swing relative to the gravity that it feels. A judgement:
from the keel of a stiff ship to a yacht's masthead, 15 m up at a period of 4 s."""
MAX_HEIGHT_M = 60.0
"""The greatest distance of a sensor from the roll axis. A judgement."""
SWAY_PER_VERTICAL = 1.1
"""The sway acceleration that is allowed for, over the vertical one. The benchmark `installations`
holds it from below."""
SWAY_FLOOR_RAD = math.radians(0.1)
"""The RMS sway acceleration over g that is allowed for besides, for noise and yaw. A judgement."""
STEEPEST_SEA_RAD = math.radians(8)
"""The RMS sway acceleration over g that is allowed for if heave is not measured. It is about the
slope of the steepest seas."""
MAX_LEFT_SHARE = 0.5
"""Another factor on the roll must leave less than this share of the residual. A judgement."""
MAX_FACTOR = 1.4
"""A factor on the roll within this of 1, either way, is no mistake. It lies half way, on a
logarithmic scale, to the next range of a gyro."""
REVERSED_GAIN = -0.75
"""A sign is wrong if the tilt that the accelerometer feels is under this many times the roll. The
benchmark `installations` holds it from above: NTNU's model in regular waves reaches -0.6."""
MIN_CORRELATION = 0.8
"""The size of the correlation between the two that shows a sign, right or wrong. A judgement."""
MIN_ROLL_RAD = math.radians(0.3)
"""The least RMS roll from which a sign is judged. A judgement."""


class Comparison(NamedTuple):
    """How the tilt that the accelerometer feels follows the roll. Angles are RMS, in radians."""

    roll: float
    gain: float
    """The tilt that is in phase with the roll, over the roll."""
    correlation: float
    sway: float
    """The largest sway acceleration, over g, that the sea can be causing."""
    residual: float
    """The tilt that the roll leaves unexplained, at the best possible height."""
    factor: float
    """The factor on the roll that explains the tilt best."""
    residual_with_factor: float


def judge_lateral(record: Record) -> Verdict | None:
    """Test the sign and the scale of the roll, or of the roll rate, against `accel_y`."""
    if (found := compare(record)) is None:
        return None
    source = "roll" if record.roll_rate is None else "gyro"
    follows = found.roll > MIN_ROLL_RAD and abs(found.correlation) > MIN_CORRELATION
    unexplained = (
        found.residual > found.sway
        and (found.gain > 0 or found.gain < REVERSED_GAIN or source == "gyro")
        and found.residual_with_factor < MAX_LEFT_SHARE * found.residual
        and not 1 / MAX_FACTOR < found.factor < MAX_FACTOR
    )
    if (follows and found.gain < REVERSED_GAIN) or (unexplained and found.gain < 0):
        reason = (
            f"Its {source} and its accel_y heel her to opposite sides, so one has the wrong sign. "
            "With starboard down, roll is positive and accel_y, which includes gravity, is "
            "negative. Heel her to see which is wrong, and reverse it, as in "
            "sign = { accel_y = -1 }."
        )
        return Verdict(("sign",), Doubt("sign", reason))
    if unexplained:
        reason = (
            f"Its {source} and its accelerometers disagree: the accelerometers show "
            f"{found.gain:.2g} times the roll that the {source} does. Check the range, the unit "
            "and the scale of both against the device's own settings."
        )
        return Verdict(("scale",), Doubt("scale", reason))
    if not follows or found.gain < 0 or found.residual > found.sway:
        return None
    return Verdict(("sign", "scale") if found.roll > found.sway else ("sign",))


def compare(record: Record) -> Comparison | None:
    """Fit the lateral acceleration by the roll, in the band where the roll is strongest.

    The roll is the integral of the rate, where that is measured. None means that a signal is
    missing, or that the record is too short.
    """
    if (accel_y := filled(record.accel_y)) is None or (roll := _roll_angle(record)) is None:
        return None
    step_s, rolling = record.step_s, transform(roll)
    band = strongest_band(rolling, len(roll), step_s)
    if band is None or len(roll) * step_s < MIN_PERIODS * band.period_s:
        return None
    rolling, tilt = rolling[band.lines], transform(-accel_y / STANDARD_GRAVITY)[band.lines]
    # The derivative is taken before the fading, which would otherwise pass for a second frequency.
    per_metre = transform(-second_derivative(roll, step_s) / STANDARD_GRAVITY)[band.lines]
    if not (rms(per_metre) and rms(tilt)):
        return None
    lowest_m, highest_m = np.clip(
        np.multiply(SWING_RANGE, band.rms / rms(per_metre)), -MAX_HEIGHT_M, MAX_HEIGHT_M
    )

    def residual(factor: float, height_m: float) -> float:
        """Return the RMS tilt that is left by `factor` times the roll, felt at this height."""
        return rms(tilt - factor * (rolling + height_m * per_metre))

    as_read = residual(1.0, np.clip(_gain(tilt - rolling, per_metre), lowest_m, highest_m))
    columns = np.column_stack([rolling, per_metre])
    free, swing_m = np.linalg.lstsq(
        (columns.conj().T @ columns).real, (tilt @ columns.conj()).real
    )[0]
    heights_m = (np.clip(swing_m / (free or 1.0), lowest_m, highest_m), lowest_m, highest_m)
    fits = [(_gain(tilt, rolling + height_m * per_metre), height_m) for height_m in heights_m]
    factor, height_m = min(fits, key=lambda fit: residual(*fit))
    gain = _gain(tilt, rolling)
    sway = STEEPEST_SEA_RAD
    if (upward := vertical_acceleration(record)) is not None:
        vertical = rms(transform(upward / STANDARD_GRAVITY)[band.lines])
        sway = min(SWAY_PER_VERTICAL * vertical + SWAY_FLOOR_RAD, sway)
    correlation = gain * band.rms / rms(tilt)
    return Comparison(
        band.rms, gain, correlation, sway, as_read, factor, residual(factor, height_m)
    )


def _roll_angle(record: Record) -> Array | None:
    """Return the roll with no gaps: the integral of the rate if there is one, or else the angle."""
    if (rate := filled(record.roll_rate)) is None:
        return filled(record.roll)
    # The trapezoidal rule with the Euler-Maclaurin correction, whose error is of fourth order.
    rate = rate - rate.mean()
    angle = record.step_s * (np.cumsum(rate) - rate / 2 - np.gradient(rate) / 12)
    return np.asarray(angle - angle[0])


def _gain(response: Lines, cause: Lines) -> float:
    """Return the real factor on `cause` that fits `response` best, by least squares."""
    return float(np.vdot(cause, response).real / np.vdot(cause, cause).real)
