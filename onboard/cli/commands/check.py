"""`rollwatch check`, which validates a configuration without opening a port or a connection."""

from pathlib import Path
from typing import Annotated

import typer


def check(config: Annotated[Path, typer.Argument(help="The configuration file.")]) -> None:
    """Validate a configuration, summarise it, and warn of settings that are missing."""
    from onboard.files.configuration import load_config
    from onboard.outputs.mqtt import make_client
    from onboard.stability.gyradius import formula_warning, gm_limit, gyradius
    from onboard.stability.stabiliser import StabiliserState

    loaded = load_config(config)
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
