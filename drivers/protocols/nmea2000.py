"""NMEA 2000 attitude, heave, heading, rate of turn and speed, from a gateway or a CAN bus.

`gateways` finds the messages in the lines. A PGN, or parameter group number, says what a message
holds. The layouts and steps of the fields follow the CANboat project's tables.
"""

import math
import struct

from drivers.calibration import Values
from drivers.protocols.addresses import AddressBook
from drivers.protocols.base import Encoder, clamp_to_int
from drivers.protocols.gateways import BusMessage, GatewayDecoder, gateway_line
from drivers.protocols.source_selector import AuxiliarySelector, SourceSelector
from drivers.reading import Reading
from drivers.settings import SensorSettings

_ADDRESS_CLAIM = 60928
_HEADING = 127250
_RATE_OF_TURN = 127251
_HEAVE = 127252
_ATTITUDE = 127257
_VARIATION = 127258
_WATER_SPEED = 128259
_GROUND_SPEED = 129026
_BYTES_NEEDED = {
    _ADDRESS_CLAIM: 8,
    _HEADING: 8,
    _RATE_OF_TURN: 5,
    _HEAVE: 3,
    _ATTITUDE: 7,
    _VARIATION: 6,
    _WATER_SPEED: 6,
    _GROUND_SPEED: 6,
}
"""The PGNs that are read, each with the length below which its data are cut short."""
_SPEED_OFFSET = {_WATER_SPEED: 1, _GROUND_SPEED: 4}
"""The byte at which the speed starts, by PGN."""
_NO_ADDRESS = 254
"""The source address of a device that has failed to claim one. No device has a higher one."""
_TRUE = 0
"""The value of a heading message's reference field for a true heading."""
_MAGNETIC = 1
"""The value of a heading message's reference field for a magnetic heading."""

_ANGLE_STEP = 1e-4
"""One count of an angle, in radians."""
_RATE_STEP = 1e-6 / 32
"""One count of the rate of turn, in rad/s."""
_HEAVE_STEP = 0.01
"""One count of heave, in metres."""
_SPEED_STEP = 0.01
"""One count of speed, in m/s."""

_LARGEST_ANGLE = 31416
"""The count of π. A larger signed angle means "not available" or "error"."""
_LARGEST_HEADING = 62832
"""The count of 2π. A larger heading means "not available" or "error"."""
_LARGEST_RATE = 0x7FFFFFFC
"""The largest count of a rate of turn. Those above it mean "not available" or "error"."""
_LARGEST_HEAVE = 0x7FFC
"""The largest count of heave. Those above it mean "not available" or "error"."""
_LARGEST_SPEED = 0xFFFC
"""The largest count of a speed. Those above it mean "not available" or "error"."""


class Nmea2000Decoder(GatewayDecoder):
    """Decodes an NMEA 2000 gateway's lines, taking each channel from one source address.

    The time at which the gateway took a frame off the bus serves as the device's clock. The yaw in
    the attitude message is not read, because nothing says which direction is its zero.
    """

    _names_sources = True

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._addresses = AddressBook(settings.source if isinstance(settings.source, int) else None)
        self._auxiliary_sources = AuxiliarySelector()
        self._speed_kind = SourceSelector(preferred=_WATER_SPEED)
        self._speed_source = {pgn: SourceSelector() for pgn in _SPEED_OFFSET}
        self._variation: int | None = None
        """The latest magnetic variation on the bus, in counts east."""

    def _read_message(self, message: BusMessage) -> None:
        """Emit the reading in a message, if its PGN is one to read; ValueError if cut short."""
        pgn, address, data, time, stamp = message
        self._addresses.messages += 1
        self._note_seen(f"PGN {pgn}")
        if pgn not in _BYTES_NEEDED:
            return
        if len(data) < _BYTES_NEEDED[pgn] or not 0 <= address <= _NO_ADDRESS + 1:
            raise ValueError("cut short, or from no address")
        if pgn == _ATTITUDE:
            self._emit(self._angles(address, data, stamp if time is None else time), time, stamp)
        elif pgn in _SPEED_OFFSET:
            self._emit(self._speed(pgn, address, data), time, stamp)
        elif pgn == _VARIATION:
            (variation,) = struct.unpack_from("<h", data, 4)
            self._variation = variation if abs(variation) <= _LARGEST_ANGLE else self._variation
        elif pgn == _ADDRESS_CLAIM:
            if address < _NO_ADDRESS and (labels := self._addresses.claim(address, data[:8])):
                self._selector.rename(*map(self._source_name, labels))
        else:
            values = self._auxiliary(pgn, data)
            gives_roll = self._gives_roll(self._addresses.label(address))
            self._emit(self._auxiliary_sources.select(address, values, gives_roll), time, stamp)

    def _angles(self, address: int, data: bytes, clock_s: float | None) -> Values:
        """Return roll and pitch from an attitude message; nothing if `address` is not chosen."""
        pitch, roll = struct.unpack_from("<hh", data, 3)
        if abs(roll) > _LARGEST_ANGLE:
            return {}
        addresses = self._addresses
        allowed = addresses.allows(address, clock_s)
        if not self._admits_roll(addresses.label(address), roll * _ANGLE_STEP, allowed):
            if not allowed:
                self.rejection = (
                    f"roll comes from address {address}, not {addresses.wanted}; "
                    f"set source = {address}"
                )
            return {}
        if abs(pitch) > _LARGEST_ANGLE:
            return {"roll": roll * _ANGLE_STEP}
        return {"roll": roll * _ANGLE_STEP, "pitch": pitch * _ANGLE_STEP}

    def _auxiliary(self, pgn: int, data: bytes) -> Values:
        """Return the heading, yaw rate or heave in a message; nothing if it is not available."""
        if pgn == _HEADING:
            return self._true_heading(data)
        if pgn == _RATE_OF_TURN:
            (rate,) = struct.unpack_from("<i", data, 1)
            return {"yaw_rate": rate * _RATE_STEP} if abs(rate) <= _LARGEST_RATE else {}
        (heave,) = struct.unpack_from("<h", data, 1)
        available = abs(heave) <= _LARGEST_HEAVE
        return self._signed_heave({"heave": heave * _HEAVE_STEP}) if available else {}

    def _true_heading(self, data: bytes) -> Values:
        """Return the true heading from a heading message, in radians from 0 to 2π.

        A magnetic heading is corrected by its deviation, and by its own variation or else the
        latest on the bus. If no variation is known, nothing is returned.
        """
        heading, deviation, variation, flags = struct.unpack_from("<HhhB", data, 1)
        reference = flags & 0b11
        if heading > _LARGEST_HEADING or reference not in (_TRUE, _MAGNETIC):
            return {}
        if reference == _MAGNETIC:
            if abs(variation) > _LARGEST_ANGLE and (variation := self._variation) is None:
                return {}
            heading += variation + (deviation if abs(deviation) <= _LARGEST_ANGLE else 0)
        return {"heading": heading * _ANGLE_STEP % math.tau}

    def _speed(self, pgn: int, source: int, data: bytes) -> Values:
        """Return the speed in m/s from a message; nothing if another source or PGN is chosen."""
        (count,) = struct.unpack_from("<H", data, _SPEED_OFFSET[pgn])
        usable = count <= _LARGEST_SPEED and self._speed_source[pgn].admits(source)
        return {"speed": count * _SPEED_STEP} if usable and self._speed_kind.admits(pgn) else {}


class Nmea2000Encoder(Encoder):
    """Writes the lines of the gateway that the settings name, or else RAW or PCDIN lines."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._address = settings.source if isinstance(settings.source, int) else 0
        self._gateway = settings.gateway
        self._heading_with_roll = False

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return a line for each of attitude, heave, heading, yaw rate and speed in `raw`."""

        def counts(value: float, step: float, largest: int) -> int:
            """Return `value` as a whole number of steps, limited to ±`largest`."""
            return clamp_to_int(value / step, -largest, largest)

        fields = {}
        if "roll" in raw:
            pitch, roll = (
                counts(raw[channel], _ANGLE_STEP, _LARGEST_ANGLE) if channel in raw else 0x7FFF
                for channel in ("pitch", "roll")
            )
            fields[_ATTITUDE] = struct.pack("<hhh", 0x7FFF, pitch, roll)
        if "heave" in raw:
            heave = counts(self._heave_sign * raw["heave"], _HEAVE_STEP, _LARGEST_HEAVE)
            fields[_HEAVE] = struct.pack("<h", heave)
        if "heading" in raw:
            heading = counts(raw["heading"] % math.tau, _ANGLE_STEP, _LARGEST_HEADING)
            fields[_HEADING] = struct.pack("<HhhB", heading, 0x7FFF, 0x7FFF, 0xFC | _TRUE)
        if "yaw_rate" in raw:
            rate = counts(raw["yaw_rate"], _RATE_STEP, _LARGEST_RATE)
            fields[_RATE_OF_TURN] = struct.pack("<i", rate)
        if "speed" in raw:
            speed = clamp_to_int(raw["speed"] / _SPEED_STEP, 0, _LARGEST_SPEED)
            fields[_WATER_SPEED] = struct.pack("<HHB", speed, 0xFFFF, 0)
        return b"".join(self._line(pgn, data, reading.time) for pgn, data in fields.items())

    def _line(self, pgn: int, fields: bytes, time: float | None) -> bytes:
        """Return the gateway's line for a message of eight bytes, with no sequence number."""
        data = (b"\xff" + fields).ljust(8, b"\xff")
        return gateway_line(self._gateway, BusMessage(pgn, self._address, data, time))
