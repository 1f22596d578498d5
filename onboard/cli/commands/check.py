"""`rollwatch check`, which validates a configuration, and with `--live` tries the installation."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import InputError

if TYPE_CHECKING:
    from onboard.config.root import Config

LISTEN_S = 60.0
"""How long `--live` listens by default: a few rolls, and enough to compare clocks. A judgement."""
FAILED = 1
"""The exit code if a live check fails."""

log = logging.getLogger(__name__)


def check(
    config: Annotated[Path, typer.Argument(help="The configuration file.")],
    live: Annotated[
        bool,
        typer.Option("--live", help="Also listen to the sensors and try the broker."),
    ] = False,
    seconds: Annotated[
        float | None, typer.Option(min=1, max=86400, help="How long --live listens; 60 by default.")
    ] = None,
) -> None:
    """Validate a configuration, summarise it, and warn of settings that are missing.

    Without --live, no port is opened. With it, the exit code is 1 if the installation fails.
    """
    from onboard.files.configuration import load_config

    if seconds is not None and not live:
        raise InputError("--seconds says how long to listen; add --live")
    loaded = load_config(config)
    if live and not loaded.sensor:
        raise InputError(f"{config} has no [[sensor]] to listen to; `rollwatch probe` prints one")
    _check_ports(loaded)
    _summarise(config, loaded)
    if live and not _check_live(loaded, seconds or LISTEN_S):
        raise typer.Exit(FAILED)


def _check_ports(config: "Config") -> None:
    """Raise InputError for a sensor's port that can never be opened, whatever is plugged in."""
    from drivers.link import LinkError
    from drivers.links import check_link

    for sensor in config.sensor:
        try:
            check_link(sensor)
        except LinkError as error:
            raise InputError(f"sensor {sensor.name}: {error}") from None


def _check_live(config: "Config", seconds: float) -> bool:
    """Listen for `seconds`, try the broker, print the answers, and return whether none failed."""
    from onboard.outputs.trial import try_delivery
    from onboard.service.commissioning.answers import answers
    from onboard.service.commissioning.listening import listen

    log.info("listening for %g s; Ctrl+C ends it sooner", seconds)
    results = answers(listen(config, seconds), try_delivery(config))
    for question, lines in results.items():
        print(f"\n{question}")
        for outcome, text in lines:
            print(f"  {outcome}: {text}")
    return all(answer.outcome != "FAIL" for lines in results.values() for answer in lines)


def _summarise(config: Path, loaded: "Config") -> None:
    """Print what the settings `loaded` from the file `config` amount to, and what they lack."""
    from onboard.outputs.broker import describe_broker
    from onboard.outputs.mqtt import make_client
    from onboard.stability.gyradius import formula_warning, gm_limit, gyradius
    from onboard.stability.stabiliser import StabiliserState

    make_client(loaded.mqtt, "check")  # reads the password and certificates, but does not connect
    print(f"{config} is valid, for the vessel {loaded.vessel.id}.")
    for sensor in loaded.sensor:
        absent = sensor.port.startswith("/") and not Path(sensor.port).exists()
        remark = " (not there now; `rollwatch probe` lists the ports)" if absent else ""
        print(f"Sensor {sensor.name}: {sensor.protocol} on {sensor.port}{remark}")
        if sensor.arm_m is None and any(column.startswith("force") for column in sensor.columns):
            print("  Its force will not be used: give arm_m, which turns it into a moment.")
    if not loaded.sensor:
        print("There is no [[sensor]]: `identify` and `replay` can use it, but `run` cannot.")
    print(describe_broker(loaded))
    if loaded.vessel.stabiliser is None:
        print(
            'Warning: vessel.stabiliser is not set. Set it to "none", "tank" or "fins": with an '
            "anti-roll tank or fins that are not declared, GM can read twice the truth."
        )
    elif loaded.vessel.stabiliser != "none":
        print(StabiliserState(loaded.vessel.stabiliser).advice())
    if k := gyradius(loaded.vessel):
        print(f"Roll gyradius {k.value:.4g} m ({k.low:.4g} to {k.high:.4g}).")
        if warning := formula_warning(loaded.vessel):
            print(f"Warning: {warning}")
        print(f"low_gm is raised below {gm_limit(loaded.vessel):.3g} m.")
    else:
        print("No gyradius: the period and coefficients will be published, and GM will be null.")
        print("low_gm cannot be raised without one.")
