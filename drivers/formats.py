"""The names of the wire formats, and the traits of each that settings and calibration depend on.

The decoders and encoders are in `drivers.protocols`. They need a sensor's settings, so this table
stands below the settings and does not refer to them.
"""

from typing import Literal, NamedTuple


class WireFormat(NamedTuple):
    """The traits of a protocol that decide which settings a sensor needs and what they mean."""

    columns: Literal["needed", "optional", "unused"] = "unused"
    """Whether the `columns` setting must name the values, because the frames do not."""
    z_up: bool = False
    """True if the device reports in axes with z up, where the ship's z is down."""
    polled: bool = False
    """True if the device sends a frame only in answer to a request."""
    unsigned_heave: bool = False
    """True if the format carries a heave whose sign it does not fix."""


PROTOCOLS = {
    "ascii": WireFormat(columns="needed"),
    "nmea0183": WireFormat(unsigned_heave=True),
    "nmea2000": WireFormat(unsigned_heave=True),
    "tss1": WireFormat(),
    "em3000": WireFormat(),
    "xsens": WireFormat(z_up=True),
    "vectornav": WireFormat(),
    "witmotion": WireFormat(z_up=True),
    "modbus": WireFormat(columns="needed", polled=True),
    "dcon": WireFormat(columns="needed", polled=True),
    "mtsics": WireFormat(columns="optional"),
    "signalk": WireFormat(unsigned_heave=True),
    "bno08x": WireFormat(),
    "gpsd": WireFormat(),
}
"""The wire formats, by the value of the `protocol` setting."""
ALIASES = dict.fromkeys(
    ("n2k", "actisense", "canboat", "candump", "ikonvert", "miniplex", "ngt1", "pcdin"), "nmea2000"
) | dict.fromkeys(("rvc", "uartrvc", "bno080", "bno085", "bno086"), "bno08x")
"""Other names by which the protocols are known, and which the setting accepts."""
