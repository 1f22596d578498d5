"""Choose the decoder or encoder for a sensor's protocol.

A new protocol needs a line in `CODECS` and one in `drivers.formats.PROTOCOLS`.
"""

from collections.abc import Callable

from drivers.formats import PROTOCOLS
from drivers.protocols.ascii import AsciiDecoder, AsciiEncoder
from drivers.protocols.base import Decoder, Encoder
from drivers.protocols.bno08x import Bno08xDecoder, Bno08xEncoder
from drivers.protocols.dcon import DconDecoder, DconEncoder
from drivers.protocols.em3000 import Em3000Decoder, Em3000Encoder
from drivers.protocols.gpsd import GpsdDecoder, GpsdEncoder
from drivers.protocols.modbus import ModbusDecoder, ModbusEncoder
from drivers.protocols.mtsics import MtSicsDecoder, MtSicsEncoder
from drivers.protocols.nmea0183 import Nmea0183Decoder
from drivers.protocols.nmea0183_encoder import Nmea0183Encoder
from drivers.protocols.nmea2000 import Nmea2000Decoder, Nmea2000Encoder
from drivers.protocols.signalk import SignalKDecoder, SignalKEncoder
from drivers.protocols.tss1 import Tss1Decoder, Tss1Encoder
from drivers.protocols.vectornav import VectorNavDecoder, VectorNavEncoder
from drivers.protocols.witmotion import WitMotionDecoder, WitMotionEncoder
from drivers.protocols.xsens import XsensDecoder, XsensEncoder
from drivers.settings import SensorSettings

__all__ = ["CODECS", "PROTOCOLS", "make_decoder", "make_encoder"]

Codec = tuple[Callable[[SensorSettings], Decoder], Callable[[SensorSettings], Encoder]]

CODECS: dict[str, Codec] = {
    "ascii": (AsciiDecoder, AsciiEncoder),
    "nmea0183": (Nmea0183Decoder, Nmea0183Encoder),
    "nmea2000": (Nmea2000Decoder, Nmea2000Encoder),
    "tss1": (Tss1Decoder, Tss1Encoder),
    "em3000": (Em3000Decoder, Em3000Encoder),
    "xsens": (XsensDecoder, XsensEncoder),
    "vectornav": (VectorNavDecoder, VectorNavEncoder),
    "witmotion": (WitMotionDecoder, WitMotionEncoder),
    "modbus": (ModbusDecoder, ModbusEncoder),
    "dcon": (DconDecoder, DconEncoder),
    "mtsics": (MtSicsDecoder, MtSicsEncoder),
    "signalk": (SignalKDecoder, SignalKEncoder),
    "bno08x": (Bno08xDecoder, Bno08xEncoder),
    "gpsd": (GpsdDecoder, GpsdEncoder),
}
"""The decoder class and the encoder class of each protocol."""


def make_decoder(settings: SensorSettings) -> Decoder:
    """Return a decoder for the sensor's bytes, which applies its calibration and mounting."""
    decoder_class, _ = CODECS[settings.protocol]
    return decoder_class(settings)


def make_encoder(settings: SensorSettings) -> Encoder:
    """Return an encoder that writes the bytes that a sensor with these settings would send."""
    _, encoder_class = CODECS[settings.protocol]
    return encoder_class(settings)
