"""DCON, the polled ASCII protocol of ADAM-4000 and I-7000 analogue inputs, in engineering units."""

import re

from drivers.calibration import Values
from drivers.protocols.base import BadFrame, Encoder, LineDecoder
from drivers.protocols.layout import RowLayout
from drivers.reading import Reading
from drivers.settings import SensorSettings

_VALUE_SIZE = 7
"""The characters of one value in a reply: a sign, five digits and a point."""
_REPLY = re.compile(rb"(>(?:[-+][\d.]{6}| {7})+)([0-9A-F]{2})?$")
_OUT_OF_RANGE = 9999.9
"""The size of the value that a module sends for an input beyond its range."""


def _checksum(message: bytes) -> bytes:
    """Return DCON's checksum of `message`: the sum of its bytes, as two hexadecimal digits."""
    return b"%02X" % (sum(message) & 0xFF)


def _line(message: bytes, checksum: bool) -> bytes:
    """Return `message` as a DCON line, ended by CR, and with a checksum if `checksum` is set."""
    return message + (_checksum(message) if checksum else b"") + b"\r"


class DconDecoder(LineDecoder):
    """Polls a DCON module for all its inputs, and reads the columns from them in order."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._layout = RowLayout(settings.columns)
        self._checksum = settings.checksum
        self._request = _line(b"#%02X" % settings.address, settings.checksum)

    def request(self) -> bytes:
        """Return the command `#AA`, which asks the module at address AA for all its inputs."""
        return self._request

    def _parse(self, line: bytes) -> None:
        """Emit the reading in a reply. Raises BadFrame for a refusal or an input out of range."""
        if line.startswith(b"?"):
            raise BadFrame("the module refuses the request; check that it is an analogue input")
        match = _REPLY.search(line)
        if not match:
            if line.startswith(b">"):
                raise BadFrame("cannot read the module's values; set it to engineering units")
            raise ValueError("no reply")
        reply, check = match.groups()
        if (check or self._checksum) and check != _checksum(reply):
            raise ValueError("wrong checksum")
        texts = [reply[at : at + _VALUE_SIZE] for at in range(1, len(reply), _VALUE_SIZE)]
        if len(texts) < self._layout.width:
            raise BadFrame(f"the module has {len(texts)} channels; list no more columns than that")
        numbers = [0.0] * self._layout.width
        for column in self._layout.columns:
            text = texts[column.position]
            if text.isspace() or abs(number := float(text)) >= _OUT_OF_RANGE:
                raise BadFrame(f"channel {column.position} is out of range or switched off")
            numbers[column.position] = number
        values = self._layout.values(numbers)
        stamp = self._stamps.find(line[: match.start()]) if match.start() else None
        self._emit(values, self._layout.pop_time(values), stamp)


class DconEncoder(Encoder):
    """Answers as a DCON module: `#AA` with all its inputs, and `#AAN` with input N."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._layout = RowLayout(settings.columns)
        self._checksum = settings.checksum
        self._address = b"%02X" % settings.address
        self._pending = b""

    def respond(self, request: bytes, reading: Reading) -> bytes:
        """Return the replies, from `reading`, to the commands that `request` completes."""
        *lines, rest = (self._pending + request).split(b"\r")
        self._pending = rest[-16:]
        return b"".join(self._answer(line[line.rfind(b"#") :], reading) for line in lines)

    def _answer(self, line: bytes, reading: Reading) -> bytes:
        """Return the reply to one command; nothing if its address or checksum is wrong."""
        command = line[:-2] if self._checksum else line
        if command[:3] != b"#" + self._address or _line(command, self._checksum)[:-1] != line:
            return b""
        texts = self._format_values(self._undo(reading.values), reading)
        choices = {b"": b"".join(texts)} | {b"%X" % n: text for n, text in enumerate(texts)}
        chosen = choices.get(command[3:])
        return _line(b">" + chosen if chosen else b"?" + self._address, self._checksum)

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the reply to a request for all the module's inputs."""
        return _line(b">" + b"".join(self._format_values(raw, reading)), self._checksum)

    def _format_values(self, raw: Values, reading: Reading) -> list[bytes]:
        """Format each column of `raw` as a sign and five digits, with as many decimals as fit."""
        texts = []
        for number in self._layout.numbers(raw, reading.time):
            number = min(max(number, -_OUT_OF_RANGE), _OUT_OF_RANGE)
            forms = (b"%+.*f" % (decimals, number) for decimals in (4, 3, 2, 1))
            texts.append(next(text for text in forms if len(text) == _VALUE_SIZE))
        return texts
