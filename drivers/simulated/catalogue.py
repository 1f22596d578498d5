"""A typical device for each protocol, and the settings that read a simulated sensor."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from drivers.channels import AUXILIARY, DEGREE, display_unit, suggestion
from drivers.errors import InputError
from drivers.formats import PROTOCOLS
from drivers.settings import SensorSettings, checked_settings
from drivers.simulated.sensors import Errors, Sensor, imu


class _DeviceModel(NamedTuple):
    """What a typical device of one protocol sends, and the settings that it needs."""

    channels: Mapping[str, Errors]
    """The channels that the device always sends; empty if it sends the simulated sensor's own."""
    settings: Mapping[str, Any] = {}
    timed: bool = False
    """True if the device's frames carry its own clock."""
    optional: tuple[str, ...] = ()
    """Further channels that the device sends if the simulated sensor measures them."""


_ANGLE = Errors(noise=0.02 * DEGREE)
_ATTITUDE = {"roll": _ANGLE, "pitch": _ANGLE}
_INERTIAL = {**_ATTITUDE, **imu().channels}
_MODELS = {
    "ascii": _DeviceModel({}, timed=True),
    "nmea0183": _DeviceModel(_ATTITUDE, {"sentence": "PASHR"}, timed=True, optional=AUXILIARY),
    "nmea2000": _DeviceModel(_ATTITUDE, timed=True, optional=AUXILIARY),
    "tss1": _DeviceModel(_ATTITUDE, optional=("heave",)),
    "em3000": _DeviceModel(_ATTITUDE, optional=("heave", "heading")),
    "xsens": _DeviceModel(_INERTIAL, timed=True),
    "vectornav": _DeviceModel(_INERTIAL),
    "witmotion": _DeviceModel(_INERTIAL),
    "modbus": _DeviceModel({"roll": _ANGLE}, {"scale": 0.001}, optional=("accel_y", *AUXILIARY)),
    "dcon": _DeviceModel({"roll": _ANGLE}, {"scale": 10.0}, optional=("accel_y", *AUXILIARY)),
    "mtsics": _DeviceModel({}),
    "signalk": _DeviceModel(_ATTITUDE, timed=True, optional=AUXILIARY),
    "gpsd": _DeviceModel(_ATTITUDE, timed=True, optional=("heading",)),
    "bno08x": _DeviceModel(_ATTITUDE),
}
_MOTION_SENSOR = _DeviceModel(_ATTITUDE)


def is_timed(sensor: Sensor) -> bool:
    """Return whether `sensor` sends time stamps, and so needs no stated rate."""
    return _MODELS.get(sensor.protocol, _MOTION_SENSOR).timed


def with_protocol(sensors: Sequence[Sensor], protocol: str) -> list[Sensor]:
    """Return `sensors` with the first one changed into a typical device of `protocol`.

    For `mtsics` the load cell is changed. Raises InputError if the protocol is unknown, or if it is
    `mtsics` and no sensor measures the moment.
    """
    if protocol not in PROTOCOLS:
        raise InputError(f"there is no protocol {protocol!r}; {suggestion(protocol, PROTOCOLS)}")
    eligible = [s for s in sensors if protocol != "mtsics" or "moment" in s.channels]
    if not eligible:
        raise InputError(
            "mtsics is a load cell's protocol; use a scenario with one, such as forced"
        )
    old, model = eligible[0], _MODELS.get(protocol, _MOTION_SENSOR)
    channels = {name: old.channels.get(name, errors) for name, errors in model.channels.items()}
    optional = {name: old.channels[name] for name in model.optional if name in old.channels}
    settings = {**old.settings, **model.settings}
    if optional and "scale" in model.settings:  # a plain number would scale only the first column
        settings["scale"] = dict.fromkeys(channels | optional, model.settings["scale"])
    if protocol == "nmea0183" and "yaw_rate" in optional:  # ROT would come without a time stamp
        settings["sentence"] = "PHOCT"
    new = replace(
        old, protocol=protocol, channels=channels | optional or old.channels, settings=settings
    )
    return [new if sensor is old else sensor for sensor in sensors]


def reader_settings(sensor: Sensor, port: str) -> SensorSettings:
    """Return the `[[sensor]]` settings with which the simulated `sensor` is read on `port`.

    Raises InputError with the first thing that is wrong with them.
    """
    keys: dict[str, Any] = {"name": sensor.name, "port": port, "protocol": sensor.protocol}
    if PROTOCOLS[sensor.protocol].columns != "unused":
        on_arm = "arm_m" in sensor.settings
        names = ["force" if on_arm and name == "moment" else name for name in sensor.channels]
        stamp = ["time"] if is_timed(sensor) else []
        keys["columns"] = [f"{name}:{display_unit(name)}" for name in stamp + names]
    keys |= {key: value for key in ("height_m", "delay_s") if (value := getattr(sensor, key))}
    if "heave" in sensor.channels and PROTOCOLS[sensor.protocol].unsigned_heave:
        keys["heave_positive"] = "up"
    if not is_timed(sensor):
        keys["sample_rate_hz"] = sensor.rate_hz
    return checked_settings(keys | dict(sensor.settings))


def believing_device(settings: SensorSettings) -> SensorSettings:
    """Return the settings with `clock = "device"`, for a device that is not played in real time.

    A `clock` that is already set is kept. So are the settings of a polled device, which answers at
    its reader's pace and has no clock.
    """
    if settings.clock or PROTOCOLS[settings.protocol].polled:
        return settings
    return settings.model_copy(update={"clock": "device"})
