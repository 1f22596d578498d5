"""Renders the report: one self-contained HTML file that prints on A4 or Letter."""

import base64
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from onboard.identification import Answer, Identification, Request
from onboard.messages.base import iso_time
from onboard.outputs.tables import csv_text
from onboard.report import campaign as campaign_tables
from onboard.report import plots, values
from onboard.report.export import csv_table
from onboard.stability.gyradius import gyradius
from onboard.tank.campaign import Campaign
from onboard.version import __version__

MAX_STRETCHES = 12
"""Most stretches of one file that get their own tables and plots. The value is a judgement."""

_PARTICULARS = {
    "scale": "Scale 1:{:g}",
    "length_m": "length {:g} m",
    "breadth_m": "breadth {:g} m",
    "draught_m": "draught {:g} m",
    "displacement_kg": "displacement {:g} kg",
    "water_density_kg_m3": "water density {:g} kg/m³",
    "gm_m": "measured GM {:g} m",
    "inertia_kg_m2": "inertia {:g} kg m²",
}
"""The vessel settings that the report lists, each with its format string."""
_LATEST_UTC_S = 32e9
"""Unix time (in the year 2984) beyond which a start time is not shown as a date."""
_RANGE_OVER_LAST_AMPLITUDE = 20
"""Peak-to-peak roll over final amplitude below which a decay counts as unfinished.

That is a final amplitude above about a tenth of the first. The value is a judgement.
"""


def write_identification_report(
    path: Path, results: Sequence[Identification], failures: Sequence[str], request: Request
) -> None:
    """Write the HTML report of `rollwatch identify` to `path`.

    `failures` holds a message for each file that could not be read.
    """
    _write(
        path,
        "identify.html",
        request,
        [answer.payload for identification in results for answer in identification.answers],
        files=[_file_context(identification, detailed=True) for identification in results],
        failures=failures,
    )


def write_campaign_report(path: Path, campaign: Campaign, request: Request) -> None:
    """Write the HTML report of `rollwatch campaign` to `path`."""
    _write(
        path,
        "campaign.html",
        request,
        campaign.rows,
        table=campaign_tables.table(campaign),
        laws=[
            (series, campaign_tables.law_lines(series), plots.law_figure(series))
            for series in campaign.series
        ],
        figures=list(plots.campaign_figures(campaign)),
        notes=campaign.notes,
        failures=[*campaign.failures, *campaign_tables.unanswered(campaign)],
        files=[
            _file_context(identification, detailed=False) for identification in campaign.results
        ],
    )


def _write(
    path: Path, template: str, request: Request, payloads: Sequence[values.Payload], **parts: Any
) -> None:
    """Render `template` with `parts`, embed plotly and `payloads` as CSV, and write `path`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("onboard.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = resources.files("plotly") / "package_data" / "plotly.min.js"
    table = csv_text(*csv_table(payloads)).encode("utf-8-sig")
    vessel = request.vessel
    page = environment.get_template(template).render(
        vessel=(vessel.name or vessel.id) if vessel else None,
        settings=_settings(request),
        version=__version__,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        csv=base64.b64encode(table).decode(),
        plotly=script.read_text(encoding="utf-8"),
        **parts,
    )
    path.write_text(page, encoding="utf-8")


def _settings(request: Request) -> dict[str, str]:
    """Return the analysis settings and vessel particulars that were given, by label."""
    hints, vessel = request.hints, request.vessel
    settings = {
        "Methods": "every one that suits" if request.method == "auto" else request.method,
        "Terms": ", ".join(hints.terms) if hints.terms else "chosen from the data",
        "Known terms": ", ".join(f"{name} = {v.value:g}" for name, v in hints.known.items()),
        "Tikhonov parameter": "by Jiang's Eq. 33" if hints.tikhonov_reference else "",
    }
    for name, number, unit in (
        ("Excitation phase", request.excitation_phase, "rad"),
        ("Start", request.start_s, "s"),
        ("End", request.end_s, "s"),
    ):
        settings[name] = "" if number is None else f"{number:g} {unit}"
    given = vessel.model_dump(exclude_unset=True, exclude_none=True) if vessel else {}
    particulars = ", ".join(
        text.format(given[key]) for key, text in _PARTICULARS.items() if key in given
    )
    settings["Particulars"] = particulars[:1].upper() + particulars[1:]
    if vessel and (k := gyradius(vessel)):
        settings["Roll gyradius"] = "{} m ({})".format(*values.rounded(*k))
    return {name: text for name, text in settings.items() if text}


def _file_context(identification: Identification, detailed: bool) -> dict[str, Any]:
    """Return the template's data for one file: facts, overview plot and stretches.

    Stretches beyond the limit are only summarised. Without `detailed`, each stretch shows only the
    time histories of its best method.
    """
    stretches = identification.stretches
    answered = [answers for answers in stretches if answers[0].estimate.valid]
    shown = (answered or stretches)[:MAX_STRETCHES]
    facts = {
        "File": identification.source,
        "Read as": identification.description,
        "Samples": f"{identification.samples:,} at {1 / identification.step_s:.5g} Hz",
        "Time zero": iso_time(identification.utc_s)
        if identification.utc_s and 0 < identification.utc_s < _LATEST_UTC_S
        else "",
        "Warnings": "; ".join(identification.warnings),
    }
    others = [answers[0].payload for answers in stretches if not any(answers is s for s in shown)]
    return {
        "name": Path(identification.source).name,
        "facts": {name: text for name, text in facts.items() if text},
        "record": plots.record_figure(
            identification, [answers[0].estimate for answers in answered]
        ),
        "stretches": [_stretch_context(answers, detailed) for answers in shown],
        "others": values.comparison([payload for payload in others if payload["valid"]]),
        "unanswered": [_refusal_line(p) for p in others if not p["valid"]][:MAX_STRETCHES],
    }


def _refusal_line(payload: values.Payload) -> str:
    """Return one line with an invalid estimate's method, stretch and reason."""
    return f"{payload['method']}, {values.span(payload)} s: {payload['reason']}"


def _last_amplitude(answer: Answer) -> str | None:
    """Return the final amplitude in degrees, as text, of a decay that ends while large.

    Return None for a decay that has died away, and for any other regime.
    """
    curve, payload = answer.estimate.curves.get("measured"), answer.payload
    if not (curve and payload["regime"] == "decay" and payload["natural_period_s"]):
        return None
    last = float(np.ptp(curve.y[curve.x >= curve.x[-1] - payload["natural_period_s"]])) / 2
    return (
        f"{math.degrees(last):.2g}" if last > np.ptp(curve.y) / _RANGE_OVER_LAST_AMPLITUDE else None
    )


def _stretch_context(answers: Sequence[Answer], detailed: bool) -> dict[str, Any]:
    """Return the template's tables and plots for one stretch, from its answers, best first."""
    best = answers[0].payload
    valid = [answer for answer in answers if answer.estimate.valid]
    figures = plots.stretch_figures(
        [a.estimate for a in (valid or answers)[: None if detailed else 1]]
    )
    headline = {
        "natural_period_s": "Natural period",
        "damping_ratio": "Damping ratio",
        "gm_m": "GM",
    }
    return {
        "title": f"{values.REGIMES[best['regime']].capitalize()}, {values.span(best)} s",
        "method": best["method"] if valid else None,
        "headline": [
            values.line(best, k, text) for k, text in headline.items() if best[k] is not None
        ],
        "groups": values.stretch_groups([answer.payload for answer in answers]),
        "largest": values.figure(best, "max_roll_rad") if best["max_roll_rad"] else None,
        "smallest": _last_amplitude(answers[0]),
        "comparison": values.comparison([answer.payload for answer in valid]),
        "terms": values.terms_by_method([answer.payload for answer in valid]),
        "notes": [(a.payload["method"], a.payload["note"]) for a in valid if a.payload["note"]],
        "diagnostics": [(a.payload["method"], values.diagnostics(a.payload)) for a in valid],
        "unanswered": [_refusal_line(a.payload) for a in answers if not a.estimate.valid],
        "figures": figures if detailed else [figure for figure in figures if figure.wide],
    }
