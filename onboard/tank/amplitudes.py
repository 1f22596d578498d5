"""Chooses the amplitudes at which damping is quoted, and gives an estimate's values at one.

Amplitudes are in radians, or in metres for heave. Tables, repeats and speed laws all read these.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from onboard.config.vessel import Vessel
from onboard.engine.publish import interval
from onboard.estimate import Estimate
from onboard.identification import Answer, Identification, Request
from onboard.methods.common.amplitudes import damping_at
from onboard.model import Value
from onboard.motions import MOTIONS, MotionUnits
from onboard.scaling import scaled_values
from onboard.stability.gyradius import gyradius
from onboard.tank.extinction import bertin_n, period_at

AMPLITUDE_DEPENDENT = (
    "equivalent_damping",
    "damping_ratio",
    "damping_n_m_s",
    "damping_hat",
    "full_equivalent_damping",
    "full_damping_n_m_s",
)
"""The payload's values that hold at one amplitude, which is its `amplitude_rad`."""
_ROUND_STEPS = (1, 2, 2.5, 5)
"""The steps between round amplitudes, in each power of ten."""
_END_MARGIN = 0.05
"""The share of a range, at each end, in which no default amplitude is put.

Few half cycles lie there. The value is a judgement.
"""
_MIN_RELATIVE_RANGE = 0.1
"""The width of a range, over its top, under which it gets one amplitude, as steady roll does.

Several would look alike when shown to three digits. The value is a judgement.
"""
_MAX_COMMON_AMPLITUDES = 4
"""The most default amplitudes of a campaign, which is what the width of its tables holds."""


class AmplitudePoint(NamedTuple):
    """An estimate's damping at one amplitude, in every form that the particulars allow."""

    amplitude: float
    values: Mapping[str, Value]
    """Those of `AMPLITUDE_DEPENDENT` that are known, and for a roll decay `bertin_n` in 1/deg."""
    extrapolated: bool = False
    """Whether the amplitude lies outside those that were measured."""
    period_s: float | None = None
    """The period of a free decay at this amplitude."""

    def fields(self, motion: MotionUnits) -> dict[str, Any]:
        """Return the point as an entry of `at_amplitudes` in JSON."""
        fields: dict[str, Any] = {motion.field("amplitude_rad"): self.amplitude}
        fields |= {"extrapolated": self.extrapolated, "period_s": self.period_s}
        for name in (*AMPLITUDE_DEPENDENT, "bertin_n"):
            fields |= interval(name, self.values.get(name))
        return fields


def point_at(
    estimate: Estimate, amplitude: float, vessel: Vessel | None, motion: MotionUnits
) -> AmplitudePoint | None:
    """Return an estimate's values at `amplitude`, or None if it cannot tell them there."""
    damping = damping_at(estimate, amplitude)
    if damping is None:
        return None
    values = {name: getattr(damping, name) for name in ("equivalent_damping", "damping_ratio")}
    if motion.name == "roll":
        others = {n: v for n, v in estimate.values.items() if n not in AMPLITUDE_DEPENDENT}
        pairs = {p: c for p, c in estimate.covariance.items() if set(p) <= others.keys()}
        moved = replace(estimate, values=others | values, covariance=pairs)
        scaled = scaled_values(moved, vessel, gyradius(vessel) if vessel else None)
        values |= {name: scaled[name] for name in AMPLITUDE_DEPENDENT if name in scaled}
    if estimate.regime != "decay":
        return AmplitudePoint(amplitude, values, damping.extrapolated)
    if motion.name == "roll" and (n := bertin_n(estimate, amplitude)):
        values["bertin_n"] = n
    return AmplitudePoint(amplitude, values, damping.extrapolated, period_at(estimate, amplitude))


def requested_amplitudes(request: Request, motion: MotionUnits) -> list[float]:
    """Return the amplitudes of `--amplitude` in SI units; empty if it was not given."""
    return [amplitude / motion.shown_per_si for amplitude in request.amplitudes_deg]


def round_amplitudes(low: float, high: float, most: int, motion: MotionUnits) -> list[float]:
    """Return up to `most` evenly spaced amplitudes within a range, which are round when shown.

    >>> roll = MOTIONS["roll"]
    >>> [round(roll.shown(a), 9) for a in round_amplitudes(0.02, 0.17, 4, roll)]
    [2.0, 4.0, 6.0, 8.0]
    """
    if high <= low:
        return [high]
    if high - low < _MIN_RELATIVE_RANGE * high:
        most = 1
    margin = _END_MARGIN * (high - low)
    low, high = motion.shown(low + margin), motion.shown(high - margin)
    powers = count(math.floor(math.log10((high - low) / most)))
    steps = (step * 10.0**power for power in powers for step in _ROUND_STEPS)
    step = next(s for s in steps if math.floor(high / s) - math.ceil(low / s) < most)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [multiple * step / motion.shown_per_si for multiple in multiples]


def common_amplitudes(ranges: Sequence[tuple[float, float]], motion: MotionUnits) -> list[float]:
    """Return round amplitudes that all of the runs' `ranges` hold, or as many as any range does."""
    overlaps = []
    for low, _ in ranges:
        tops = [top for bottom, top in ranges if bottom <= low < top]
        overlaps += [(len(tops), min(tops) - low, low)] if tops else []
    if not overlaps:
        return []
    _, width, low = max(overlaps)
    return round_amplitudes(low, low + width, _MAX_COMMON_AMPLITUDES, motion)


def requoted(
    payload: Mapping[str, Any], point: AmplitudePoint, motion: MotionUnits
) -> dict[str, Any]:
    """Return a payload whose amplitude, and the damping quoted at it, are those of `point`."""
    fields = {key: value for key, value in point.fields(motion).items() if key in payload}
    if point.extrapolated:
        shown = f"{motion.shown(point.amplitude):.4g}{motion.shown_unit}"
        warning = f"The damping at {shown} is extrapolated: the record does not cover it."
        fields["note"] = " ".join(filter(None, (payload["note"], warning)))
    return {**payload, **fields, "extrapolated": point.extrapolated}


def at_requested_amplitudes(identification: Identification, request: Request) -> Identification:
    """Return the results with the damping of each payload at the amplitudes of `--amplitude`.

    A payload's own fields move to the first amplitude, and its `at_amplitudes` lists them all. An
    estimate that knows the damping at only one amplitude keeps that, and has an empty list.
    """
    motion = MOTIONS[identification.motion]
    if not (amplitudes := requested_amplitudes(request, motion)):
        return identification
    answers = []
    for estimate, payload in identification.answers:
        points = [p for a in amplitudes if (p := point_at(estimate, a, request.vessel, motion))]
        moved = requoted(payload, points[0], motion) if points else payload
        listed = {"at_amplitudes": [point.fields(motion) for point in points]}
        answers.append(Answer(estimate, moved | listed))
    return replace(identification, answers=answers)
