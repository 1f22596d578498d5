"""The `[[sensor]]` tables of a scenario file, which describe its simulated devices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from drivers.channels import DEGREE, display_unit, si_factor, suggestion
from drivers.section import Section
from drivers.settings import SensorSettings
from drivers.simulated.catalogue import reader_settings, with_protocol
from drivers.simulated.sensors import Errors, Sensor, gyro, imu, load_cell, potentiometer

_ANGLE = Errors(noise=0.02 * DEGREE)
_TYPICAL: dict[str, Callable[[], Sensor]] = {
    "potentiometer": potentiometer,
    "gyro": gyro,
    "imu": imu,
    "attitude": lambda: Sensor("attitude", {"roll": _ANGLE, "pitch": _ANGLE}, 10.0),
    "pitch": lambda: Sensor("pitch", {"pitch": _ANGLE}, 10.0),
    "compass": lambda: Sensor("compass", {"heading": Errors(noise=0.2 * DEGREE)}, 1.0),
    "log": lambda: Sensor("log", {"speed": Errors(noise=0.05)}, 1.0),
    "wave_probe": lambda: Sensor("wave_probe", {"wave": Errors(noise=1e-4)}, 100.0),
}
"""Makes a sensor of each kind but the load cell. The rates and the noise are a judgement."""
_SAME_NAME = {"name", "rate_hz", "jitter_s", "clock_drift", "delay_s", "burst_s", "dropout_chance"}
_SAME_NAME |= {"height_m", "vibration"}
"""The keys that are fields of `Sensor` as they stand."""


class SensorTable(Section):
    """One simulated device. A key that is left out has the value that is typical of its kind."""

    kind: Literal[
        "potentiometer",
        "gyro",
        "imu",
        "attitude",
        "pitch",
        "compass",
        "log",
        "wave_probe",
        "load_cell",
    ]
    """`potentiometer` (roll), `gyro` (roll rate), `attitude` (roll and pitch), `imu` (raw),
    `pitch`, `compass`, `log` (speed), `wave_probe` or `load_cell`."""
    name: str | None = None
    """Names it in `--port`, in events and in topics; by default its kind."""
    rate_hz: float | None = Field(default=None, ge=0.1, le=10_000)
    """Its frames a second."""
    protocol: str = "ascii"
    """Its wire format. It then sends the channels that are typical of that format."""
    baud: int | None = None
    """The speed of its serial line; by default 115200."""
    framing: str | None = None
    """The data bits, parity and stop bits of its serial line; by default 8N1."""
    settings: dict[str, Any] = {}
    """Further keys of the configuration's `[[sensor]]` block, such as `sentence` or `address`."""
    range_n_m: PositiveFloat | None = None
    """load_cell: the largest moment that it measures."""
    noise: NonNegativeFloat | None = None
    """The standard deviation of its first channel's noise, in degrees for an angle or a rate."""
    bias: float | None = None
    """The constant error of its first channel, in the same unit."""
    spike: float | None = None
    """The size of a spike in its first channel, in the same unit."""
    spike_chance: float | None = Field(default=None, ge=0, le=1)
    """The share of its samples that have a spike."""
    dropout_chance: float = Field(default=0.0, ge=0, lt=1)
    """The share of its frames that are lost."""
    jitter_s: NonNegativeFloat = 0.0
    """The standard deviation of its sampling instants."""
    clock_drift: float = Field(default=0.0, gt=-0.5, lt=1)
    """The share by which its clock runs fast."""
    delay_s: float = Field(default=0.0, ge=-5, le=5)
    """How long its values lag their time stamps."""
    burst_s: NonNegativeFloat = 0.0
    """Its frames are held and sent together at this interval, as by a USB adapter."""
    height_m: float = 0.0
    """imu: its height above the roll axis."""
    vibration: NonNegativeFloat = 0.0
    """imu: the amplitude of the engine's vibration, in m/s²."""

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        """Refuse a device for which no valid `[[sensor]]` block of the configuration exists."""
        if (self.kind == "load_cell") != (self.range_n_m is not None):
            raise ValueError("a load_cell, and no other kind, needs range_n_m")
        known = [field.alias or name for name, field in SensorSettings.model_fields.items()]
        for key in self.settings.keys() - known:
            raise ValueError(f"settings has no {key}; {suggestion(key, known)}")
        reader_settings(self.sensor(), "")
        return self

    def sensor(self) -> Sensor:
        """Return the simulated sensor, before any event."""
        typical = load_cell(self.range_n_m) if self.range_n_m else _TYPICAL[self.kind]()
        channel, errors = next(iter(typical.channels.items()))
        unit = si_factor(channel, display_unit(channel))
        sizes = self.model_dump(include={"noise", "bias", "spike"}, exclude_none=True)
        errors = replace(errors, **{key: size * unit for key, size in sizes.items()})
        errors = replace(errors, spike_chance=self.spike_chance or 0.0)
        sensor = replace(
            typical,
            channels={**typical.channels, channel: errors},
            **self.model_dump(include=_SAME_NAME, exclude_none=True),
        )
        (sensor,) = with_protocol([sensor], self.protocol)
        line = self.model_dump(include={"baud", "framing"}, exclude_none=True)
        return replace(sensor, settings={**sensor.settings, **line, **self.settings})
