"""Writes the voyage report, in the frame and the style of the other reports."""

import time
from pathlib import Path

from onboard.config.vessel import Vessel
from onboard.report.page import write_page
from onboard.report.voyage import plots, summary, tables
from onboard.report.voyage.log import read_log
from onboard.report.voyage.wording import duration, moment
from onboard.version import __version__


def write_voyage_report(
    path: Path, directory: Path, start_s: float, end_s: float, vessel: Vessel | None
) -> None:
    """Write to `path` the report of the store in `directory`, for a range in Unix seconds.

    Either end of the range may be infinite. `vessel` gives her name, if the store is hers.

    Raises:
        InputError: The store cannot be read, or holds nothing of that time.
    """
    now_s = time.time()
    log = read_log(directory, start_s, end_s, now_s)
    spans = log.coverage.spans(log.start_s, log.end_s)
    episodes = log.alerts.during(log.start_s, log.end_s)
    name = log.vessel_id
    if vessel and log.vessel_id in (None, vessel.id):
        name = f"{vessel.name} ({vessel.id})" if vessel.name else vessel.id
    length = duration(log.end_s - log.start_s)
    context = {
        "motions": [],
        "downloads": {},
        "version": __version__,
        "written": f"{moment(now_s)} UTC",
        "vessel": name,
        "description": {"Time": f"{moment(log.start_s)} to {moment(log.end_s)} UTC ({length})"},
        "headlines": summary.headlines(log, spans, episodes),
        "caveats": summary.caveats(log, spans),
        "time_shares": summary.time_shares(spans),
        "gm_figure": plots.gm_figure(log, spans),
        "roll_figure": plots.roll_figure(log),
        "conditions": tables.conditions_table(log),
        "gyradii": tables.gyradius_lines(log),
        "rolls": tables.rolls_table(log),
        "alerts": tables.alerts_table(episodes),
        "gaps": tables.gaps_table(spans),
        "commands": tables.commands_table(log),
    }
    write_page(path, "voyage.html", context)
