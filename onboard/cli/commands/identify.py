"""`rollwatch identify`: estimates damping, restoring and GM from recorded files."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from onboard.cli import file_options as shared
from onboard.cli.loading import importing_libraries
from onboard.cli.main import BAD_INPUT


def identify(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Tables, sensor logs or recordings.")
    ],
    as_json: shared.Json = False,
    report: shared.Report = None,
    csv: shared.Csv = None,
    config: shared.ConfigFile = None,
    method: shared.Method = "auto",
    regime: shared.RegimeName = None,
    motion: shared.MotionName = None,
    amplitude: shared.Amplitudes = None,
    terms: shared.Terms = None,
    known: shared.Known = None,
    excitation_phase: Annotated[
        float | None,
        typer.Option(metavar="RAD", help="The phase of a cosine, at the file's time zero."),
    ] = None,
    start: shared.Start = None,
    end: shared.End = None,
    column: shared.Columns = None,
    protocol: shared.Protocol = None,
    sample_rate: shared.SampleRate = None,
    sheet: shared.SheetName = None,
    tikhonov_reference: Annotated[
        bool,
        typer.Option(
            "--tikhonov-reference",
            help="Choose volterra's smoothing against the measured acceleration (Jiang's Eq. 33).",
        ),
    ] = False,
) -> None:
    """Identify damping, restoring and GM from files.

    Exit codes: 0 done; 2 bad input; 3 read, but nothing could be identified.
    """
    with importing_libraries():
        from onboard.identification import Request, identify_path
        from onboard.report.terminal import identification_lines
        from onboard.tank.amplitudes import at_requested_amplitudes

    shared.check_outputs([report, csv], [*files, config])
    settings = shared.read_config(config)
    options = shared.reading_options(settings, column, protocol, sample_rate, sheet)
    model = shared.parse_terms(terms), shared.parse_known(known)
    request = Request(
        settings,
        method.lower(),
        *model,
        excitation_phase,
        start,
        end,
        tikhonov_reference,
        regime=shared.lowered(regime),
        motion=shared.lowered(motion),
        amplitudes_deg=shared.parse_amplitudes(amplitude),
    )
    results, failures = [], []
    for path in files:
        try:
            results.append(at_requested_amplitudes(identify_path(path, options, request), request))
        except InputError as error:
            failures.append(str(error))
            print(f"rollwatch: {error}", file=sys.stderr)
        else:
            if not as_json:
                lines = identification_lines(results[-1], request)
                print(*[""][: len(results) - 1], *lines, sep="\n")
    if not results:
        raise typer.Exit(BAD_INPUT)
    # Every file's best answer comes before any file's second best.
    ranked = [
        (not a.estimate.valid, i, a.payload) for r in results for i, a in enumerate(r.answers)
    ]
    payloads = [payload for *_, payload in sorted(ranked, key=lambda entry: entry[:2])]
    if as_json:
        print(json.dumps(payloads, indent=2, allow_nan=False))
    if csv:
        from onboard.report.export import export_csv

        export_csv(csv, payloads)
    if report:
        from onboard.report.page import write_identification_report

        write_identification_report(report, results, failures, request)
    shared.exit_with(bool(failures), payloads[0]["valid"])
