"""`rollwatch probe`: lists serial ports, or detects a device's protocol and settings."""

import logging
from typing import Annotated

import tomlkit
import typer

from drivers import probe as prober
from drivers.address import service_address
from drivers.channels import ACCEL, GYRO
from drivers.column_guess import guess_columns
from drivers.errors import InputError

log = logging.getLogger(__name__)


def probe(
    port: Annotated[
        str | None,
        typer.Argument(
            help="A serial port, or an address in socket://, udp://, can://, ws:// or mqtt://."
        ),
    ] = None,
    baud: Annotated[
        list[int] | None, typer.Option(help="A rate to try; by default all the usual ones.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=0.1, max=600, help="How long to listen at each rate.")
    ] = 3.0,
    ask: Annotated[
        bool,
        typer.Option(
            "--ask", help="If it is silent, write Modbus, DCON and MT-SICS requests to it."
        ),
    ] = False,
    address: Annotated[int, typer.Option(min=0, max=255, help="The address to ask.")] = 1,
    username: Annotated[str | None, typer.Option(help="The user's name at an MQTT broker.")] = None,
    password_file: Annotated[
        str | None, typer.Option(help="A file with the broker's password, or Signal K's token.")
    ] = None,
    ca_file: Annotated[str | None, typer.Option(help="The certificate to trust for TLS.")] = None,
) -> None:
    """List the serial ports, or listen to one and print a [[sensor]] block for it."""
    if port is None:
        _print_ports()
        return
    bauds = baud or prober.BAUD_RATES
    found = prober.listen(
        port, bauds, seconds, username=username, password_file=password_file, ca_file=ca_file
    )
    if found is None and ask:
        found = prober.ask(port, bauds, address)
    if found is None and service_address(port):
        raise InputError(f"nothing arrives on {port}; check the address, and that the sensor is on")
    if found is None:
        remedy = (
            f"or, if its address is not {address}, add --address"
            if ask
            else "or, for a Modbus, DCON or MT-SICS device, add --ask to let probe write to it"
        )
        raise InputError(f"nothing arrives on {port}; check the power and the wiring, {remedy}")
    print(_sensor_block(found), end="")


def _print_ports() -> None:
    """Print each serial port with its description, and log what to do next."""
    ports = prober.list_ports()
    for name, description in ports:
        print(f"{name}  {description}".rstrip())
    if ports:
        log.info("to find what one of them speaks: rollwatch probe PORT")
    else:
        log.info(
            "no serial ports; plug the device in, or give socket://host:port or udp://host:port"
        )


def _sensor_block(found: prober.ProbeResult) -> str:
    """Return a `[[sensor]]` block for a detected device, with advice as TOML comments.

    If the columns had to be guessed, that is also logged as a warning.
    """
    keys, detection = {"name": "sensor", **found.keys}, found.detection
    keys["port"] = prober.lasting_name(keys["port"])
    notes = [detection.hint] if detection.hint else []
    channels = set(detection.channels)
    guess_warning = None
    if detection.protocol == "ascii":
        keys["columns"], stated = guess_columns(found.sample, detection.rows, found.seconds)
        lines = found.sample.splitlines()
        notes = [
            f"It sends lines such as {lines[len(lines) // 2][:70].decode(errors='replace')!r}."
        ]
        if not stated:
            guess_warning = "The columns are a GUESS: check each channel and its unit."
    elif detection.protocol in ("modbus", "dcon"):
        keys.setdefault("columns", ["force:N"])
        what = "register, data_type, word_order" if detection.protocol == "modbus" else "channels"
        guess_warning = (
            f"The columns are a GUESS: see the device's manual for its {what} and scale."
        )
    elif channels:
        notes.insert(0, f"It sends {', '.join(detection.channels)}.")
        if "roll" not in channels and channels >= {*GYRO, *ACCEL}:
            notes.append("Set height_m to its height above the roll axis.")
        elif channels.isdisjoint(("roll", "roll_rate", "gyro_x", "force")):
            notes.append("There is no roll in it: switch on the device's attitude output.")
    elif not detection.readings:
        notes.append("There is no roll in it: switch on the device's attitude output.")
    if guess_warning:
        notes.append(guess_warning)
        log.warning("%s", guess_warning)
    return "".join(f"# {note}\n" for note in notes) + tomlkit.dumps({"sensor": [keys]})
