"""Many runs, identified in parallel and gathered by speed, amplitude and frequency."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from drivers.errors import InputError
from onboard.files.options import Options
from onboard.identification import Identification, Request, identify_path
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Value
from onboard.notices import log, shown
from onboard.scaling import froude_number
from onboard.tank.manifest import ManifestRun
from onboard.tank.speed_law import SpeedLaw, fit_speed_law
from onboard.tank.workers import Workers

Row = dict[str, Any]
"""An estimate's payload, with `speed_m_s`, `froude_number` and `frequency_rad_s`."""
Outcome = Identification | str
"""A run's results, or why it could not be read."""
Job = tuple[ManifestRun, Request]
Progress = Callable[[int, int], None]
"""Is told how many runs are done, of how many."""

_SAME_FREQUENCY = 0.05
_SAME_AMPLITUDE = 0.15


class Series(NamedTuple):
    """Runs whose b1 can be compared, and its law."""

    name: str
    rows: list[Row]
    law: SpeedLaw


class Campaign(NamedTuple):
    """All that was made of a campaign."""

    rows: list[Row]
    """One for each stretch with an answer, and one for each run without."""
    series: list[Series]
    results: list[Identification]
    failures: list[str]
    notes: list[str]


def run_campaign(
    runs: Sequence[ManifestRun],
    options: Options,
    request: Request,
    length_m: float | None,
    workers: int,
    progress: Progress,
) -> Campaign:
    """Identify every run. One that fails is listed, and the others go on."""
    jobs = {index: (run, _within(request, run)) for index, run in enumerate(runs)}
    notes = []
    with closing(Workers(min(workers, len(jobs)))) as pool:
        outcomes: dict[int, Outcome] = {}
        progress(0, len(jobs))
        for index, outcome in _outcomes(pool, options, jobs):
            outcomes[index] = outcome
            progress(len(outcomes), len(jobs))
        damping, again = _one_damping_form(outcomes) if request.terms is None else ((), {})
        refits = {i: (runs[i], replace(jobs[i][1], terms=terms)) for i, terms in again.items()}
        for done, (index, outcome) in enumerate(_outcomes(pool, options, refits), 1):
            if isinstance(outcome, Identification) and outcome.answers[0].estimate.valid:
                outcomes[index] = outcome
            progress(len(jobs) + done, len(jobs) + len(refits))
    if again:
        notes.append(
            f"Every decay is fitted with {' and '.join(damping)}, so that b1 means the same in "
            "each. --terms chooses another model."
        )
    ordered = [(runs[index], outcomes[index]) for index in jobs]
    read = [(run, found) for run, found in ordered if isinstance(found, Identification)]
    rows = sorted((row for pair in read for row in _rows(*pair, length_m)), key=_table_order)
    series = list(_series(rows))
    if not series:
        notes.append(f"B1 = B0 (1 + κ Fr²) is not fitted: {_why_no_law(rows, length_m)}.")
    failures = [outcome for _, outcome in ordered if isinstance(outcome, str)]
    return Campaign(rows, series, [found for _, found in read], failures, notes)


def _within(request: Request, run: ManifestRun) -> Request:
    start = request.start_s if run.start_s is None else run.start_s
    end = request.end_s if run.end_s is None else run.end_s
    try:
        return replace(request, start_s=start, end_s=end)
    except InputError as error:
        raise InputError(f"{shown(run.path)}: {error}") from None


def _identify(options: Options, job: Job) -> Outcome:
    """Warnings come back with the results, so they are kept from breaking into the progress bar."""
    handler = logging.NullHandler()
    log.addHandler(handler)
    log.propagate = False
    try:
        return identify_path(job[0].path, options, job[1])
    except InputError as error:
        return str(error)
    finally:
        log.propagate = True
        log.removeHandler(handler)


def _outcomes(
    workers: Workers, options: Options, jobs: Mapping[int, Job]
) -> Iterator[tuple[int, Outcome]]:
    for index, outcome in workers.each(partial(_identify, options), jobs):
        if isinstance(outcome, Exception):
            cause = f"{type(outcome).__name__}: {outcome}"
            yield index, shown(f"{jobs[index][0].path} failed ({cause}); identify it on its own")
        else:
            yield index, outcome


def _terms(row: Row, names: Sequence[str] = DAMPING_TERMS) -> tuple[str, ...]:
    return tuple(name for name in names if row[name] is not None)


def _one_damping_form(
    outcomes: Mapping[int, Outcome],
) -> tuple[tuple[str, ...], dict[int, tuple[str, ...]]]:
    """The commonest nonlinear damping of the decays, and new terms for those with another."""
    decays = {
        index: [
            best.payload
            for best, *_ in found.stretches
            if best.estimate.valid and best.estimate.regime == "decay"
        ]
        for index, found in sorted(outcomes.items())
        if isinstance(found, Identification)
    }
    forms = Counter(("b1", *_terms(row, ("b2", "b3"))) for rows in decays.values() for row in rows)
    form = max(forms, key=lambda f: (len(f) > 1, forms[f], -len(f)), default=())
    return form, {
        index: (*form, "c1", *_terms(rows[0], RESTORING_TERMS[1:]))
        for index, rows in decays.items()
        if any(_terms(row) != form for row in rows)
    }


def _rows(run: ManifestRun, found: Identification, length_m: float | None) -> Iterator[Row]:
    best = [answers[0].payload for answers in found.stretches]
    # The waves that a decay leaves behind are no run of their own.
    tests = [row for row in best if row["valid"] and row["regime"] in ("decay", "forced")]
    for payload in tests or [row for row in best if row["valid"]] or best[:1]:
        speed = payload["speed_m_s"] if run.speed_m_s is None else run.speed_m_s
        froude = froude_number(speed, length_m) if speed is not None and length_m else None
        frequency = payload["excitation_frequency"] or math.sqrt(max(payload["c1"] or 0.0, 0.0))
        yield payload | {
            "speed_m_s": speed,
            "froude_number": froude,
            "frequency_rad_s": frequency or None,
        }


def _table_order(row: Row) -> tuple[float, ...]:
    speed = math.inf if row["speed_m_s"] is None else round(row["speed_m_s"], 2)
    amplitude = float(f"{row['amplitude_rad'] or 0:.2g}")
    return not row["valid"], speed, amplitude, row["frequency_rad_s"] or 0.0


def _comparable(one: Row, other: Row) -> bool:
    def near(key: str, tolerance: float) -> bool:
        return math.isclose(one[key] or 0.0, other[key] or 0.0, rel_tol=tolerance)

    if one["regime"] != other["regime"] or _terms(one) != _terms(other):
        return False
    if one["regime"] == "decay":
        return True
    # A lone b1 of a driven run is the equivalent damping at that amplitude.
    at_amplitude = len(_terms(one)) > 1 or near("amplitude_rad", _SAME_AMPLITUDE)
    return at_amplitude and near("frequency_rad_s", _SAME_FREQUENCY)


def _series(rows: Sequence[Row]) -> Iterator[Series]:
    groups: list[list[Row]] = []
    for row in rows:
        if all(row[key] is not None for key in ("b1", "b1_low", "b1_high", "froude_number")):
            group = next((g for g in groups if _comparable(g[0], row)), None)
            if group is None:
                groups.append(group := [])
            group.append(row)
    for group in groups:
        damping = [Value(row["b1"], row["b1_low"], row["b1_high"]) for row in group]
        if law := fit_speed_law([row["froude_number"] for row in group], damping):
            yield Series(_series_name(group[0]), group, law)


def _series_name(row: Row) -> str:
    name = f"{row['regime']} runs with {', '.join(_terms(row))}"
    if row["regime"] != "decay" and row["frequency_rad_s"]:
        name += f", at {row['frequency_rad_s']:.3g} rad/s"
        if len(_terms(row)) == 1 and row["amplitude_rad"]:
            name += f" and {math.degrees(row['amplitude_rad']):.2g}°"
    return name


def _why_no_law(rows: Sequence[Row], length_m: float | None) -> str:
    if all(row["speed_m_s"] is None for row in rows):
        return "no run has a speed; give a speed column, --speed or --manifest"
    if not length_m:
        return "the Froude number needs --length, or length_m in --config"
    return "it needs three comparable runs with an answer, at two speeds or more"
