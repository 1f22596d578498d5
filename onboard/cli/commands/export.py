"""`rollwatch export`: writes the daemon's stored messages or recorded readings as CSV."""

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
) -> None:
    """Write what the daemon has stored as CSV. The daemon may be running."""
    from onboard.files.configuration import load_config
    from onboard.outputs.store.export import parse_time, readings_table, stored_table
    from onboard.outputs.tables import write_csv

    start_s = parse_time(start, "--start") if start else -math.inf
    end_s = parse_time(end, "--end") if end else math.inf
    if start_s >= end_s:
        raise InputError(f"--start {start} is not before --end {end}; swap them")
    if source.suffix == ".sqlite":
        directory = source.parent
    else:
        directory = source if source.is_dir() else load_config(source).storage.directory
    if out and (
        out.resolve() == source.resolve()
        or (out.exists() and out.suffix != ".csv" and directory.resolve() in out.resolve().parents)
    ):
        raise InputError(f"--out {out} would overwrite the daemon's own file; give another")
    if what is ExportTable.readings:
        table = readings_table(directory, start_s, end_s)
    else:
        table = stored_table(directory, what, start_s, end_s)
    if out:
        with out.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, *table)
    else:
        write_csv(sys.stdout, *table)
