"""The wire formats. A new one is a module of that name in this package, and a line here."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from drivers.protocols.base import Decoder, Encoder
    from drivers.settings import SensorSettings


class WireFormat(NamedTuple):
    """What must be known about a format without importing it."""

    decoder: str
    encoder: str
    columns: Literal["needed", "optional", "unused"] = "unused"
    z_up: bool = False
    """The device reports in axes with z up."""
    polled: bool = False
    """The device speaks only when it is asked."""


PROTOCOLS = {
    "ascii": WireFormat("AsciiDecoder", "AsciiEncoder", columns="needed"),
    "nmea0183": WireFormat("Nmea0183Decoder", "Nmea0183Encoder"),
    "nmea2000": WireFormat("Nmea2000Decoder", "Nmea2000Encoder"),
    "tss1": WireFormat("Tss1Decoder", "Tss1Encoder"),
    "em3000": WireFormat("Em3000Decoder", "Em3000Encoder"),
    "xsens": WireFormat("XsensDecoder", "XsensEncoder", z_up=True),
    "vectornav": WireFormat("VectorNavDecoder", "VectorNavEncoder"),
    "witmotion": WireFormat("WitMotionDecoder", "WitMotionEncoder", z_up=True),
    "modbus": WireFormat("ModbusDecoder", "ModbusEncoder", columns="needed", polled=True),
    "dcon": WireFormat("DconDecoder", "DconEncoder", columns="needed", polled=True),
    "mtsics": WireFormat("MtSicsDecoder", "MtSicsEncoder", columns="optional"),
}


def make_decoder(settings: SensorSettings) -> Decoder:
    """A decoder for the sensor, which applies its calibration and mounting."""
    module = import_module(f"{__package__}.{settings.protocol}")
    decoder: Decoder = getattr(module, PROTOCOLS[settings.protocol].decoder)(settings)
    return decoder


def make_encoder(settings: SensorSettings) -> Encoder:
    """An encoder that writes what such a sensor would: the inverse of its decoder."""
    module = import_module(f"{__package__}.{settings.protocol}")
    encoder: Encoder = getattr(module, PROTOCOLS[settings.protocol].encoder)(settings)
    return encoder
