"""NMEA 2000 attitude, heave, heading, rate of turn and speed, as lines of text from a gateway.

The lines may be Yacht Devices RAW, Actisense ASCII or PCDIN. A PGN, or parameter group number,
says what a message holds. The layouts and steps of the fields follow the CANboat project's tables.
"""

import math
import re
import struct

from drivers.calibration import Values
from drivers.protocols.base import Encoder, clamp_to_int
from drivers.protocols.counter import clock_digits, daily, seconds_of_day
from drivers.protocols.sentences import SentenceDecoder, sentence
from drivers.protocols.source_selector import AuxiliarySelector, SourceSelector
from drivers.reading import Reading
from drivers.settings import SensorSettings

_HEADING = 127250
_RATE_OF_TURN = 127251
_HEAVE = 127252
_ATTITUDE = 127257
_VARIATION = 127258
_WATER_SPEED = 128259
_GROUND_SPEED = 129026
_BYTES_NEEDED = {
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

_RAW = re.compile(rb"(?i)(\d\d:\d\d:\d\d\.\d{3}) [RT] ([0-9A-F]{8})((?: [0-9A-F]{2}){1,8}) *$")
"""A Yacht Devices line: the time, the 29-bit CAN identifier and the data."""
_ACTISENSE = re.compile(
    rb"(?i)A(\d{6}(?:\.\d{1,3})?) ([0-9A-F]{2})[0-9A-F]{3} ([0-9A-F]{5}) ([0-9A-F]+) *$"
)
"""An Actisense line: the time, the source address, the PGN and the data."""


class Nmea2000Decoder(SentenceDecoder):
    """Decodes an NMEA 2000 gateway's lines, taking each channel from one source address.

    The time at which the gateway took a frame off the bus serves as the device's clock. The yaw in
    the attitude message is not read, because nothing says which direction is its zero.
    """

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._configured_source = settings.source
        self._roll_source = settings.source
        """The address from which roll was last taken."""
        self._attitude_source = SourceSelector()
        self._auxiliary_sources = AuxiliarySelector()
        self._speed_kind = SourceSelector(preferred=_WATER_SPEED)
        self._speed_source = {pgn: SourceSelector() for pgn in _SPEED_OFFSET}
        self._variation: int | None = None
        """The latest magnetic variation on the bus, in counts east."""
        self._past_midnight = daily()

    def _parse(self, line: bytes) -> None:
        """Read a line in any of the three gateway formats. Raises ValueError for any other line."""
        if b"$" in line:
            super()._parse(line)
            return
        if match := _RAW.search(line):
            identifier = int(match[2], 16)
            pgn, source, data = identifier >> 8 & 0x3FFFF, identifier & 0xFF, match[3]
        elif match := _ACTISENSE.search(line):
            pgn, source, data = int(match[3], 16), int(match[2], 16), match[4]
        else:
            raise ValueError("no gateway's line")
        if pgn in _BYTES_NEEDED:
            clock = self._past_midnight(seconds_of_day(match[1].replace(b":", b"")))
            stamp = self._stamps.find(line[: match.start()]) if match.start() else None
            if b"." in match[1]:
                self._read_message(pgn, source, data, clock, stamp)
            else:  # whole seconds are too coarse for a sample clock
                self._read_message(pgn, source, data, None, stamp or clock)

    def _read(self, fields: list[bytes], stamp: float | None, has_checksum: bool) -> None:
        """Read the NMEA 2000 message in a PCDIN sentence, and ignore any other sentence."""
        if fields[0] == b"PCDIN":
            self._read_message(int(fields[1], 16), int(fields[3], 16), fields[4], None, stamp)

    def _read_message(
        self, pgn: int, source: int, digits: bytes, time: float | None, stamp: float | None
    ) -> None:
        """Emit the reading in one message from the address `source`, if its PGN is one to read.

        `digits` is its data in hexadecimal. `time` is the gateway's clock and `stamp` the
        logger's, both in seconds. Raises ValueError if the data are cut short.
        """
        if pgn not in _BYTES_NEEDED:
            return
        data = bytes.fromhex(digits.decode())
        if len(data) < _BYTES_NEEDED[pgn]:
            raise ValueError("cut short")
        if pgn == _ATTITUDE:
            self._emit(self._angles(source, data), time, stamp)
        elif pgn in _SPEED_OFFSET:
            self._emit(self._speed(pgn, source, data), time, stamp)
        elif pgn == _VARIATION:
            (variation,) = struct.unpack_from("<h", data, 4)
            self._variation = variation if abs(variation) <= _LARGEST_ANGLE else self._variation
        else:
            values, gives_roll = self._auxiliary(pgn, data), source == self._roll_source
            self._emit(self._auxiliary_sources.select(source, values, gives_roll), time, stamp)

    def _angles(self, source: int, data: bytes) -> Values:
        """Return roll and pitch from an attitude message; nothing if `source` is not chosen."""
        pitch, roll = struct.unpack_from("<hh", data, 3)
        if abs(roll) > _LARGEST_ANGLE:
            return {}
        remedy = f"set source = {source}"
        if self._configured_source not in (None, source):
            self.rejection = (
                f"roll comes from source {source}, not {self._configured_source}; {remedy}"
            )
            return {}
        if not self._attitude_source.admits(source):
            self.rejection = f"roll from source {source} is left out; to use it, {remedy}"
            return {}
        self._roll_source = source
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
    """Writes Yacht Devices RAW lines for a reading with a time, and PCDIN for one without."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._source = settings.source or 0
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
        if time is None:
            digits = data.hex().upper().encode()
            return sentence(b"PCDIN,%06X,00000000,%02X,%b" % (pgn, self._source, digits))
        identifier = 3 << 26 | pgn << 8 | self._source  # priority 3
        digits = data.hex(" ").upper().encode()
        return b"%b R %08X %b\r\n" % (clock_digits(time, b":"), identifier, digits)
