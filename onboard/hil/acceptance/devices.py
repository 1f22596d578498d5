"""The simulated sensors of the acceptance suite: one of its own, or copies of the ship's."""

import math
from dataclasses import replace

from drivers.channels import DEGREE
from drivers.columns import parse_columns
from drivers.errors import InputError
from drivers.formats import PROTOCOLS
from drivers.settings import SensorSettings
from drivers.simulated.catalogue import is_timed, with_protocol
from drivers.simulated.sensors import Errors, Sensor, gyro, imu

SAMPLES_PER_PERIOD = 40
"""How often a sensor with no stated rate samples each roll. A judgement: a peak is then missed by
under 0.4 %."""
MIN_RATE_HZ = 2.0
"""The lowest such rate, which leaves a margin to the 2 s after which a sensor is silent."""
_ANGLE = Errors(noise=0.02 * DEGREE)
_ERRORS = {"roll": _ANGLE, "pitch": _ANGLE, **gyro().channels, **imu().channels}
"""The errors of the channels that have any."""


def own_sensor(period_s: float) -> Sensor:
    """Return a sensor of roll and pitch with time stamps, fast enough for this roll period."""
    rate_hz = max(math.ceil(SAMPLES_PER_PERIOD / period_s), MIN_RATE_HZ)
    return Sensor("mru", {"roll": _ANGLE, "pitch": _ANGLE}, rate_hz)


def copy_of(settings: SensorSettings, period_s: float) -> Sensor:
    """Return a simulated device that a daemon with these `[[sensor]]` settings reads correctly.

    `InputError` means that the settings do not say what the device sends.
    """
    sensor = own_sensor(period_s)
    names = [column.channel for column in parse_columns(settings.columns)]
    if names:
        channels = {n: _ERRORS.get(n, Errors()) for n in names if n != "time"}
        sensor = replace(sensor, channels=channels, protocol=settings.protocol)
    elif settings.protocol == "ascii":
        raise InputError(f"the sensor {settings.name} needs its columns, for the rig to send them")
    else:
        (sensor,) = with_protocol([sensor], settings.protocol)
    keys = settings.model_dump(exclude_unset=True, exclude={"name", "port"})
    return replace(
        sensor,
        name=settings.name,
        rate_hz=settings.sample_rate_hz or sensor.rate_hz,
        settings={**sensor.settings, **keys},
        height_m=settings.height_m,
        delay_s=settings.delay_s,
    )


def can_be_hurried(sensor: Sensor) -> bool:
    """Return whether a daemon reads the true period from this device when it plays too fast.

    That takes time stamps, or a stated rate with `clock = "device"`.
    """
    keys = sensor.settings
    if PROTOCOLS[sensor.protocol].polled or keys.get("clock") == "host":
        return False
    if keys.get("clock") == "device" and keys.get("sample_rate_hz"):
        return True
    if "columns" in keys:
        return any(column.channel == "time" for column in parse_columns(keys["columns"]))
    return is_timed(sensor) and keys.get("sentence", "PASHR") in ("PASHR", "PHOCT")
