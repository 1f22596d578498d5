"""Modbus RTU and Modbus TCP: polling one block of consecutive registers.

The CRC is pymodbus's. Its framers are not used, because they drop whatever follows a frame in a
read.
"""

import struct

from drivers.address import network_address
from drivers.calibration import Values
from drivers.protocols.base import BadFrame, Encoder, PacketDecoder, clamp_to_int
from drivers.protocols.layout import RowLayout
from drivers.reading import Reading
from drivers.settings import SensorSettings

_TYPES = {
    "int16": ("h", -(2**15), 2**15 - 1),
    "uint16": ("H", 0, 2**16 - 1),
    "int32": ("i", -(2**31), 2**31 - 1),
    "uint32": ("I", 0, 2**32 - 1),
    "float32": ("f", 0, 0),
}
"""By `data_type`: the `struct` code, and the lowest and highest integer, or 0 for a float."""
_READ_HOLDING = 3
_READ_INPUT = 4
_EXCEPTION_BIT = 0x80
"""Set in the function code of an answer that refuses the request."""
_TCP_PORT = 502
"""The standard port of Modbus TCP."""
_READ = struct.Struct(">BBHH")
"""A request to read: the device's address, the function, the first register and the count."""
_REMEDIES = {
    1: "it does not have this kind of register; check register_type",
    2: "it has no such register; check register, data_type and the number of columns",
}
"""Advice for the user, by Modbus exception code."""


def _crc(message: bytes) -> bytes:
    """Return the two bytes of CRC that follow `message` in a Modbus RTU frame."""
    from pymodbus.framer import FramerRTU  # slow to import, and only Modbus RTU needs it

    return FramerRTU.compute_CRC(message).to_bytes(2)


class _RegisterMap:
    """The registers that a sensor's settings ask for, their data type, and the framing.

    The decoder and the encoder share it.
    """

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
        on_modbus_port = server is not None and server.port == _TCP_PORT
        self.tcp = on_modbus_port if settings.modbus_tcp is None else settings.modbus_tcp
        self.read_message = _READ.pack(self.address, self.function, self.first, self.count)
        self._swapped = settings.word_order == "little" and self.code in "iIf"

    def swap_words(self, data: bytes) -> bytes:
        """Convert register bytes from the device's word order to high word first, or back."""
        if not self._swapped:
            return data
        return b"".join(data[at + 2 : at + 4] + data[at : at + 2] for at in range(0, len(data), 4))

    def frame(self, message: bytes, transaction: bytes = b"\0\1") -> bytes:
        """Return a `message` of address, function and data with its TCP header or its RTU CRC."""
        if self.tcp:
            return transaction + len(message).to_bytes(4) + message
        return message + _crc(message)


class ModbusDecoder(PacketDecoder):
    """Decodes a Modbus device's answers, and skips requests that an RS-485 adapter echoes."""

    def __init__(self, settings: SensorSettings) -> None:
        self._registers = registers = _RegisterMap(settings)
        marker = (b"\0\0\0", 2) if registers.tcp else (bytes([registers.address]), 0)
        super().__init__(settings, *marker)
        self._request = registers.frame(registers.read_message)
        self._answer = bytes([registers.address, registers.function, registers.row.size])
        self._exception_head = bytes([registers.address, registers.function | _EXCEPTION_BIT])

    def request(self) -> bytes:
        """Return the frame that asks the device for the configured registers."""
        return self._request

    def _frame_length(self, data: bytes, start: int) -> int | None:
        """Return the length of the answer, exception or echoed request at `data[start]`.

        Returns 0 if none starts there, and None if more bytes are needed to tell.
        """
        lead, tail = (6, 0) if self._registers.tcp else (0, 2)
        head = data[start + lead : start + lead + 3]
        if len(head) < 3:
            return None
        if self._request.startswith(data[start : start + len(self._request)]):
            return len(self._request) if data.startswith(self._request, start) else None
        if head != self._answer and head[:2] != self._exception_head:
            return 0
        size = 3 + (head[2] if head == self._answer else 0)
        end = start + lead + size
        if len(data) < end + tail:
            return None
        valid = data[start + 5] == size if lead else _crc(data[start:end]) == data[end : end + 2]
        return lead + size + tail if valid else 0

    def _parse(self, frame: bytes) -> None:
        """Emit the registers in an answer, as saturated if one is at the limit of its integer type.

        Raises BadFrame if the answer is a Modbus exception.
        """
        if frame == self._request:
            self.frames -= 1  # an echoed request is not a frame from the device
            return
        message = frame[6:] if self._registers.tcp else frame[:-2]
        if message[1] & _EXCEPTION_BIT:
            remedy = _REMEDIES.get(message[2], "see its manual")
            raise BadFrame(f"the device refuses the request with exception {message[2]}: {remedy}")
        registers = self._registers
        numbers = registers.row.unpack(registers.swap_words(message[3:]))
        values = registers.layout.values(numbers)
        limits = (registers.low or registers.high, registers.high)
        saturated = bool(registers.high) and any(
            numbers[column.position] in limits for column in registers.layout.columns
        )
        self._emit(values, registers.layout.pop_time(values), None, saturated)


class ModbusEncoder(Encoder):
    """Answers Modbus requests as a device that has the configured registers and no others."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._registers = _RegisterMap(settings)
        self._pending = b""

    def respond(self, request: bytes, reading: Reading) -> bytes:
        """Return this device's answers, from `reading`, to the requests that are complete."""
        data, answers = self._pending + request, b""
        registers = self._registers
        size = len(registers.frame(registers.read_message))
        while len(data) >= size:
            read_message = data[6:size] if registers.tcp else data[:6]
            if registers.frame(read_message, data[:2]) != data[:size]:
                data = data[1:]
                continue
            if read_message[0] == registers.address:
                answer = self._answer(read_message, self._undo(reading.values), reading.time)
                answers += registers.frame(answer, data[:2])
            data = data[size:]
        self._pending = data
        return answers

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the frame that answers a request for all the configured registers."""
        return self._registers.frame(self._answer(self._registers.read_message, raw, reading.time))

    def _answer(self, read_message: bytes, raw: Values, time: float | None) -> bytes:
        """Return the unframed answer to a request to read, with the values `raw` and `time`.

        A request for another function or other registers gets a Modbus exception.
        """
        registers = self._registers
        address, function, first, count = _READ.unpack(read_message)
        skipped = first - registers.first
        if function != registers.function:
            return bytes([address, function | _EXCEPTION_BIT, 1])
        if not 0 <= skipped < skipped + count <= registers.count:
            return bytes([address, function | _EXCEPTION_BIT, 2])
        numbers = registers.layout.numbers(raw, time)
        if registers.high:
            numbers = [clamp_to_int(number, registers.low, registers.high) for number in numbers]
        data = registers.swap_words(registers.row.pack(*numbers))
        return bytes([address, function, 2 * count]) + data[2 * skipped : 2 * (skipped + count)]
