"""`rollwatch export`: writes the daemon's stored data as CSV, or as a voyage report."""

import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError


class ExportTable(StrEnum):
    """The tables that `--what` can name."""

    estimates = "estimates"
    alerts = "alerts"
    stability = "stability"
    commands = "commands"
    readings = "readings"


def export(
    source: Annotated[
        Path, typer.Argument(help="The daemon's configuration file, or its storage directory.")
    ],
    what: Annotated[ExportTable, typer.Option(help="The table to write.")] = ExportTable.estimates,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="From this time: ISO 8601, by default UTC.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to but without this time.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, standard output.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.html",
            help="Write the voyage report. A table is then written only with --out.",
        ),
    ] = None,
) -> None:
    """Write what the daemon has stored as CSV, or as a report. The daemon may be running."""
    from onboard.files.configuration import load_config
    from onboard.outputs.store.export import parse_time, readings_table, stored_table
    from onboard.outputs.tables import write_csv

    start_s = parse_time(start, "--start") if start else -math.inf
    end_s = parse_time(end, "--end") if end else math.inf
    if start_s >= end_s:
        raise InputError(f"--start {start} is not before --end {end}; swap them")
    vessel = None
    if source.suffix == ".sqlite":
        directory = source.parent
    elif source.is_dir():
        directory = source
    else:
        config = load_config(source)
        directory, vessel = config.storage.directory, config.vessel
    _refuse_overwriting("--out", out, ".csv", source, directory)
    _refuse_overwriting("--report", report, ".html", source, directory)
    if report:
        from onboard.report.voyage.page import write_voyage_report

        if out and out.resolve() == report.resolve():
            raise InputError(f"--out and --report both name {out}; --report alone writes the page")
        write_voyage_report(report, directory, start_s, end_s, vessel)
        if not out:
            return
    if what is ExportTable.readings:
        table = readings_table(directory, start_s, end_s)
    else:
        table = stored_table(directory, what, start_s, end_s)
    if out:
        with out.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, *table)
    else:
        write_csv(sys.stdout, *table)


def _refuse_overwriting(
    option: str, path: Path | None, suffix: str, source: Path, directory: Path
) -> None:
    """Raise `InputError` if the output `path` is `source`, or a file of the storage `directory`.

    A file there that ends in `suffix` is an earlier export, and may be replaced.
    """
    if path and (
        path.resolve() == source.resolve()
        or (
            path.exists()
            and path.suffix != suffix
            and directory.resolve() in path.resolve().parents
        )
    ):
        raise InputError(f"{option} {path} would overwrite the daemon's own file; give another")
