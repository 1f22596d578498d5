"""`rollwatch calibrate`: measures a sensor or the vessel, and prints or saves the settings."""

import logging
import math
from pathlib import Path
from typing import Annotated

import typer

from drivers.calibration import first_channel, offset_unit
from drivers.channels import si_factor
from drivers.errors import InputError
from onboard.cli.calibration import solve
from onboard.cli.calibration.poses import listen, take_poses
from onboard.cli.calibration.save import print_or_save
from onboard.cli.file_options import NOTHING_IDENTIFIED
from onboard.cli.sensors import configured_sensor
from onboard.files.configuration import load_config
from onboard.model import GRAVITY, natural_period

_MAX_GM_M = 100
"""GM from which `--gm` is taken to be a mistake, such as a wrong unit. The value is a judgement."""

log = logging.getLogger(__name__)

calibrate = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Find a sensor's mounting, span, zero or gyro bias, or the vessel's gyradius.",
)

Configuration = Annotated[Path, typer.Argument(help="The configuration file.")]
Sensor = Annotated[str | None, typer.Option(help="Which sensor, if there are several.")]
Channel = Annotated[str | None, typer.Option(help="Which channel; by default the first.")]
Seconds = Annotated[float, typer.Option(min=0.1, max=86400, help="How long to measure.")]
Captures = Annotated[
    list[Path] | None,
    typer.Option("--from", help="A capture of the sensor's bytes, for each pose in turn."),
]
Write = Annotated[bool, typer.Option("--write", help="Save the result in the configuration.")]


@calibrate.command()
def mounting(
    config: Configuration,
    sensor: Sensor = None,
    seconds: Seconds = 5.0,
    captures: Captures = None,
    write: Write = False,
) -> None:
    """Find the axes or the sign, from her upright and then heeled to starboard."""
    index, settings = configured_sensor(config, sensor)
    rate_only = first_channel(settings) in ("roll_rate", "gyro_x") and not any(
        entry.lower().startswith(("accel", "roll:", "roll=")) for entry in settings.columns
    )
    heel = (
        f"be ready to heel her slowly to starboard over the next {seconds:g} s"
        if rate_only
        else "hold her heeled to starboard"
    )
    poses = take_poses(
        solve.unmounted(settings), ["hold her upright", heel], captures or [], seconds
    )
    print_or_save(config, index, solve.mounting(settings, *poses), write)


@calibrate.command()
def span(
    config: Configuration,
    at: Annotated[
        list[float],
        typer.Option(help="The true value in each pose. Given once, the present zero is kept."),
    ],
    unit: Annotated[str | None, typer.Option(help="Of --at; by default the column's.")] = None,
    sensor: Sensor = None,
    channel: Channel = None,
    seconds: Seconds = 5.0,
    captures: Captures = None,
    write: Write = False,
) -> None:
    """Find scale and offset from known angles or loads; positive heels her to starboard."""
    index, settings = configured_sensor(config, sensor)
    channel = channel or first_channel(settings)
    unit = unit or offset_unit(settings, channel)
    known = [value * si_factor(channel, unit) for value in at]
    if not all(map(math.isfinite, known)) or len(set(known + [0.0] * (len(known) == 1))) < 2:
        raise InputError("a span needs two different values, as in --at 0 --at 10")
    instructions = [f"hold {channel} at {value:g} {unit}" for value in at]
    poses = take_poses(settings, instructions, captures or [], seconds)
    print_or_save(config, index, solve.span(settings, poses, known, channel), write)


@calibrate.command()
def zero(
    config: Configuration,
    sensor: Sensor = None,
    channel: Channel = None,
    seconds: Seconds = 5.0,
    captures: Captures = None,
    write: Write = False,
) -> None:
    """Find the offset, with her upright or the load cell unloaded."""
    index, settings = configured_sensor(config, sensor)
    (pose,) = take_poses(settings, ["hold her upright, with no load"], captures or [], seconds)
    print_or_save(config, index, solve.zero(settings, pose, channel), write)


@calibrate.command()
def gyro(
    config: Configuration,
    sensor: Sensor = None,
    seconds: Seconds = 10.0,
    captures: Captures = None,
    write: Write = False,
) -> None:
    """Find the gyros' bias, with the sensor at rest."""
    index, settings = configured_sensor(config, sensor)
    (pose,) = take_poses(settings, ["keep the sensor still"], captures or [], seconds)
    print_or_save(config, index, solve.gyro_bias(settings, pose), write)


@calibrate.command()
def gyradius(
    config: Configuration,
    gm: Annotated[float, typer.Option(help="GM in metres, with free surfaces allowed for.")],
    gm_tolerance: Annotated[
        float, typer.Option(min=0, max=0.5, help="Relative half-width of GM's 95 % interval.")
    ] = 0.02,
    file: Annotated[
        Path | None, typer.Option("--from", help="A table, log or recording of her rolling.")
    ] = None,
    column: Annotated[list[str] | None, typer.Option(help="As for identify.")] = None,
    sample_rate: Annotated[float | None, typer.Option(help="As for identify.")] = None,
    sensor: Sensor = None,
    seconds: Seconds = 300.0,
    write: Write = False,
) -> None:
    """Find the roll gyradius from a known GM and her rolling, best a free decay."""
    from onboard.analysis.batch import analyse
    from onboard.analysis.hints import hints_from
    from onboard.files.options import ReadOptions, parse_columns
    from onboard.files.source import load_record
    from onboard.stream.sampler import sample_events

    if not (0 < gm < _MAX_GM_M and gm_tolerance >= 0):
        raise InputError("--gm is the metacentric height in metres, and must be above 0")
    loaded = load_config(config)
    if file is not None:
        columns = parse_columns(column or [])
        options = ReadOptions(columns, sample_rate_hz=sample_rate, sensors=loaded.sensor)
        record = load_record(file, options).record
    else:
        settings = configured_sensor(config, sensor)[1]
        log.info("listening for %g s: heel her, let go, and let the roll die away", seconds)
        record = sample_events(listen(settings, seconds), [settings])

    estimates = analyse(record, hints=hints_from(loaded))
    best = next((e for e in estimates if e.valid and "c1" in e.values), None)
    if best is None or best.values["c1"].low <= 0:
        log.error("no gyradius: %s", estimates[0].reason or "The natural period is too uncertain.")
        raise typer.Exit(NOTHING_IDENTIFIED)
    c1 = best.values["c1"]
    radius = c1.through(lambda value: math.sqrt(GRAVITY * gm / value))
    tolerance = math.hypot((radius.high - radius.low) / (2 * radius.value), gm_tolerance / 2)
    log.info(
        "natural period %.4g s, by %s (%s)", natural_period(c1.value), best.method, best.regime
    )
    keys = {
        "roll_gyradius_m": float(f"{radius.value:.5g}"),
        "roll_gyradius_tolerance": float(f"{tolerance:.2g}"),
    }
    print_or_save(config, None, keys, write)
