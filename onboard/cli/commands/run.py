"""`rollwatch run`: starts the daemon from a configuration file."""

from pathlib import Path
from typing import Annotated

import typer

from onboard.service.signals import stop_on_signals


def run(config: Annotated[Path, typer.Argument(help="The configuration file.")]) -> None:
    """Run the daemon: read the sensors, and publish over MQTT until stopped."""
    stop = stop_on_signals()

    from onboard.files.configuration import load_config

    settings = load_config(config)

    from onboard.service.daemon import serve

    if not stop:
        serve(settings, stop)
