"""The lines and frames in which gateways and programs carry NMEA 2000 messages: read and write.

This module knows the wrappers alone, and `nmea2000` knows what the messages hold. The layouts
follow the parsers of the CANboat project.
"""

import base64
import re
import struct
from abc import abstractmethod
from typing import NamedTuple

from drivers.protocols import ngt1
from drivers.protocols.counter import Unwrapper, clock_digits, daily, iso_stamp, seconds_of_day
from drivers.protocols.sentences import SentenceDecoder, sentence
from drivers.reading import Reading
from drivers.settings import Gateway, SensorSettings

_PRIORITY = 3
"""The priority of the messages that are written, as is usual for attitude."""
_BROADCAST = 255
_FIRST_BROADCAST_FORMAT = 240
"""In a CAN identifier with a lower PDU format, the PGN's last byte is a destination address."""
_IKONVERT_START = b"$PDGY,N2NET_INIT,ALL\r\n"
"""The command that puts an iKonvert on the bus, and has it pass on every PGN."""
_IKONVERT_WRAPS_S = (1e3, 1e6)
"""The periods at which an iKonvert's timer is taken to wrap: six digits of ms, or of seconds."""
_STARTS: dict[str | None, bytes] = {"ikonvert": _IKONVERT_START, "ngt1": ngt1.START}
"""The command of each gateway that must be started."""
_NGT1_HEAD = struct.Struct("<B3sBBIB")
"""An NGT-1's priority, PGN, destination, source, milliseconds and length, before the data."""
_NGT1_WRAP_MS = 2**32

_RAW = re.compile(rb"(?i)(\d\d:\d\d:\d\d\.\d{3}) [RT] ([0-9A-F]{8})((?: [0-9A-F]{2}){1,8}) *$")
"""A Yacht Devices line: the time, the 29-bit CAN identifier and the data."""
_ACTISENSE = re.compile(
    rb"(?i)A(\d{6}(?:\.\d{1,3})?) ([0-9A-F]{2})[0-9A-F]{3} ([0-9A-F]{5}) ([0-9A-F]+) *$"
)
"""An Actisense line: the time, the source address, the PGN and the data."""
_CANBOAT = re.compile(rb"(?i),[0-7],(\d{1,6}),(\d{1,3}),\d{1,3},(\d{1,4})((?:,[0-9A-F]{1,2})++) *$")
"""The end of a CANboat line, after its stamp: the PGN, the source, the length and the data."""
_CANDUMP = re.compile(
    rb"(?i)(?:(?<![^ \t);])([\w-]{1,15}) {1,16}|<0x)([0-9A-F]{8}|[0-9A-F]{3})>?"
    rb"(?:#((?:[0-9A-F]{2}){0,8})(?: [RT])?| {1,8}\[0?([0-8])\]((?: {1,2}[0-9A-F]{2}){0,8})"
    rb"(?: +'.*')?) *$"
)
"""A frame as `candump` logs or displays it: the interface, the identifier and the data."""


class BusMessage(NamedTuple):
    """One NMEA 2000 message, with what its gateway says of the time."""

    pgn: int
    address: int
    """The source address of the device that sent it."""
    data: bytes
    time: float | None = None
    """The gateway's own clock, in seconds."""
    stamp: float | None = None
    """The logger's time, in Unix seconds."""


def _split_identifier(digits: bytes) -> tuple[int, int]:
    """Return the PGN and the source address in a 29-bit CAN identifier, given in hexadecimal."""
    identifier = int(digits, 16)
    pgn = identifier >> 8 & 0x3FFFF
    return pgn if pgn >> 8 & 0xFF >= _FIRST_BROADCAST_FORMAT else pgn & ~0xFF, identifier & 0xFF


def _from_hex(digits: bytes) -> bytes:
    """Return the bytes that pairs of hexadecimal `digits` spell, or raise ValueError."""
    return bytes.fromhex(digits.decode())


class GatewayDecoder(SentenceDecoder):
    """The base of the NMEA 2000 decoder: finds the messages in any gateway's lines."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._gateway = settings.gateway
        self._past_midnight = daily()
        self._past_wrap = Unwrapper(*_IKONVERT_WRAPS_S)
        self._past_ngt1_wrap = Unwrapper(_NGT1_WRAP_MS / 1000)
        self._unframer = ngt1.Unframer()

    def feed(self, data: bytes, sender: str = "") -> list[Reading]:
        """Add the next bytes, as text or as an NGT-1's frames, and return their readings."""
        return super().feed(self._unframer.feed(data), sender)

    def reset(self) -> None:
        """Forget a half-received line or frame."""
        super().reset()
        self._unframer = ngt1.Unframer()

    @abstractmethod
    def _read_message(self, message: BusMessage) -> None:
        """Emit the reading in a message, if it has one. Raises ValueError if it is cut short."""

    def request(self) -> bytes:
        """Return the command that starts the gateway that the settings name, if it needs one."""
        return _STARTS.get(self._gateway, b"")

    def _parse(self, line: bytes) -> None:
        """Read a line in any of the gateways' formats. Raises ValueError for any other line."""
        if b"$" in line or b"!" in line:
            try:
                super()._parse(line)
                return
            except ValueError:
                if not line.endswith(b"'"):  # `candump -a` also shows the data as quoted text
                    raise
        self._tag = ""
        if line.startswith(ngt1.MARK):
            self._read_ngt1(*ngt1.contents(line))
        elif match := _RAW.search(line):
            self._read_clocked(line, match, *_split_identifier(match[2]), match[3])
        elif match := _ACTISENSE.search(line):
            self._read_clocked(line, match, int(match[3], 16), int(match[2], 16), match[4])
        elif match := _CANBOAT.search(line):
            data = bytes(int(digits, 16) for digits in match[4].split(b",")[1:])
            self._read_stamped(line, match, int(match[1]), int(match[2]), data, match[3])
        elif match := _CANDUMP.search(line):
            if len(match[2]) == len("1FFFFFFF"):  # a short identifier is not NMEA 2000's
                data = _from_hex(match[3] or match[5] or b"")
                self._read_stamped(line, match, *_split_identifier(match[2]), data, match[4])
        else:
            raise ValueError("no gateway's line")

    def _read_ngt1(self, command: int, data: bytes) -> None:
        """Read the message in an NGT-1's frame, and only note a frame about the gateway itself."""
        self.needed_keys["gateway"] = "ngt1"
        if command != ngt1.MESSAGE_RECEIVED:
            self._note_seen("NGT-1 status")
            return
        if len(data) < _NGT1_HEAD.size:
            raise ValueError("cut short")
        _, pgn, _, address, time_ms, length = _NGT1_HEAD.unpack_from(data)
        time, fields = self._past_ngt1_wrap(time_ms / 1000), data[_NGT1_HEAD.size :][:length]
        self._read_message(BusMessage(int.from_bytes(pgn, "little"), address, fields, time))

    def _read_clocked(
        self, line: bytes, match: re.Match[bytes], pgn: int, address: int, digits: bytes
    ) -> None:
        """Read a message whose `match` starts with the gateway's time of day."""
        clock = self._past_midnight(seconds_of_day(match[1].replace(b":", b"")))
        stamp = self._stamps.find(line[: match.start()]) if match.start() else None
        # Whole seconds are too coarse for a sample clock.
        times = (clock, stamp) if b"." in match[1] else (None, stamp or clock)
        self._read_message(BusMessage(pgn, address, _from_hex(digits), *times))

    def _read_stamped(
        self,
        line: bytes,
        match: re.Match[bytes],
        pgn: int,
        address: int,
        data: bytes,
        length: bytes | None,
    ) -> None:
        """Read a message that a program has logged, with any stamp in the text before `match`.

        Raises ValueError if the `data` have not the `length` that the line states.
        """
        if length and int(length) != len(data):
            raise ValueError("cut short")
        stamp = self._stamps.find(line[: match.start()]) if match.start() else None
        self._read_message(BusMessage(pgn, address, data, None, stamp))

    def _read(self, fields: list[bytes], stamp: float | None, has_checksum: bool) -> None:
        """Read the message in a PCDIN, MXPGN or PDGY sentence, and only note any other sentence."""
        if fields[0] == b"PCDIN":
            pgn, address, data = int(fields[1], 16), int(fields[3], 16), _from_hex(fields[4])
            self._read_message(BusMessage(pgn, address, data, None, stamp))
        elif fields[0] == b"MXPGN":  # a MiniPlex writes the last byte first
            attributes, data = int(fields[2], 16), _from_hex(fields[3])[::-1]
            if attributes >> 8 & 0xF != len(data) and not has_checksum:
                raise ValueError("cut short")
            self._read_message(BusMessage(int(fields[1], 16), attributes & 0xFF, data, None, stamp))
        elif fields[0] == b"PDGY":
            self._read_ikonvert(fields, stamp)
        else:
            self._note_seen(fields[0].decode())

    def _read_ikonvert(self, fields: list[bytes], stamp: float | None) -> None:
        """Read an iKonvert's message, or its status, whose fields are empty off the bus."""
        self.needed_keys["gateway"] = "ikonvert"
        if fields[1] == b"000000" and not any(fields[2:]):
            self.rejection = (
                'the iKonvert is not on the bus; set gateway = "ikonvert", so that it is started, '
                "and check that the bus has power"
            )
        elif fields[1].isdigit() and int(fields[1]):
            data = base64.b64decode(fields[6], validate=True)
            time = self._past_wrap(float(fields[5]))
            self._read_message(BusMessage(int(fields[1]), int(fields[3]), data, time, stamp))


def can_identifier(message: BusMessage) -> int:
    """Return the 29-bit CAN identifier of a message that is broadcast."""
    return _PRIORITY << 26 | message.pgn << 8 | message.address


def gateway_line(gateway: Gateway | None, message: BusMessage) -> bytes:
    """Return the line in which a `gateway` carries a message of one frame.

    By default that is Yacht Devices RAW for a message with a time, and PCDIN for one without.
    """
    pgn, address, data, time = message[:4]
    identifier = can_identifier(message)
    digits, at_s = data.hex().upper().encode(), time or 0.0
    match gateway or ("pcdin" if time is None else "raw"):
        case "raw":
            spaced = data.hex(" ").upper().encode()
            return b"%b R %08X %b\r\n" % (clock_digits(at_s, b":"), identifier, spaced)
        case "actisense":
            route = b"%02X%02X%X" % (address, _BROADCAST, _PRIORITY)
            return b"A%b %b %05X %b\r\n" % (clock_digits(at_s), route, pgn, digits)
        case "canboat":
            head = b"%d,%d,%d,%d,%d" % (_PRIORITY, pgn, address, _BROADCAST, len(data))
            return b"%b,%b,%b\n" % (iso_stamp(at_s).encode(), head, data.hex(",").encode())
        case "candump":
            return b"(%017.6f) can0 %08X#%b\n" % (at_s, identifier, digits)
        case "ikonvert":
            head = b"%d,%d,%d,%d" % (pgn, _PRIORITY, address, _BROADCAST)
            return b"!PDGY,%b,%.3f,%b\r\n" % (head, at_s, base64.b64encode(data))
        case "ngt1":
            parties = _PRIORITY, pgn.to_bytes(3, "little"), _BROADCAST, address
            head = _NGT1_HEAD.pack(*parties, round(1000 * at_s) % _NGT1_WRAP_MS, len(data))
            return ngt1.frame(ngt1.MESSAGE_RECEIVED, head + data)
        case "miniplex":
            attributes = _PRIORITY << 12 | len(data) << 8 | address
            backwards = data[::-1].hex().upper().encode()
            return sentence(b"MXPGN,%06X,%04X,%b" % (pgn, attributes, backwards))
    return sentence(b"PCDIN,%06X,00000000,%02X,%b" % (pgn, address, digits))
