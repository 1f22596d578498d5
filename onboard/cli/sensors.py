"""Selects a sensor from a configuration file, for `calibrate` and `decode`."""

from pathlib import Path

from drivers.channels import suggestion
from drivers.errors import InputError
from drivers.settings import SensorSettings
from onboard.files.configuration import load_config


def configured_sensor(
    path: Path, name: str | None, protocol: str | None = None
) -> tuple[int, SensorSettings]:
    """Return the index and settings of the sensor `name` in the configuration at `path`.

    Without a name there must be exactly one sensor, or exactly one with `protocol` if that is
    given; otherwise `InputError` is raised.
    """
    sensors = load_config(path).sensor
    names = [sensor.name for sensor in sensors]
    if not sensors:
        raise InputError(f"{path} has no [[sensor]] block; rollwatch probe PORT prints one")
    if name is not None and name not in names:
        raise InputError(f"{path} has no sensor {name!r}; {suggestion(name, names)}")
    matching = [
        s for s in sensors if s.name == name or (not name and protocol in (None, s.protocol))
    ]
    if len(matching) != 1:
        raise InputError(f"say which sensor is meant: add --sensor with one of {', '.join(names)}")
    return sensors.index(matching[0]), matching[0]
