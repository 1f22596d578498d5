"""DCON, the polled ASCII protocol of ADAM-4000 and I-7000 analogue inputs, in engineering units."""

import re

from drivers.calibration import Values
from drivers.protocols.base import BadFrame, Encoder, LineDecoder
from drivers.protocols.layout import RowLayout
from drivers.reading import Reading
from drivers.settings import SensorSettings

_VALUE_SIZE = 7
_REPLY = re.compile(rb"(>(?:[-+][\d.]{6}| {7})+)([0-9A-F]{2})?$")
_OUT_OF_RANGE = 9999.9


def _checksum(message: bytes) -> bytes:
    return b"%02X" % (sum(message) & 0xFF)


def _line(message: bytes, checksum: bool) -> bytes:
    return message + (_checksum(message) if checksum else b"") + b"\r"


class DconDecoder(LineDecoder):
    """Asks for all the module's channels; the columns are the first of them."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._layout = RowLayout(settings.columns)
        self._checksum = settings.checksum
        self._request = _line(b"#%02X" % settings.address, settings.checksum)

    def request(self) -> bytes:
        return self._request

    def _parse(self, line: bytes) -> None:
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
    """A module that answers `#AA` with all its channels, and `#AAN` with one."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._layout = RowLayout(settings.columns)
        self._checksum = settings.checksum
        self._address = b"%02X" % settings.address
        self._pending = b""

    def respond(self, request: bytes, reading: Reading) -> bytes:
        *lines, rest = (self._pending + request).split(b"\r")
        self._pending = rest[-16:]
        return b"".join(self._answer(line[line.rfind(b"#") :], reading) for line in lines)

    def _answer(self, line: bytes, reading: Reading) -> bytes:
        command = line[:-2] if self._checksum else line
        if command[:3] != b"#" + self._address or _line(command, self._checksum)[:-1] != line:
            return b""
        texts = self._texts(self._undo(reading.values), reading)
        choices = {b"": b"".join(texts)} | {b"%X" % n: text for n, text in enumerate(texts)}
        chosen = choices.get(command[3:])
        return _line(b">" + chosen if chosen else b"?" + self._address, self._checksum)

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        return _line(b">" + b"".join(self._texts(raw, reading)), self._checksum)

    def _texts(self, raw: Values, reading: Reading) -> list[bytes]:
        """Five digits for each value, with the point wherever it fits."""
        texts = []
        for number in self._layout.numbers(raw, reading.time):
            number = min(max(number, -_OUT_OF_RANGE), _OUT_OF_RANGE)
            forms = (b"%+.*f" % (decimals, number) for decimals in (4, 3, 2, 1))
            texts.append(next(text for text in forms if len(text) == _VALUE_SIZE))
        return texts
