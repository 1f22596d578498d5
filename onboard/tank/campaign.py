"""Identifies a campaign's runs in parallel, and groups them by speed, amplitude and frequency.

This is the work behind `rollwatch campaign`; `onboard.report.campaign` formats the result.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from drivers.errors import InputError
from onboard.files.options import ReadOptions
from onboard.identification import Identification, Request, identify_path
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Value
from onboard.notices import log, printable
from onboard.scaling import froude_number
from onboard.tank.manifest import ManifestRun
from onboard.tank.speed_law import SpeedLaw, fit_speed_law
from onboard.tank.workers import WorkerPool

Row = dict[str, Any]
"""An estimate's payload, with `speed_m_s`, `froude_number` and `frequency_rad_s` added."""
Outcome = Identification | str
"""A run's identification, or the message that says why it failed."""
Job = tuple[ManifestRun, Request]
Progress = Callable[[int, int], None]
"""A callback that is given the number of runs done and the total."""

_FREQUENCY_TOLERANCE = 0.05
"""Relative difference up to which driven runs share a frequency. The value is a judgement."""
_AMPLITUDE_TOLERANCE = 0.15
"""Relative difference up to which driven runs share an amplitude. The value is a judgement."""


class SpeedSeries(NamedTuple):
    """A group of runs whose linear damping b1 is comparable, and its fitted speed law."""

    name: str
    rows: list[Row]
    law: SpeedLaw


class Campaign(NamedTuple):
    """The results of a campaign: its table, speed laws, files' results, failures and notes."""

    rows: list[Row]
    """A row for each stretch that counts as a test, and one for each run with no answer."""
    series: list[SpeedSeries]
    results: list[Identification]
    failures: list[str]
    notes: list[str]


def run_campaign(
    runs: Sequence[ManifestRun],
    options: ReadOptions,
    request: Request,
    length_m: float | None,
    workers: int,
    progress: Progress,
) -> Campaign:
    """Identify every run, and fit the linear damping against speed where possible.

    Unless the request fixes the terms, decays are refitted with one common damping model, so that
    b1 means the same in each. A run that fails is listed and does not stop the others.

    Args:
        length_m: The length for the Froude number. Without it no speed law is fitted.
        workers: The most processes to use.
    """
    jobs = {index: (run, _request_for_run(request, run)) for index, run in enumerate(runs)}
    notes = []
    with closing(WorkerPool(min(workers, len(jobs)))) as pool:
        outcomes: dict[int, Outcome] = {}
        progress(0, len(jobs))
        for index, outcome in _outcomes(pool, options, jobs):
            outcomes[index] = outcome
            progress(len(outcomes), len(jobs))
        damping, refit_terms = (
            _common_damping_model(outcomes) if request.terms is None else ((), {})
        )
        refits = {
            i: (runs[i], replace(jobs[i][1], terms=terms)) for i, terms in refit_terms.items()
        }
        for done, (index, outcome) in enumerate(_outcomes(pool, options, refits), 1):
            if isinstance(outcome, Identification) and outcome.answers[0].estimate.valid:
                outcomes[index] = outcome
            progress(len(jobs) + done, len(jobs) + len(refits))
    if refit_terms:
        notes.append(
            f"Every decay is fitted with {' and '.join(damping)}, so that b1 means the same in "
            "each. --terms chooses another model."
        )
    ordered = [(runs[index], outcomes[index]) for index in jobs]
    read = [
        (run, identification)
        for run, identification in ordered
        if isinstance(identification, Identification)
    ]
    rows = sorted((row for pair in read for row in _rows(*pair, length_m)), key=_table_order)
    series = list(_series(rows))
    if not series:
        notes.append(f"B1 = B0 (1 + κ Fr²) is not fitted: {_why_no_law(rows, length_m)}.")
    failures = [outcome for _, outcome in ordered if isinstance(outcome, str)]
    return Campaign(rows, series, [identification for _, identification in read], failures, notes)


def _request_for_run(request: Request, run: ManifestRun) -> Request:
    """Return the request with the run's own start and end times, where it has them."""
    start = request.start_s if run.start_s is None else run.start_s
    end = request.end_s if run.end_s is None else run.end_s
    try:
        return replace(request, start_s=start, end_s=end)
    except InputError as error:
        raise InputError(f"{printable(run.path)}: {error}") from None


def _identify(options: ReadOptions, job: Job) -> Outcome:
    """Identify one run, and return its results or the message of its `InputError`.

    Warnings come back with the results, so they are not logged across the progress bar.
    """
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
    workers: WorkerPool, options: ReadOptions, jobs: Mapping[int, Job]
) -> Iterator[tuple[int, Outcome]]:
    """Yield each job's index and outcome as it finishes, with a crash turned into a message."""
    for index, outcome in workers.each(partial(_identify, options), jobs):
        if isinstance(outcome, Exception):
            cause = f"{type(outcome).__name__}: {outcome}"
            yield (
                index,
                printable(f"{jobs[index][0].path} failed ({cause}); identify it on its own"),
            )
        else:
            yield index, outcome


def _terms(row: Row, names: Sequence[str] = DAMPING_TERMS) -> tuple[str, ...]:
    """Return those of the coefficients `names` that have a value in the row."""
    return tuple(name for name in names if row[name] is not None)


def _common_damping_model(
    outcomes: Mapping[int, Outcome],
) -> tuple[tuple[str, ...], dict[int, tuple[str, ...]]]:
    """Choose one damping model for all decays, and list the runs that need a refit.

    The commonest nonlinear model is chosen, the simpler on a tie, and b1 alone only if no decay has
    a nonlinear term.

    Returns:
        The damping terms, and by run index the full terms with which to refit it.
    """
    decays = {
        index: [
            best.payload
            for best, *_ in identification.stretches
            if best.estimate.valid and best.estimate.regime == "decay"
        ]
        for index, identification in sorted(outcomes.items())
        if isinstance(identification, Identification)
    }
    forms = Counter(("b1", *_terms(row, ("b2", "b3"))) for rows in decays.values() for row in rows)
    form = max(forms, key=lambda f: (len(f) > 1, forms[f], -len(f)), default=())
    return form, {
        index: (*form, "c1", *_terms(rows[0], RESTORING_TERMS[1:]))
        for index, rows in decays.items()
        if any(_terms(row) != form for row in rows)
    }


def _rows(
    run: ManifestRun, identification: Identification, length_m: float | None
) -> Iterator[Row]:
    """Yield a run's table rows, each with its speed, Froude number and frequency.

    Valid decays and forced rolls are used if there are any, else the other valid stretches, else
    the first refusal.
    """
    best = [answers[0].payload for answers in identification.stretches]
    # Residual waves after a decay must not be listed as a test of their own.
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
    """Return a row's sort key: valid first, then by speed, amplitude and frequency."""
    speed = math.inf if row["speed_m_s"] is None else round(row["speed_m_s"], 2)
    amplitude = float(f"{row['amplitude_rad'] or 0:.2g}")
    return not row["valid"], speed, amplitude, row["frequency_rad_s"] or 0.0


def _comparable(one: Row, other: Row) -> bool:
    """Return whether b1 means the same in two rows, so that one speed law can fit both.

    They need the same regime and damping terms. Driven runs also need the same frequency and, if b1
    is the only term, the same amplitude.
    """

    def near(key: str, tolerance: float) -> bool:
        """Return whether the rows' field `key` agrees within the relative `tolerance`."""
        return math.isclose(one[key] or 0.0, other[key] or 0.0, rel_tol=tolerance)

    if one["regime"] != other["regime"] or _terms(one) != _terms(other):
        return False
    if one["regime"] == "decay":
        return True
    # A lone b1 of a driven run is the equivalent damping at that amplitude.
    at_amplitude = len(_terms(one)) > 1 or near("amplitude_rad", _AMPLITUDE_TOLERANCE)
    return at_amplitude and near("frequency_rad_s", _FREQUENCY_TOLERANCE)


def _series(rows: Sequence[Row]) -> Iterator[SpeedSeries]:
    """Group comparable rows, and yield each group to which a speed law can be fitted."""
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
            yield SpeedSeries(_series_name(group[0]), group, law)


def _series_name(row: Row) -> str:
    """Describe a series from one of its rows, as in "decay runs with b1, b2"."""
    name = f"{row['regime']} runs with {', '.join(_terms(row))}"
    if row["regime"] != "decay" and row["frequency_rad_s"]:
        name += f", at {row['frequency_rad_s']:.3g} rad/s"
        if len(_terms(row)) == 1 and row["amplitude_rad"]:
            name += f" and {math.degrees(row['amplitude_rad']):.2g}°"
    return name


def _why_no_law(rows: Sequence[Row], length_m: float | None) -> str:
    """Return the reason why no speed law could be fitted, with its remedy."""
    if all(row["speed_m_s"] is None for row in rows):
        return "no run has a speed; give a speed column, --speed or --manifest"
    if not length_m:
        return "the Froude number needs --length, or length_m in --config"
    return "it needs three comparable runs with an answer, at two speeds or more"
