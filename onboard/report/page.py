"""Renders the report: one self-contained HTML file that prints on A4 or Letter.

`onboard.report.sections` supplies its tables and plots, and `templates` their order and style.
"""

import base64
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from onboard.config.root import Config
from onboard.identification import Identification, Request
from onboard.motions import MOTIONS
from onboard.outputs.tables import csv_text
from onboard.report import sections, values
from onboard.report.export import csv_table, peaks_csv_table
from onboard.report.file_view import FileView
from onboard.report.front_matter import analysis_settings, description
from onboard.report.table_layout import fitted
from onboard.tank.campaign import Campaign
from onboard.tank.runs import TankRun
from onboard.version import __version__


def write_identification_report(
    path: Path, results: Sequence[Identification], failures: Sequence[str], request: Request
) -> None:
    """Write the HTML report of `rollwatch identify` to `path`.

    `failures` holds a message for each file that could not be read.
    """
    views = [FileView.of(identification, request) for identification in results]
    runs = [run for view in views for run in view.runs]
    payloads = [answer.payload for identification in results for answer in identification.answers]
    common = _common_context(request, [request.config], runs, payloads)
    write_page(path, "identify.html", common | sections.identification_context(views, failures))


def write_campaign_report(path: Path, campaign: Campaign, request: Request) -> None:
    """Write the HTML report of `rollwatch campaign` to `path`."""
    configs = [file.config for file in campaign.files]
    common = _common_context(request, configs, campaign.runs, campaign.rows)
    write_page(path, "campaign.html", common | sections.campaign_context(campaign))


def _common_context(
    request: Request,
    configs: Sequence[Config | None],
    runs: Sequence[TankRun],
    payloads: Sequence[values.Payload],
) -> dict[str, Any]:
    """Return what both reports hold: the description, the settings, and the tables as CSV."""
    motions = [run.motion for run in runs] or [values.motion_of(payloads[0])]
    names = [name for name, motion in MOTIONS.items() if motion in motions]
    downloads = {"results": csv_table(payloads), "peaks": peaks_csv_table(runs)}
    return {
        "motions": names,
        "has_decays": any(run.estimate.regime == "decay" for run in runs),
        "has_particulars": any(run.vessel for run in runs),
        "description": description(configs, runs),
        "settings": analysis_settings(request),
        "version": __version__,
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "downloads": {
            name: base64.b64encode(csv_text(header, rows).encode("utf-8-sig")).decode()
            for name, (header, rows) in downloads.items()
            if rows
        },
    }


def _css_escaped(text: str) -> str:
    """Escape every character of `text`, so that it stays text within a CSS string."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def write_page(path: Path, template: str, context: dict[str, Any]) -> None:
    """Render `template` with `context`, embed plotly, and write the page to `path`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("onboard.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"css_escaped": _css_escaped, "fitted": fitted}
    script = resources.files("plotly") / "package_data" / "plotly.min.js"
    page = environment.get_template(template).render(context, plotly=script.read_text("utf-8"))
    path.write_text(page, encoding="utf-8")
