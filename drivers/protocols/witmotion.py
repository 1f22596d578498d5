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
_BLE = 0x61
"""The type byte of the frame that Bluetooth Low Energy models send."""
_BLE_SIZE = 20
_FULL_SCALE = 32768
_ANGLE = 0x53
"""The type byte of the frame of roll, pitch and yaw."""
_KINDS: dict[int, tuple[tuple[str, ...], float]] = {
    0x51: (ACCEL, 16 * STANDARD_GRAVITY / _FULL_SCALE),
    0x52: (GYRO, 2000 * DEGREE / _FULL_SCALE),
    _ANGLE: (("roll", "pitch"), math.pi / _FULL_SCALE),
}
"""By type byte: a frame's channels, and one count in SI units, from WitMotion's manuals."""
_WORDS = struct.Struct("<3h")


class WitMotionDecoder(PacketDecoder):
    """Decodes WitMotion frames, and joins those of one sample into one reading.

    A sample's frames come in rising order of type. Yaw is not read, because it is magnetic or
    relative to the start.
    """

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings, bytes([_START]))
        self._sample: Values = {}
        self._saturated = False
        self._last_kind = 0
        self._closing_kind = _ANGLE
        """The type of frame that ends a sample, which is learnt from the stream."""
        self._ble = False

    def reset(self) -> None:
        """Forget a half-received frame, and the frames of an unfinished sample."""
        super().reset()
        self._sample, self._saturated = {}, False

    def _frame_length(self, data: bytes, start: int) -> int | None:
        """Return the length of the frame at `data[start]`; 0 if invalid, None if unfinished."""
        if len(data) < start + _SIZE:
            return None
        kind, check = data[start + 1], start + _SIZE - 1
        if kind != _BLE:
            valid = 0x50 <= kind <= 0x5F and sum(data[start:check]) & 0xFF == data[check]
            return _SIZE if valid else 0
        # A BLE frame has no checksum, so it must follow another or be followed by one.
        follows_ble = self._ble and not self._out_of_sync
        end = start + _BLE_SIZE
        if len(data) < (end if follows_ble else end + 2):
            return None
        return _BLE_SIZE if follows_ble or data[end : end + 2] == data[start : start + 2] else 0

    def _parse(self, frame: bytes) -> None:
        """Add a frame's accelerations, rates or angles to the current sample."""
        kind = frame[1]
        self._ble = kind == _BLE
        if self._ble:
            for index, part in enumerate(_KINDS):
                self._add_to_sample(part, _WORDS.unpack_from(frame, 2 + 6 * index))
        elif kind in _KINDS:
            self._add_to_sample(kind, _WORDS.unpack_from(frame, 2))

    def _add_to_sample(self, kind: int, words: tuple[int, ...]) -> None:
        """Add the counts `words` of a frame of type `kind` to the sample; emit it if whole."""
        if self._sample and kind <= self._last_kind:
            self._closing_kind = self._last_kind
            self._emit_sample()
        channels, step = _KINDS[kind]
        for channel, word in zip(channels, words, strict=False):
            self._sample[channel] = word * step
        if kind != _ANGLE and (max(words) == _FULL_SCALE - 1 or min(words) == -_FULL_SCALE):
            self._saturated = True
        self._last_kind = kind
        if kind >= self._closing_kind:
            self._closing_kind = kind
            self._emit_sample()

    def _emit_sample(self) -> None:
        """Emit the frames gathered so far as one reading, and start a new sample."""
        self._emit(self._sample, None, None, self._saturated)
        self._sample, self._saturated = {}, False

    def _finish(self, rest: bytes) -> None:
        """Decode the stream's last bytes, and emit the last sample even if it is incomplete."""
        super()._finish(rest)
        self._emit_sample()


class WitMotionEncoder(Encoder):
    """Writes an 11-byte WitMotion frame for each of acceleration, rate and angle in a reading."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the frames for `raw` in rising order of type, with 0 for an absent axis."""
        frames = b""
        for kind, (channels, step) in _KINDS.items():
            if not raw.keys().isdisjoint(channels):
                words = [clamp_to_int(raw.get(c, 0.0) / step, -32768, 32767) for c in channels]
                body = struct.pack("<BB4h", _START, kind, *[*words, 0, 0][:4])
                frames += body + bytes([sum(body) & 0xFF])
        return frames
