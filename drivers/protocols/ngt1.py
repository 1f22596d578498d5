"""The binary framing of the Actisense NGT-1: DLE STX, a body whose bytes sum to 0, DLE ETX.

A DLE within the body is doubled. The layout follows the CANboat project's driver.
"""

_DLE, _STX, _ETX = 0x10, 0x02, 0x03
_LONGEST_BODY = 258
"""A body is a command, a length of one byte, that many bytes, and a checksum."""
MARK = b"NGT1 "
"""Starts the line that stands for a frame."""
MESSAGE_RECEIVED = 0x93
"""The command of a frame that carries a message from the bus."""


def frame(command: int, data: bytes) -> bytes:
    """Return the frame that carries `data` under `command`.

    >>> frame(0xA1, bytes([0x11, 2, 0])).hex(" ")
    '10 02 a1 03 11 02 00 49 10 03'
    """
    body = bytes([command, len(data)]) + data
    body += bytes([-sum(body) & 0xFF])
    return bytes([_DLE, _STX]) + body.replace(b"\x10", b"\x10\x10") + bytes([_DLE, _ETX])


START = frame(0xA1, bytes([0x11, 0x02, 0x00]))
"""The command that has an NGT-1 pass on every PGN, and not only those of its own list."""


def contents(line: bytes) -> tuple[int, bytes]:
    """Return the command and the data in a line of `Unframer`; ValueError if it is damaged."""
    body = bytes.fromhex(line.removeprefix(MARK).decode())
    if len(body) < 3 or body[1] != len(body) - 3 or sum(body) & 0xFF:
        raise ValueError("wrong length or checksum")
    return body[0], body[2:-1]


class Unframer:
    """Turns each frame in a stream into a line of hexadecimal, and passes other bytes unchanged.

    One decoder thus reads an NGT-1 and the gateways that send text, with no setting.
    """

    def __init__(self) -> None:
        self._body: bytearray | None = None
        self._after_dle = False

    def feed(self, data: bytes) -> bytes:
        """Return the text for the next bytes of the stream."""
        if self._body is None and not self._after_dle and _DLE not in data:
            return data
        text = bytearray()
        for byte in data:
            escaped, self._after_dle = self._after_dle, False
            if escaped and byte == _STX:
                self._body = bytearray()
            elif self._body is None:
                self._after_dle = byte == _DLE
                text += b"\x10" * escaped + (b"" if self._after_dle else bytes([byte]))
            elif (escaped and byte != _DLE) or len(self._body) > _LONGEST_BODY:
                text += b"\n%b%b\n" % (MARK, self._body.hex().encode() if byte == _ETX else b"")
                self._body = None
            elif byte == _DLE and not escaped:
                self._after_dle = True
            else:
                self._body.append(byte)
        return bytes(text)
