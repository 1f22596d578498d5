"""`rollwatch dashboard`: serves the dashboard from a broker, without the daemon."""

import re
import time
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from onboard.cli.broker_option import parse_broker, with_changes
from onboard.config.consumers import Dashboard
from onboard.config.service import Mqtt, Storage
from onboard.config.vessel import Vessel
from onboard.service.signals import stop_on_signals

_CHECK_EVERY_S = 0.5
"""Interval between checks for a stop request or a failed server. The value is a judgement."""


def dashboard(
    config: Annotated[
        Path | None,
        typer.Argument(help="A configuration, for [mqtt], [dashboard], [storage] and vessel id."),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="The broker; mqtts://HOST for TLS."),
    ] = None,
    mqtt_port: Annotated[int | None, typer.Option(help="The broker's port.")] = None,
    vessel: Annotated[str | None, typer.Option(metavar="ID", help="Show this vessel.")] = None,
    fleet: Annotated[
        bool, typer.Option("--fleet", help="Show every vessel; the default without CONFIG.")
    ] = False,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs a token."),
    ] = None,
    http_port: Annotated[int | None, typer.Option(help="The port to listen on.")] = None,
    token_file: Annotated[
        Path | None, typer.Option(help="A file with the token for other machines.")
    ] = None,
    storage: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to keep the runs. By default the configuration's, or else the user's.",
        ),
    ] = None,
) -> None:
    """Serve the dashboard alone, from any broker, for one vessel or a fleet."""
    stop = stop_on_signals()

    from onboard.dashboard.server import DashboardServer
    from onboard.files.configuration import load_config

    if fleet and vessel is not None:
        raise InputError("give --vessel or --fleet, not both")
    mqtt, web, vessel_id = Mqtt(), Dashboard(), None
    if config:
        loaded = load_config(config)
        mqtt, web, vessel_id = loaded.mqtt, loaded.dashboard, None if fleet else loaded.vessel.id
    if vessel is not None:
        vessel_id = with_changes(Vessel(id="any"), "--vessel", id=vessel).id
    if broker is not None:
        mqtt = with_changes(mqtt, "--broker", **parse_broker(broker))
    mqtt = with_changes(mqtt, "--mqtt-port", port=mqtt_port)
    web = with_changes(web, "--listen", host=listen)
    web = with_changes(web, "--http-port", port=http_port)
    web = with_changes(web, "--token-file", token_file=token_file)

    kept = loaded.storage if config else Storage(directory=_user_directory(mqtt))
    kept = with_changes(kept, "--storage", directory=storage)

    server = DashboardServer(web, mqtt, vessel_id, kept)
    try:
        server.start()
        print(f"The dashboard is at {server.url}", flush=True)
        while not stop:
            time.sleep(_CHECK_EVERY_S)
            if not server.alive:
                server.start()
    finally:
        server.stop()


def _user_directory(mqtt: Mqtt) -> Path:
    """Return the folder, among the user's application data, for the runs heard at this broker."""
    return Path(typer.get_app_dir("rollwatch")) / re.sub(r"\W", "-", f"{mqtt.address}-{mqtt.port}")
