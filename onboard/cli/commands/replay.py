"""`rollwatch replay`: runs a file through the live engine and prints its messages."""

import json
import math
import sys
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from onboard.cli import file_options as shared
from onboard.cli.loading import importing_libraries


def replay(
    file: Annotated[Path, typer.Argument(help="A table, a sensor log or a recording.")],
    config: Annotated[
        Path, typer.Option("--config", metavar="CONFIG", help="As for `rollwatch run`.")
    ],
    column: shared.Columns = None,
    protocol: shared.Protocol = None,
    sample_rate: shared.SampleRate = None,
    sheet: shared.SheetName = None,
) -> None:
    """Run a file through the engine, and print each message as a line of JSON."""
    from onboard.service.lookahead import looking_ahead

    with looking_ahead(file) as lookahead:
        with importing_libraries():
            from onboard.engine import offline
            from onboard.files.configuration import load_config
            from onboard.files.source import play
            from onboard.messages.base import full_topic
            from onboard.notices import naming_file

        settings = load_config(config)
        options = shared.reading_options(settings, column, protocol, sample_rate, sheet)
        if lookahead:
            lookahead.begin(file, options, settings)
        quoted = cache(lambda topic: json.dumps(full_topic(settings.vessel.id, topic)).encode())
        with naming_file(file):
            sensors, runs = play(file, options, math.radians(settings.alerts.large_roll_deg) / 2)
            settings = settings.model_copy(update={"sensor": list(sensors)})
            for events in runs:
                for topic, payload in offline.replay(settings, events, lookahead):
                    text = payload.__pydantic_serializer__.to_json(payload)
                    sys.stdout.buffer.write(b'{"topic":%b,"payload":%b}\n' % (quoted(topic), text))
