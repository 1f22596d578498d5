"""WitMotion: 11-byte frames of acceleration, rate and angle, or all three in 20 from BLE models."""

import math
import struct

from drivers.calibration import Values
from drivers.channels import ACCEL, DEGREE, GYRO, STANDARD_GRAVITY
from drivers.protocols.base import Encoder, PacketDecoder, clamp_to_int
from drivers.reading import Reading
from drivers.settings import SensorSettings

_START = 0x55
_SIZE = 11
_BLE, _BLE_SIZE = 0x61, 20
_FULL_SCALE = 32768
_ANGLE = 0x53
_KINDS: dict[int, tuple[tuple[str, ...], float]] = {
    0x51: (ACCEL, 16 * STANDARD_GRAVITY / _FULL_SCALE),
    0x52: (GYRO, 2000 * DEGREE / _FULL_SCALE),
    _ANGLE: (("roll", "pitch"), math.pi / _FULL_SCALE),
}
_WORDS = struct.Struct("<3h")


class WitMotionDecoder(PacketDecoder):
    """The frames of one sample come in rising order of type, and are joined into one reading."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings, bytes([_START]))
        self._sample: Values = {}
        self._saturated = False
        self._kind = 0
        self._closing_kind = _ANGLE
        self._ble = False

    def reset(self) -> None:
        super().reset()
        self._sample, self._saturated = {}, False

    def _measure(self, data: bytes, start: int) -> int | None:
        if len(data) < start + _SIZE:
            return None
        kind, check = data[start + 1], start + _SIZE - 1
        if kind != _BLE:
            sound = 0x50 <= kind <= 0x5F and sum(data[start:check]) & 0xFF == data[check]
            return _SIZE if sound else 0
        # With no checksum, it must follow its like or be followed by it.
        following = self._ble and not self._lost
        end = start + _BLE_SIZE
        if len(data) < (end if following else end + 2):
            return None
        return _BLE_SIZE if following or data[end : end + 2] == data[start : start + 2] else 0

    def _parse(self, frame: bytes) -> None:
        kind = frame[1]
        self._ble = kind == _BLE
        if self._ble:
            for index, part in enumerate(_KINDS):
                self._add(part, _WORDS.unpack_from(frame, 2 + 6 * index))
        elif kind in _KINDS:
            self._add(kind, _WORDS.unpack_from(frame, 2))

    def _add(self, kind: int, words: tuple[int, ...]) -> None:
        if self._sample and kind <= self._kind:
            self._closing_kind = self._kind
            self._close()
        channels, step = _KINDS[kind]
        for channel, word in zip(channels, words, strict=False):
            self._sample[channel] = word * step
        if kind != _ANGLE and (max(words) == _FULL_SCALE - 1 or min(words) == -_FULL_SCALE):
            self._saturated = True
        self._kind = kind
        if kind >= self._closing_kind:
            self._closing_kind = kind
            self._close()

    def _close(self) -> None:
        self._emit(self._sample, None, None, self._saturated)
        self._sample, self._saturated = {}, False

    def _finish(self, rest: bytes) -> None:
        super()._finish(rest)
        self._close()


class WitMotionEncoder(Encoder):
    """Writes a frame for each kind of value that the reading has."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        frames = b""
        for kind, (channels, step) in _KINDS.items():
            if not raw.keys().isdisjoint(channels):
                words = [clamp_to_int(raw.get(c, 0.0) / step, -32768, 32767) for c in channels]
                body = struct.pack("<BB4h", _START, kind, *[*words, 0, 0][:4])
                frames += body + bytes([sum(body) & 0xFF])
        return frames
