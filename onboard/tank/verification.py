"""Simulated and measured histories on common points, and what the convergence study says."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from drivers.errors import InputError
from onboard.files.options import Options
from onboard.files.source import load_record
from onboard.notices import about, log
from onboard.record import Array, Record
from onboard.signal.period import dominant_period
from onboard.tank import convergence

_FEWEST_POINTS = 16


class VerificationPlan(NamedTuple):
    """The files of each study, from fine to coarse, and how to compare them."""

    studies: Mapping[str, Sequence[Path]]
    ratios: Mapping[str, float]
    order: float
    periods: float
    start_s: float | None
    end_s: float | None
    measured: Path | None
    measured_shift_s: float
    data_uncertainty_percent: float


def _history(path: Path, options: Options, shift_s: float = 0.0) -> Record:
    with about(path):
        record = load_record(path, options).record
        if np.isfinite(record.roll).sum() < _FEWEST_POINTS:
            raise InputError("it holds too few roll angles to compare")
    return Record(record.start_s + shift_s, record.step_s, record.roll)


def _at(path: Path, record: Record, time: Array) -> Array:
    known = np.isfinite(record.roll)
    near = np.interp(time, record.time[known], record.time[known], np.nan, np.nan)
    steps = np.diff(record.time[known], prepend=record.start_s)
    gaps = steps[(record.time[known] > time[0]) & (record.time[known] - steps < time[-1])]
    if np.isnan(near[1:-1]).any() or gaps.max(initial=0.0) > 4.5 * record.step_s:
        raise InputError(
            f"{path} has no roll for part of {time[0]:g} to {time[-1]:g} s; choose other times "
            "with --start and --end"
        )
    return np.asarray(CubicSpline(record.time[known], record.roll[known])(time), dtype=np.float64)


def _points(plan: VerificationPlan, records: Sequence[Record]) -> Array:
    """From the release through so many periods, at the coarsest history's step."""
    first, last = max(r.start_s for r in records), min(r.end_s for r in records)
    start = first if plan.start_s is None else max(first, plan.start_s)
    fine = records[0].between(start, last)
    step = max(record.step_s for record in records)
    end = last if plan.end_s is None else min(last, plan.end_s)
    if end - start > _FEWEST_POINTS * step and np.isfinite(fine.roll).any():
        if plan.start_s is None:  # a hull is often held heeled while the flow settles
            moved = np.abs(fine.roll - fine.roll[0]) > 1e-5 * np.nanmax(np.abs(fine.roll))
            start += fine.step_s * max(int(np.argmax(moved)) - 1, 0)
        if plan.end_s is None:
            moving = fine.between(start, None).apply(np.nan_to_num)
            period = dominant_period(moving)
            if period is None or start + plan.periods * period > last + period / 10:
                log.warning("the histories hold under %g periods; all is used", plan.periods)
            else:
                end = min(end, start + plan.periods * period)
    if end - start < _FEWEST_POINTS * step:
        raise InputError(
            f"the histories share too little time to compare ({first:g} to {last:g} s); "
            "check --start, --end and --measured-shift"
        )
    return start + step * np.arange(math.floor((end - start) / step + 1e-6) + 1, dtype=np.float64)


def verify_files(
    plan: VerificationPlan, options: Options, measured_options: Options
) -> dict[str, Any]:
    """The results as `--json` prints them. Percentages are of twice the initial angle."""
    paths = dict.fromkeys(path for three in plan.studies.values() for path in three)
    records = {path: _history(path, options) for path in paths}
    test = plan.measured and _history(plan.measured, measured_options, plan.measured_shift_s)
    time = _points(plan, [*records.values(), *([test] if test else [])])
    rolls = {path: _at(path, record, time) for path, record in records.items()}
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
    plain = [s.uncertainty for s in studies.values() if s.uncertainty is not None]
    if result["valid"]:
        result["numerical_uncertainty_percent"] = percent * convergence.combined(plain)
    if result["valid"] and plan.measured and test:
        data, data_uncertainty = _at(plan.measured, test, time), plan.data_uncertainty_percent
        error = sum(s.error for s in studies.values() if s.error is not None)
        left = [u for s in studies.values() if (u := s.corrected_uncertainty) is not None]
        result["validation"] = {
            name: _validation(
                data * percent, solution * percent, [u * percent for u in each], data_uncertainty
            )
            for name, solution, each in (
                ("simulated", finest, plain),
                ("corrected", finest - error, left),
            )
        }
    return result


def _summary(study: convergence.Study, percent: float) -> dict[str, Any]:
    def average(values: Array | None) -> float | None:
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
    done = convergence.validate(data, solution, uncertainties, data_uncertainty)
    return {f"{name}_percent": value for name, value in done._asdict().items()} | {
        "validation_uncertainty_percent": done.uncertainty,
        "validated": done.validated,
    }
