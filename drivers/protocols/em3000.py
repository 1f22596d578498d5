"""Simrad EM3000 and EM1000: ten bytes of status, roll, pitch, heave and heading, no checksum.

Angles are in hundredths of a degree, and heave is in centimetres, positive up.
"""

import struct

from drivers.calibration import Values
from drivers.channels import DEGREE
from drivers.protocols.base import NOT_VALID, Encoder, PacketDecoder, clamp_to_int
from drivers.protocols.placeholders import PlaceholderFilter
from drivers.reading import Reading
from drivers.settings import SensorSettings

_FRAME = struct.Struct("<BBhhhH")
_SYNC = 0x90
_LAST_USABLE_STATUS = 0x99
"""In Kongsberg's description, 0x90 is full accuracy and statuses up to this reduced accuracy."""
_LAST_STATUS = 0xAF
"""The highest status. Those above the usable ones mean invalid data or a fault."""
_ANGLE_STEP = DEGREE / 100
_HEAVE_STEP_M = 0.01
_RIGHT_ANGLE = 9000
_FULL_CIRCLE = 36000
_LARGEST_HEAVE = 999
"""Kongsberg's description marks a heave beyond this many centimetres as not valid."""
_FRAMES_TO_LOCK = 3
"""Plausible frames in a row that are needed to trust where frames start. A judgement."""


def _is_plausible(data: bytes, start: int) -> bool:
    """Return whether the ten bytes at `data[start]` have an EM3000 header and possible angles."""
    status, sync, roll, pitch, _, heading = _FRAME.unpack_from(data, start)
    return bool(
        sync == _SYNC
        and (status == 0 or _SYNC <= status <= _LAST_STATUS)
        and abs(roll) <= _RIGHT_ANGLE
        and abs(pitch) <= _RIGHT_ANGLE
        and heading <= _FULL_CIRCLE
    )


class Em3000Decoder(PacketDecoder):
    """Decodes EM3000 frames, starting only at a run of plausible ones.

    There is no checksum and the marker byte also occurs in data, so one frame proves nothing.
    """

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings, bytes([_SYNC]), marker_at=1)
        self._placeholders = PlaceholderFilter()
        self._locked = False

    def reset(self) -> None:
        """Forget a half-received frame, and where frames start."""
        super().reset()
        self._locked = False

    def _frame_length(self, data: bytes, start: int) -> int | None:
        """Return 10 if a frame starts at `data[start]`, 0 if not, or None if too soon to say."""
        self._locked &= not self._out_of_sync
        end = start + _FRAME.size * (1 if self._locked else _FRAMES_TO_LOCK)
        if end > len(data):
            return None
        if self._locked:
            return _FRAME.size if _is_plausible(data, start) else 0
        starts = range(start, end, _FRAME.size)
        # On a northerly heading, a frame's last byte and the next one's status look like a header.
        one_byte_early = all(data[at] == 0 and data[at + 2] == _SYNC for at in starts)
        self._locked = not one_byte_early and all(_is_plausible(data, at) for at in starts)
        return _FRAME.size if self._locked else 0

    def _finish(self, rest: bytes) -> None:
        """Decode the last bytes of a stream, trusting them if they are a whole number of frames."""
        self._locked |= len(rest) % _FRAME.size == 0  # a file too short to lock on
        super()._finish(rest)

    def _parse(self, frame: bytes) -> None:
        """Emit a frame's roll, pitch, heave and heading, unless its status marks them invalid."""
        status, _, roll, pitch, heave, heading = _FRAME.unpack(frame)
        if status > _LAST_USABLE_STATUS:
            self.rejection = NOT_VALID
            return
        auxiliary: Values = {}
        if abs(heave) <= _LARGEST_HEAVE:
            auxiliary["heave"] = heave * _HEAVE_STEP_M
        if heading < _FULL_CIRCLE:
            auxiliary["heading"] = heading * _ANGLE_STEP
        angles = {"roll": roll * _ANGLE_STEP, "pitch": pitch * _ANGLE_STEP}
        self._emit(angles | self._placeholders.measured(auxiliary))


class Em3000Encoder(Encoder):
    """Writes EM3000 frames with the status of full accuracy."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the frame for `raw`, with 0 for an absent channel; nothing if it has no roll."""
        if "roll" not in raw:
            return b""
        angles = (raw.get(channel, 0.0) / _ANGLE_STEP for channel in ("roll", "pitch"))
        roll, pitch = (clamp_to_int(angle, -_RIGHT_ANGLE, _RIGHT_ANGLE) for angle in angles)
        heave = clamp_to_int(raw.get("heave", 0.0) / _HEAVE_STEP_M, -_LARGEST_HEAVE, _LARGEST_HEAVE)
        heading = round(raw.get("heading", 0.0) / _ANGLE_STEP) % _FULL_CIRCLE
        return _FRAME.pack(_SYNC, _SYNC, roll, pitch, heave, heading)
