"""Modbus RTU and Modbus TCP: one run of registers, read again and again.

The CRC is pymodbus's. Its framers are not used: they drop whatever follows a frame in a read.
"""

import struct

from drivers.address import network_address
from drivers.calibration import Values
from drivers.protocols.base import BadFrame, Encoder, PacketDecoder, clamp_to_int
from drivers.protocols.layout import RowLayout
from drivers.reading import Reading
from drivers.settings import SensorSettings

_TYPES = {  # the struct code, and the range of an integer
    "int16": ("h", -(2**15), 2**15 - 1),
    "uint16": ("H", 0, 2**16 - 1),
    "int32": ("i", -(2**31), 2**31 - 1),
    "uint32": ("I", 0, 2**32 - 1),
    "float32": ("f", 0, 0),
}
_READ_HOLDING, _READ_INPUT, _REFUSED = 3, 4, 0x80
_TCP_PORT = 502
_READ = struct.Struct(">BBHH")
_REMEDIES = {
    1: "it does not have this kind of register; check register_type",
    2: "it has no such register; check register, data_type and the number of columns",
}


def _crc(message: bytes) -> bytes:
    from pymodbus.framer import FramerRTU  # slow to import, and only Modbus RTU needs it

    return FramerRTU.compute_CRC(message).to_bytes(2)


class _Registers:
    """What both ends agree on: which registers are read, what they hold, and the framing."""

    def __init__(self, settings: SensorSettings) -> None:
        self.layout = RowLayout(settings.columns)
        self.code, self.low, self.high = _TYPES[settings.data_type]
        self.row = struct.Struct(f">{self.layout.width}{self.code}")
        self.address = settings.address
        self.first, self.count = settings.first_register, self.row.size // 2
        self.function = _READ_HOLDING if settings.register_type == "holding" else _READ_INPUT
        for base, function in ((40001, _READ_HOLDING), (30001, _READ_INPUT)):
            if base <= settings.first_register < base + 9999:
                self.first, self.function = settings.first_register - base, function
        server = network_address(settings.port)
        usual = server is not None and server.port == _TCP_PORT
        self.tcp = usual if settings.modbus_tcp is None else settings.modbus_tcp
        self.question = _READ.pack(self.address, self.function, self.first, self.count)
        self._swapped = settings.word_order == "little" and self.code in "iIf"

    def in_order(self, data: bytes) -> bytes:
        """From the device's word order to high word first, or back."""
        if not self._swapped:
            return data
        return b"".join(data[at + 2 : at + 4] + data[at : at + 2] for at in range(0, len(data), 4))

    def frame(self, message: bytes, transaction: bytes = b"\0\1") -> bytes:
        """A message (address, function, data) as it goes on the wire."""
        if self.tcp:
            return transaction + len(message).to_bytes(4) + message
        return message + _crc(message)


class ModbusDecoder(PacketDecoder):
    """Requests in the stream, which an RS-485 adapter may echo, are passed over."""

    def __init__(self, settings: SensorSettings) -> None:
        self._map = registers = _Registers(settings)
        marker = (b"\0\0\0", 2) if registers.tcp else (bytes([registers.address]), 0)
        super().__init__(settings, *marker)
        self._request = registers.frame(registers.question)
        self._answer = bytes([registers.address, registers.function, registers.row.size])
        self._refusal = bytes([registers.address, registers.function | _REFUSED])

    def request(self) -> bytes:
        return self._request

    def _measure(self, data: bytes, start: int) -> int | None:
        lead, tail = (6, 0) if self._map.tcp else (0, 2)
        head = data[start + lead : start + lead + 3]
        if len(head) < 3:
            return None
        if self._request.startswith(data[start : start + len(self._request)]):
            return len(self._request) if data.startswith(self._request, start) else None
        if head != self._answer and head[:2] != self._refusal:
            return 0
        size = 3 + (head[2] if head == self._answer else 0)
        end = start + lead + size
        if len(data) < end + tail:
            return None
        sound = data[start + 5] == size if lead else _crc(data[start:end]) == data[end : end + 2]
        return lead + size + tail if sound else 0

    def _parse(self, frame: bytes) -> None:
        if frame == self._request:
            self.frames -= 1  # an echo is no sign of life
            return
        message = frame[6:] if self._map.tcp else frame[:-2]
        if message[1] & _REFUSED:
            remedy = _REMEDIES.get(message[2], "see its manual")
            raise BadFrame(f"the device refuses the request with exception {message[2]}: {remedy}")
        registers = self._map
        numbers = registers.row.unpack(registers.in_order(message[3:]))
        values = registers.layout.values(numbers)
        limits = (registers.low or registers.high, registers.high)
        saturated = bool(registers.high) and any(
            numbers[column.position] in limits for column in registers.layout.columns
        )
        self._emit(values, registers.layout.pop_time(values), None, saturated)


class ModbusEncoder(Encoder):
    """A device that has the configured registers and no others."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._map = _Registers(settings)
        self._pending = b""

    def respond(self, request: bytes, reading: Reading) -> bytes:
        data, answers = self._pending + request, b""
        registers = self._map
        size = len(registers.frame(registers.question))
        while len(data) >= size:
            question = data[6:size] if registers.tcp else data[:6]
            if registers.frame(question, data[:2]) != data[:size]:
                data = data[1:]
                continue
            if question[0] == registers.address:
                answer = self._answer(question, self._undo(reading.values), reading.time)
                answers += registers.frame(answer, data[:2])
            data = data[size:]
        self._pending = data
        return answers

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        return self._map.frame(self._answer(self._map.question, raw, reading.time))

    def _answer(self, question: bytes, raw: Values, time: float | None) -> bytes:
        registers = self._map
        address, function, first, count = _READ.unpack(question)
        skipped = first - registers.first
        if function != registers.function:
            return bytes([address, function | _REFUSED, 1])
        if not 0 <= skipped < skipped + count <= registers.count:
            return bytes([address, function | _REFUSED, 2])
        numbers = registers.layout.numbers(raw, time)
        if registers.high:
            numbers = [clamp_to_int(number, registers.low, registers.high) for number in numbers]
        data = registers.in_order(registers.row.pack(*numbers))
        return bytes([address, function, 2 * count]) + data[2 * skipped : 2 * (skipped + count)]
