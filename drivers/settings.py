"""The `[[sensor]]` block."""

from pydantic import Field

from drivers.section import Section


class SensorSettings(Section):
    """One device: where it is, what it speaks, and how it is mounted and calibrated."""

    name: str
    """Names the sensor in topics and alerts."""
    port: str
    """A serial port, `socket://host:port` or `udp://host:port`."""
    baud: int = Field(default=115200, gt=0)
    """The serial line's speed."""
    protocol: str = "ascii"
    """The wire format."""
    columns: list[str] = []
    """For formats that do not name their values: `channel:unit` for each in turn."""
    sample_rate_hz: float | None = Field(default=None, gt=0)
    """The nominal rate of a device that sends no time; by default it is measured."""
    delay_s: float = 0.0
    """How long its readings lag the motion."""
    height_m: float = 0.0
    """Height of a raw IMU above the roll axis."""
