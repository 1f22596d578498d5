"""NMEA 0183: roll from PSXN, PASHR, PRDID, PHTRO, GPatt, HRM and XDR; speed from VHW, VTG, RMC."""

import math
from collections.abc import Callable
from contextlib import suppress

from drivers.calibration import Values
from drivers.channels import DEGREE, KNOT
from drivers.protocols.base import NOT_VALID, BadFrame, Encoder
from drivers.protocols.counter import DAY_S, clock_digits, daily, seconds_of_day
from drivers.protocols.sentences import SentenceDecoder, sentence
from drivers.protocols.source_selector import SourceSelector
from drivers.protocols.stamps import unix_day
from drivers.reading import Reading
from drivers.settings import SensorSettings

Fields = list[bytes]

_XDR_ROLL = (b"roll", b"heel", b"heelangle", b"rollangle", b"heeling", b"list")
_XDR_PITCH = (b"ptch", b"pitch", b"trim", b"pitchangle", b"trimangle")
_PHINF_UNUSABLE = 1 << 1 | 1 << 5
_FLAG_LIFE = 50
"""For how many attitude sentences a status sentence holds, if no other follows it."""


def _angles(roll: bytes, pitch: bytes) -> Values:
    """Roll and pitch in degrees, either of which may be empty."""
    values = {}
    if roll:
        values["roll"] = _angle(roll)
    if pitch:
        values["pitch"] = _angle(pitch)
    return values


def _angle(field: bytes) -> float:
    degrees = float(field)
    if not abs(degrees) <= 360:
        raise BadFrame("an angle is not a number of degrees; check the device's units")
    return (degrees if abs(degrees) <= 180 else math.remainder(degrees, 360)) * DEGREE


def _xdr_key(name: bytes) -> bytes:
    return name.lower().translate(None, b" _-")


class Nmea0183Decoder(SentenceDecoder):
    """A log with no stamps of its own is stamped with the time of its latest ZDA or RMC."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._wanted = settings.sentence
        roll_names = [_xdr_key(settings.xdr_name.encode())] if settings.xdr_name else _XDR_ROLL
        self._xdr = dict.fromkeys(_XDR_PITCH, "pitch") | dict.fromkeys(roll_names, "roll")
        self._roll_source = SourceSelector()
        self._speed_source = SourceSelector(preferred="water")
        self._past_midnight = daily()
        self._flagged = {"PSXN": 0, "PHTRO": 0}
        self._now: float | None = None
        self._logged = False
        self._checked = False
        self._gpatt_has_checksum = False
        self._handlers: dict[bytes, Callable[[Fields], None]] = {
            b"PSXN": self._psxn,
            b"PASHR": self._pashr,
            b"PRDID": self._prdid,
            b"PHTRO": self._phtro,
            b"PHINF": self._phinf,
            b"PFEC": self._gpatt,
            b"HRM": self._hrm,
            b"XDR": self._transducers,
            b"VHW": self._vhw,
            b"VTG": self._vtg,
            b"RMC": self._rmc,
            b"ZDA": self._zda,
        }

    def _read(self, fields: Fields, stamp: float | None, checked: bool) -> None:
        if stamp is not None:
            self._now, self._logged = stamp, True
        self._checked = checked
        address = fields[0]
        if handler := self._handlers.get(address if address[0] == 80 else address[2:]):
            handler(fields)

    def _attitude(
        self, kind: str, source: bytes, values: Values, time: float | None = None
    ) -> None:
        if self._wanted not in (None, kind):
            self.hint = f'roll comes in {kind}, not {self._wanted}; set sentence = "{kind}"'
        elif self._flagged.get(kind):
            self._flagged[kind] -= 1
            self.hint = NOT_VALID
        elif "roll" not in values or self._roll_source.admits(source):
            self._emit(values, time, self._now)

    def _speed(self, source: str, knots: bytes) -> None:
        if knots and self._speed_source.admits(source):
            self._emit({"speed": float(knots) * KNOT}, None, self._now)

    def _need(self, fields: Fields, count: int) -> None:
        """With no checksum, only the number of fields shows that a sentence is whole."""
        if not self._checked and len(fields) <= count:
            raise ValueError("cut short")

    def _psxn(self, fields: Fields) -> None:
        if fields[1] == b"23":
            self._need(fields, 5)
            self._attitude("PSXN", fields[0], _angles(fields[2], fields[3]))
        elif fields[1] == b"20":
            self._flagged["PSXN"] = _FLAG_LIFE if fields[-1] == b"2" else 0

    def _pashr(self, fields: Fields) -> None:
        if fields[1][:1].isalpha():
            return  # one of Ashtech's other messages
        self._need(fields, 9)
        values = _angles(fields[4], fields[5])
        time = self._past_midnight(seconds_of_day(fields[1])) if fields[1] else None
        self._attitude("PASHR", fields[0], values, time)

    def _prdid(self, fields: Fields) -> None:
        self._need(fields, 3)
        self._attitude("PRDID", fields[0], _angles(fields[2], fields[1]))

    def _phtro(self, fields: Fields) -> None:
        values = _angles(fields[3], fields[1])
        for channel, letter, letters in (
            ("roll", fields[4], (b"T", b"B")),
            ("pitch", fields[2], (b"M", b"P")),
        ):
            if channel in values and letters.index(letter):
                values[channel] *= -1
        self._attitude("PHTRO", fields[0], values)

    def _phinf(self, fields: Fields) -> None:
        self._flagged["PHTRO"] = _FLAG_LIFE if int(fields[1], 16) & _PHINF_UNUSABLE else 0

    def _gpatt(self, fields: Fields) -> None:
        if fields[1] != b"GPatt":
            return
        self._gpatt_has_checksum |= self._checked
        if self._gpatt_has_checksum and not self._checked and fields[4][-2:-1] != b".":
            raise ValueError("cut short in the roll, which comes last")
        self._attitude("GPatt", fields[0], _angles(fields[4], fields[3]))

    def _hrm(self, fields: Fields) -> None:
        if fields[5] == b"A":
            self._attitude("HRM", fields[0], _angles(fields[1], b""))
        else:
            self.hint = NOT_VALID

    def _transducers(self, fields: Fields) -> None:
        """Groups are found by name, since real devices shift them and break their neighbours."""
        values: Values = {}
        broken: ValueError | None = None
        for at in range(4, len(fields)):
            if fields[at - 1] != b"D" or fields[at - 3] != b"A" or not fields[at - 2]:
                continue
            channel = self._xdr.get(_xdr_key(fields[at]))
            if channel:
                try:
                    values.setdefault(channel, _angle(fields[at - 2]))
                except ValueError as error:
                    broken = error
            elif "roll" not in values:
                name = fields[at].decode()
                self.hint = (
                    f'XDR has an angle named {name!r}; if it is roll, set xdr_name = "{name}"'
                )
        if broken and "roll" not in values:
            raise broken
        if values:
            self._attitude("XDR", fields[0], values)

    def _vhw(self, fields: Fields) -> None:
        self._need(fields, 6)
        self._speed("water", fields[5])

    def _vtg(self, fields: Fields) -> None:
        if len(fields) == 5 and self._checked:  # before version 2.0 there were no unit letters
            self._speed("ground", fields[3])
        elif fields[6] == b"N" and fields[9:10] != [b"N"]:
            self._speed("ground", fields[5])

    def _rmc(self, fields: Fields) -> None:
        date = fields[9]
        if fields[2] == b"A":
            self._set_clock(fields[1], date[4:], date[2:4], date[:2])
            self._speed("ground", fields[7])

    def _zda(self, fields: Fields) -> None:
        self._need(fields, 5)
        self._set_clock(fields[1], fields[4], fields[3], fields[2])

    def _set_clock(self, time: bytes, year: bytes, month: bytes, day: bytes) -> None:
        if self._logged:
            return
        with suppress(ValueError):  # a receiver with no fix leaves the fields empty
            now = unix_day(int(year), int(month), int(day)) * DAY_S + seconds_of_day(time)
            # Sentences about one fix may come after those about the next.
            if self._now is None or not 0 < self._now - now <= 2:
                self._now = now


class Nmea0183Encoder(Encoder):
    """Writes the sentence named in the settings (PSXN by default), and VHW for a speed."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._kind = settings.sentence or ("XDR" if settings.xdr_name else "PSXN")
        self._xdr_name = (settings.xdr_name or "ROLL").encode()

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        lines = b""
        if "roll" in raw:
            roll, pitch = raw["roll"] / DEGREE, raw.get("pitch", 0.0) / DEGREE
            lines += sentence(self._attitude(roll, pitch, reading.time))
        if "speed" in raw:
            speed = raw["speed"]
            lines += sentence(b"IIVHW,,T,,M,%.2f,N,%.2f,K" % (speed / KNOT, speed * 3.6))
        return lines

    def _attitude(self, roll: float, pitch: float, time: float | None) -> bytes:
        match self._kind:
            case "PASHR":
                utc = b"" if time is None else clock_digits(time)
                return b"PASHR,%b,0.00,T,%+.2f,%+.2f,+0.00,0.020,0.020,0.050,1,1" % (
                    utc,
                    roll,
                    pitch,
                )
            case "PRDID":
                return b"PRDID,%.2f,%.2f,0.00" % (pitch, roll)
            case "PHTRO":
                bow, port = b"MP"[pitch < 0], b"TB"[roll < 0]
                return b"PHTRO,%.2f,%c,%.2f,%c" % (abs(pitch), bow, abs(roll), port)
            case "GPatt":
                return b"PFEC,GPatt,000.0,%+05.1f,%+05.1f" % (pitch, roll)
            case "HRM":
                return b"IIHRM,%.1f,,,,A,,,,," % roll
            case "XDR":
                return b"IIXDR,A,%.3f,D,PTCH,A,%.3f,D,%b" % (pitch, roll, self._xdr_name)
        return b"PSXN,23,%.2f,%.2f,0.00,0.00" % (roll, pitch)
