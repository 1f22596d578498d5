"""The checks that a record must pass before any method may answer from it."""

import math
from collections.abc import Mapping

import numpy as np

from onboard.model import Value
from onboard.record import Array, Record
from onboard.signal.period import dominant_period, noise_level

_MIN_SAMPLES = 16
_MIN_SAMPLES_PER_PERIOD = 4.5
_STILL_RAD = math.radians(0.02)
_MIN_SIGNAL_TO_NOISE = 1.5
_CLIPPED_DEPTH = 0.01
"""A flat top counts as clipping once it hides this share of the amplitude."""
_WIDEST_C1 = 0.1
"""The largest standard deviation of c1, as a share of it, that is still an answer."""
_WIDEST_INERTIA = 0.25
"""Its standard deviation, as a share of it. Beyond this, no term divided by it is normal."""
_STIFFEST = 8.0
"""The largest c3/c1 of any hull, in 1/rad²."""
_BURST_PERIODS = 2
_BURST, _FAINTEST_BURST = 4.0, 0.001
"""Beside the usual residual, and beside the roll."""


def objection(record: Record, min_periods: float, period_s: float | None = None) -> str | None:
    """Why a record is too short, too still, too coarse or clipped; None if it is none of these.

    `period_s` is the period of the motion, if the caller has it already. The cost is O(n).
    """
    if len(record) < _MIN_SAMPLES:
        return f"The record is too short: it has only {len(record)} samples. Record for longer."
    spread = float(record.roll.std())
    if np.ptp(record.roll) < 2 * _STILL_RAD:
        return _too_still(spread)
    period_s = period_s or dominant_period(record)
    if period_s is None:
        if spread < _MIN_SIGNAL_TO_NOISE * noise_level(record.roll):
            return _too_still(spread)
        return "The record is too short: it does not hold one whole roll. Record for longer."
    periods = (record.end_s - record.start_s) / period_s
    if periods < min_periods:
        return (
            f"The record is too short: it holds {periods:.1f} roll periods, and this method "
            f"needs {min_periods:g}. Record for longer."
        )
    samples = period_s / record.step_s
    if samples < _MIN_SAMPLES_PER_PERIOD:
        return (
            f"The sensor gives only {samples:.1f} samples in a roll period. "
            "Raise its output rate to 10 or more in a period."
        )
    for name, values in (("roll", record.roll), ("roll rate", record.roll_rate)):
        if values is not None and is_clipped(values, samples):
            return (
                f"The {name} is clipped: its peaks are flat at the end of the sensor's range. "
                "Widen the range, or use smaller angles."
            )
    if record.moment is not None and is_clipped(record.moment, samples) and _sloped(record.moment):
        return "The moment is clipped at the end of the load cell's range. Use a smaller moment."
    return None


def misfit(residual: Array, measured: Array) -> float:
    """The RMS of a residual beyond its white noise, beside that of what was measured."""
    excess = max(float(np.mean(residual**2)) - noise_level(residual) ** 2, 0.0)
    return math.sqrt(excess) / float(measured.std())


def has_burst(residual: Array, measured: Array, samples_per_period: float) -> bool:
    """Whether the residual, at the roll's frequency, is far larger somewhere than it usually is.

    The start or the end of a train of waves does that, and an RMS over a long record hides it.
    """
    width = round(_BURST_PERIODS * samples_per_period)
    if len(residual) < 3 * width:
        return False
    turned = residual * np.exp(2j * np.pi * np.arange(len(residual)) / samples_per_period)
    sums = np.cumsum(np.append(0, turned))
    sizes = math.sqrt(2) * np.abs(sums[width:] - sums[:-width]) / width
    return bool(sizes.max() > max(_BURST * np.median(sizes), _FAINTEST_BURST * measured.std()))


def too_loose(values: Mapping[str, Value]) -> str | None:
    """Why there is no answer, if c1 or the inertia is too uncertain."""
    if values["c1"].sd > _WIDEST_C1 * values["c1"].value:
        return "The record leaves the natural period too uncertain. Record more, or larger, rolls."
    return loose_inertia(values)


def loose_inertia(values: Mapping[str, Value]) -> str | None:
    """Why a forced roll gives no answer, if it leaves the inertia too uncertain."""
    inertia = values.get("inertia_kg_m2")
    if inertia is None or inertia.sd < _WIDEST_INERTIA * inertia.value:
        return None
    return (
        "The record leaves the inertia too uncertain, as steady roll near her resonance does. Give "
        "the displacement and GM, or the inertia, or force her further from her natural period."
    )


def false_harmonics(values: Mapping[str, Value]) -> str | None:
    """Why roll forced at one frequency gives no answer, if its c3 is beyond any hull's.

    There c3 rests on a faint third harmonic, which a sensor's rounding makes too.
    """
    c3, limit = values.get("c3"), _STIFFEST * values["c1"].value
    if c3 is None or (c3.low < limit and c3.high > -limit):
        return None
    return (
        "The roll's harmonics are not those of a hull, and may be the sensor's. Force her to "
        "larger angles, or fit the linear terms alone: --terms b1,c1."
    )


def is_clipped(values: Array, samples_per_period: float) -> bool:
    """Whether a signal stays at its extreme for longer than a rounded or held peak could."""
    changes = np.flatnonzero(np.diff(values))
    if len(changes) < 4:
        return False
    hold = float(np.median(np.diff(changes)))
    quantum = float(np.abs(np.diff(values)[changes]).min())
    starts, stops = np.append(0, changes + 1), np.append(changes + 1, len(values))
    levels, middle = values[starts], float(np.median(values))
    for extreme in (values.max(), values.min()):
        flat = levels == extreme
        # A flat start or end may be a ship held before her release, or one at rest.
        flat[[0, -1]] = False
        half_angles = np.pi * ((stops - starts)[flat] - hold) / samples_per_period
        hidden = abs(extreme - middle) * (1 - np.cos(np.clip(half_angles, 0, np.pi / 2)))
        limit = max(2 * quantum, _CLIPPED_DEPTH * abs(extreme - middle))
        if np.any((hidden > limit) & (half_angles < np.pi / 2)):
            return True
    return False


def _sloped(values: Array) -> bool:
    """Whether a moment runs into its flat tops, as a square wave does not."""
    inside = (values < values.max()) & (values > values.min())
    return bool(inside.mean() > 0.25 and len(np.unique(values[inside])) > 8)


def _too_still(spread: float) -> str:
    return (
        f"There is too little roll: {math.degrees(spread):.2g}° RMS cannot be told from the "
        "sensor's noise. Wait for more motion, or start a roll decay."
    )
