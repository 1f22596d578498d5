"""Reads simulated and measured roll histories onto common times, for `rollwatch verify`.

The formulae of the convergence study and the validation are in `onboard.tank.convergence`.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from drivers.errors import InputError
from onboard.files.options import ReadOptions
from onboard.files.source import load_record
from onboard.notices import log, naming_file
from onboard.record import Array, Record
from onboard.signal.period import dominant_period
from onboard.tank import convergence

_MIN_POINTS = 16
"""Fewest samples in a history, and fewest steps in the compared span. The value is a judgement."""
_MAX_GAP_STEPS = 4.5
"""Longest gap, in sample steps, that is interpolated: three missing samples.

The value is a judgement.
"""
_RELEASE_FRACTION = 1e-5
"""Change of roll, as a fraction of the largest, that marks the hull's release.

The value is a judgement.
"""
_SHORTFALL_PERIODS = 0.1
"""Periods by which the histories may end early without a warning. The value is a judgement."""


class VerificationPlan(NamedTuple):
    """The files of a verification, and how to compare them.

    Attributes:
        studies: The fine, medium and coarse file of each study, by the study's name.
        ratios: The refinement ratio of each study.
        order: The scheme's theoretical order of accuracy.
        periods: Roll periods to compare, unless `end_s` is given.
        measured: The measured history to validate against, if there is one.
        measured_shift_s: Added to the measured times, to align the releases.
        data_uncertainty_percent: The measurement's U_D, in per cent of twice the initial angle.
    """

    studies: Mapping[str, Sequence[Path]]
    ratios: Mapping[str, float]
    order: float
    periods: float
    start_s: float | None
    end_s: float | None
    measured: Path | None
    measured_shift_s: float
    data_uncertainty_percent: float


def _read_history(path: Path, options: ReadOptions, shift_s: float = 0.0) -> Record:
    """Read a file's roll history, with `shift_s` added to its times."""
    with naming_file(path):
        record = load_record(path, options).record
        if np.isfinite(record.roll).sum() < _MIN_POINTS:
            raise InputError("it holds too few roll angles to compare")
    return Record(record.start_s + shift_s, record.step_s, record.roll)


def _interpolate_roll(path: Path, record: Record, time: Array) -> Array:
    """Interpolate a record's roll at `time` by cubic spline; raise `InputError` at a gap."""
    known = np.isfinite(record.roll)
    near = np.interp(time, record.time[known], record.time[known], np.nan, np.nan)
    steps = np.diff(record.time[known], prepend=record.start_s)
    gaps = steps[(record.time[known] > time[0]) & (record.time[known] - steps < time[-1])]
    if np.isnan(near[1:-1]).any() or gaps.max(initial=0.0) > _MAX_GAP_STEPS * record.step_s:
        raise InputError(
            f"{path} has no roll for part of {time[0]:g} to {time[-1]:g} s; choose other times "
            "with --start and --end"
        )
    return np.asarray(CubicSpline(record.time[known], record.roll[known])(time), dtype=np.float64)


def _comparison_times(plan: VerificationPlan, records: Sequence[Record]) -> Array:
    """Return the times at which the histories are compared, at the coarsest history's step.

    They run from the release through `plan.periods` roll periods, unless the plan gives a start or
    an end.
    """
    first, last = max(r.start_s for r in records), min(r.end_s for r in records)
    start = first if plan.start_s is None else max(first, plan.start_s)
    fine = records[0].between(start, last)
    step = max(record.step_s for record in records)
    end = last if plan.end_s is None else min(last, plan.end_s)
    if end - start > _MIN_POINTS * step and np.isfinite(fine.roll).any():
        if plan.start_s is None:  # a hull is often held heeled while the flow settles
            moved = np.abs(fine.roll - fine.roll[0]) > _RELEASE_FRACTION * np.nanmax(
                np.abs(fine.roll)
            )
            start += fine.step_s * max(int(np.argmax(moved)) - 1, 0)
        if plan.end_s is None:
            moving = fine.between(start, None).apply(np.nan_to_num)
            period = dominant_period(moving)
            if period is None or start + plan.periods * period > last + _SHORTFALL_PERIODS * period:
                log.warning("the histories hold under %g periods; all is used", plan.periods)
            else:
                end = min(end, start + plan.periods * period)
    if end - start < _MIN_POINTS * step:
        raise InputError(
            f"the histories share too little time to compare ({first:g} to {last:g} s); "
            "check --start, --end and --measured-shift"
        )
    return start + step * np.arange(math.floor((end - start) / step + 1e-6) + 1, dtype=np.float64)


def verify_files(
    plan: VerificationPlan, options: ReadOptions, measured_options: ReadOptions
) -> dict[str, Any]:
    """Run the convergence studies and the validation; return what `--json` prints.

    Percentages are of twice the initial angle. `options` says how to read the simulated files, and
    `measured_options` the measured one.
    """
    paths = dict.fromkeys(path for three in plan.studies.values() for path in three)
    records = {path: _read_history(path, options) for path in paths}
    measurement = plan.measured and _read_history(
        plan.measured, measured_options, plan.measured_shift_s
    )
    time = _comparison_times(plan, [*records.values(), *([measurement] if measurement else [])])
    rolls = {path: _interpolate_roll(path, record, time) for path, record in records.items()}
    finest = next(iter(rolls.values()))
    initial = float(np.abs(finest).max())
    if initial == 0:
        raise InputError("the fine history's roll is zero throughout; check --column")
    percent = 100 / (2 * initial)
    studies = {
        name: convergence.study(rolls[a], rolls[b], rolls[c], plan.ratios[name], plan.order)
        for name, (a, b, c) in plan.studies.items()
    }
    result: dict[str, Any] = {
        "valid": all(study.reason is None for study in studies.values()),
        "start_s": float(time[0]),
        "end_s": float(time[-1]),
        "points": len(time),
        "initial_angle_rad": initial,
        "studies": {name: _summary(study, percent) for name, study in studies.items()},
        "numerical_uncertainty_percent": None,
        "validation": None,
    }
    uncertainties_by_study = [s.uncertainty for s in studies.values() if s.uncertainty is not None]
    if result["valid"]:
        result["numerical_uncertainty_percent"] = percent * convergence.combined(
            uncertainties_by_study
        )
    if result["valid"] and plan.measured and measurement:
        data, data_uncertainty = (
            _interpolate_roll(plan.measured, measurement, time),
            plan.data_uncertainty_percent,
        )
        error = sum(s.error for s in studies.values() if s.error is not None)
        corrected_uncertainties = [
            u for s in studies.values() if (u := s.corrected_uncertainty) is not None
        ]
        result["validation"] = {
            name: _validation(
                data * percent, solution * percent, [u * percent for u in each], data_uncertainty
            )
            for name, solution, each in (
                ("simulated", finest, uncertainties_by_study),
                ("corrected", finest - error, corrected_uncertainties),
            )
        }
    return result


def _summary(study: convergence.Study, percent: float) -> dict[str, Any]:
    """Return a study's results for JSON. `percent` is the factor from radians to per cent."""

    def average(values: Array | None) -> float | None:
        """Return the mean magnitude of `values` in per cent, or None if there are none."""
        return None if values is None else percent * float(np.abs(values).mean())

    return {
        "convergence_ratio": study.ratio if math.isfinite(study.ratio) else None,
        "order": study.order,
        "correction_factor": study.correction_factor,
        "uncertainty_percent": average(study.uncertainty),
        "error_percent": average(study.error),
        "corrected_uncertainty_percent": average(study.corrected_uncertainty),
        "reason": study.reason,
    }


def _validation(
    data: Array, solution: Array, uncertainties: Sequence[Array], data_uncertainty: float
) -> dict[str, Any]:
    """Validate `solution` against `data`, and return the results for JSON, all in per cent."""
    validation = convergence.validate(data, solution, uncertainties, data_uncertainty)
    return {f"{name}_percent": value for name, value in validation._asdict().items()} | {
        "validation_uncertainty_percent": validation.uncertainty,
        "validated": validation.validated,
    }
