"""NMEA 2000 attitude and speed, in Yacht Devices RAW, Actisense ASCII or PCDIN lines."""

import re
import struct

from drivers.calibration import Values
from drivers.protocols.base import Encoder, whole
from drivers.protocols.counter import clock_digits, daily, seconds_of_day
from drivers.protocols.sentences import SentenceDecoder, sentence
from drivers.protocols.source_selector import SourceSelector
from drivers.reading import Reading
from drivers.settings import SensorSettings

_ATTITUDE, _WATER_SPEED, _GROUND_SPEED = 127257, 128259, 129026
_SPEED_AT = {_WATER_SPEED: 1, _GROUND_SPEED: 4}
_ANGLE_STEP, _SPEED_STEP = 1e-4, 0.01
_LARGEST_ANGLE, _LARGEST_SPEED = 31416, 0xFFFC
"""Larger counts mean "not available" or "error"."""

_RAW = re.compile(rb"(?i)(\d\d:\d\d:\d\d\.\d{3}) [RT] ([0-9A-F]{8})((?: [0-9A-F]{2}){1,8}) *$")
_ACTISENSE = re.compile(
    rb"(?i)A(\d{6}(?:\.\d{1,3})?) ([0-9A-F]{2})[0-9A-F]{3} ([0-9A-F]{5}) ([0-9A-F]+) *$"
)


class Nmea2000Decoder(SentenceDecoder):
    """The time at which the gateway took a frame off the bus serves as the device's clock."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._source = settings.source
        self._attitude_source = SourceSelector()
        self._speed_kind = SourceSelector(preferred=_WATER_SPEED)
        self._speed_source = {pgn: SourceSelector() for pgn in _SPEED_AT}
        self._past_midnight = daily()

    def _parse(self, line: bytes) -> None:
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
        if pgn == _ATTITUDE or pgn in _SPEED_AT:
            clock = self._past_midnight(seconds_of_day(match[1].replace(b":", b"")))
            stamp = self._stamps.find(line[: match.start()]) if match.start() else None
            if b"." in match[1]:
                self._message(pgn, source, data, clock, stamp)
            else:  # whole seconds are too coarse for a sample clock
                self._message(pgn, source, data, None, stamp or clock)

    def _read(self, fields: list[bytes], stamp: float | None, checked: bool) -> None:
        if fields[0] == b"PCDIN":
            self._message(int(fields[1], 16), int(fields[3], 16), fields[4], None, stamp)

    def _message(
        self, pgn: int, source: int, digits: bytes, time: float | None, stamp: float | None
    ) -> None:
        if pgn != _ATTITUDE and pgn not in _SPEED_AT:
            return
        data = bytes.fromhex(digits.decode())
        if len(data) < (7 if pgn == _ATTITUDE else 6):
            raise ValueError("cut short")
        values = self._angles(source, data) if pgn == _ATTITUDE else self._speed(pgn, source, data)
        self._emit(values, time, stamp)

    def _angles(self, source: int, data: bytes) -> Values:
        pitch, roll = struct.unpack_from("<hh", data, 3)
        if abs(roll) > _LARGEST_ANGLE:
            return {}
        if self._source not in (None, source):
            self.hint = (
                f"roll comes from source {source}, not {self._source}; set source = {source}"
            )
            return {}
        if not self._attitude_source.admits(source):
            self.hint = f"roll from source {source} is left out; to use it, set source = {source}"
            return {}
        if abs(pitch) > _LARGEST_ANGLE:
            return {"roll": roll * _ANGLE_STEP}
        return {"roll": roll * _ANGLE_STEP, "pitch": pitch * _ANGLE_STEP}

    def _speed(self, pgn: int, source: int, data: bytes) -> Values:
        (count,) = struct.unpack_from("<H", data, _SPEED_AT[pgn])
        usable = count <= _LARGEST_SPEED and self._speed_source[pgn].admits(source)
        return {"speed": count * _SPEED_STEP} if usable and self._speed_kind.admits(pgn) else {}


class Nmea2000Encoder(Encoder):
    """Writes Yacht Devices RAW for a reading with a time, and PCDIN for one without."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._source = settings.source or 0

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        lines = b""
        if "roll" in raw:
            pitch, roll = (
                whole(raw[c] / _ANGLE_STEP, -_LARGEST_ANGLE, _LARGEST_ANGLE) if c in raw else 0x7FFF
                for c in ("pitch", "roll")
            )
            data = struct.pack("<BhhhB", 0xFF, 0x7FFF, pitch, roll, 0xFF)
            lines += self._line(_ATTITUDE, data, reading.time)
        if "speed" in raw:
            count = whole(raw["speed"] / _SPEED_STEP, 0, _LARGEST_SPEED)
            data = struct.pack("<BHHBH", 0xFF, count, 0xFFFF, 0, 0xFFFF)
            lines += self._line(_WATER_SPEED, data, reading.time)
        return lines

    def _line(self, pgn: int, data: bytes, time: float | None) -> bytes:
        if time is None:
            digits = data.hex().upper().encode()
            return sentence(b"PCDIN,%06X,00000000,%02X,%b" % (pgn, self._source, digits))
        identifier = 3 << 26 | pgn << 8 | self._source
        digits = data.hex(" ").upper().encode()
        return b"%b R %08X %b\r\n" % (clock_digits(time, b":"), identifier, digits)
