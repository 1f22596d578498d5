"""`rollwatch simulate`: plays a scenario or a record on ports, or writes a simulated record."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.channels import suggestion
from drivers.errors import InputError
from onboard.cli import file_options as shared

if TYPE_CHECKING:
    from drivers.simulated.scenario import Scenario
    from drivers.simulated.sensors import Sensor

log = logging.getLogger(__name__)


def simulate(
    source: Annotated[
        str | None,
        typer.Argument(
            help="A built-in scenario, a scenario file, or a table, log or recording. "
            "Without it, list the built-in scenarios."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write a CSV table here, and serve nothing; - for stdout.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the sea and the noise.")] = 0,
    speed: Annotated[float | None, typer.Option(help="Times faster than real time.")] = None,
    duration: Annotated[float | None, typer.Option(help="In simulated seconds.")] = None,
    protocol: Annotated[str | None, typer.Option(help="What the first sensor speaks.")] = None,
    transport: Annotated[
        str | None, typer.Option(help="pty, tcp or udp; by default pty where there are any.")
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SENSOR=]PORT",
            help="A serial port to drive, socket://host:port to listen on, or udp://host:port to "
            "send to. Without SENSOR it is the first sensor's. Repeatable.",
        ),
    ] = None,
    baud: Annotated[int | None, typer.Option(help="The named serial ports' speed.")] = None,
    framing: Annotated[str | None, typer.Option(help="Their framing, such as 8E1.")] = None,
    config: shared.ConfigFile = None,
    column: shared.Columns = None,
    sample_rate: shared.SampleRate = None,
    sheet: shared.SheetName = None,
) -> None:
    """Play simulated devices and print a configuration that reads them, or write a record."""
    from drivers.simulated.named_ports import parse_ports
    from drivers.simulated.scenarios import SCENARIOS
    from onboard.hil.scenario_file import load_scenario, scenario_path
    from onboard.hil.serving import serve

    if source is None:
        if out or port:
            raise InputError(f"name a scenario: one of {', '.join(SCENARIOS)}, or a file")
        for name, listed in SCENARIOS.items():
            print(f"{name:13} {listed.duration_s:6.0f} s  {listed.description}")
        return None
    if out and port:
        raise InputError("--out writes a table and serves nothing; leave out either it or --port")
    if (baud is not None or framing is not None) and not port:
        raise InputError("--baud and --framing are for a serial port; name it with --port")
    protocol, settings = shared.lowered(protocol), shared.read_config(config)
    include = {"vessel", "alerts", "analysis", "known"}

    if path := scenario_path(source):
        if column or sample_rate or sheet:
            raise InputError("--column, --sample-rate and --sheet are for a record, not a scenario")
        loaded = load_scenario(path)
        scenario = loaded.scenario.with_protocol(protocol) if protocol else loaded.scenario
        if out:
            return _write_record(scenario, out, seed, duration)
        ports = parse_ports(port or (), [sensor.name for sensor in scenario.sensors])
        scenario = replace(scenario, sensors=_on_line(scenario.sensors, ports, baud, framing))
        settings = settings or loaded.config
        sections = settings.model_dump(mode="json", include=include, exclude_unset=True)
        rig = scenario.rig(seed, speed, duration, transport, ports)
        return serve(rig, sections, scenario, bool(ports))

    from drivers.simulated.rig import Rig
    from onboard.hil.record import RecordedProgramme, speaking
    from onboard.notices import naming_file

    if not Path(source).exists():
        raise InputError(
            f"there is no scenario or file {source!r}; {suggestion(source, SCENARIOS)}"
        )
    if out:
        raise InputError("--out is for a scenario; `rollwatch decode` writes a log as a table")
    with naming_file(Path(source)):
        options = shared.reading_options(settings, column, None, sample_rate, sheet)
        record = RecordedProgramme(Path(source), options, duration)
        sensors = speaking(record.sensors, protocol) if protocol else record.sensors
    ports = parse_ports(port or (), [sensor.name for sensor in sensors])
    sensors, speed = _on_line(sensors, ports, baud, framing), 1.0 if speed is None else speed
    sections = {"vessel": {"id": "demo"}}
    if settings:
        sections = settings.model_dump(mode="json", include=include, exclude_unset=True)
    rig = Rig(record, sensors, speed=speed, transport=transport, ports=ports)
    return serve(rig, sections, None, bool(ports))


def _on_line(
    sensors: Sequence["Sensor"], ports: dict[str, str], baud: int | None, framing: str | None
) -> list["Sensor"]:
    """Return `sensors`, with the baud rate and framing that are given for those in `ports`."""
    from drivers.settings import settings_for

    checked = settings_for("ascii", baud=baud, framing=framing)
    line = checked.model_dump(include={"baud", "framing"}, exclude_unset=True)
    return [replace(s, settings={**s.settings, **line}) if s.name in ports else s for s in sensors]


def _write_record(scenario: "Scenario", out: Path, seed: int, duration_s: float | None) -> None:
    """Simulate the scenario, and write its sensors' readings as CSV to `out` (- for stdout)."""
    from drivers.simulated.table import table_text

    text = table_text(scenario.run(duration_s), scenario.sensors, seed)
    header = next(text)  # bad input shows here, before the file is touched
    if str(out) == "-":
        sys.stdout.writelines(chain([header], text))
        return
    if out.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"the record is a CSV table; call it {out.with_suffix('.csv')}")
    with out.open("w", encoding="utf-8", newline="") as file:
        file.writelines(chain([header], text))
    ship = scenario.ship
    log.info("wrote %s; the true natural period is %.4g s at the start", out, ship.period_s)
