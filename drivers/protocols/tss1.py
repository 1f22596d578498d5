"""TSS1: 25 characters of acceleration, heave, status, roll and pitch, with no checksum.

Heave is positive up. The horizontal acceleration has no sign or direction, and is not read.
"""

import re

from drivers.calibration import Values
from drivers.channels import DEGREE
from drivers.protocols.base import NOT_VALID, Encoder, LineDecoder, clamp_to_int
from drivers.protocols.placeholders import PlaceholderFilter
from drivers.reading import Reading
from drivers.settings import SensorSettings

_FRAME = re.compile(rb":[0-9A-Fa-f]{6} ([ +-]\d{4})([A-Za-z ?])([ +-]\d{4}) ([ +-]\d{4}) *$")
_ANGLE_STEP = DEGREE / 100
_HEAVE_STEP_M = 0.01
_LARGEST_COUNT = 9999
"""The largest number that the four digits of a field hold."""


class Tss1Decoder(LineDecoder):
    """Decodes roll, pitch and heave from TSS1 frames, except while the sensor is settling."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._placeholders = PlaceholderFilter()

    def _parse(self, line: bytes) -> None:
        """Emit the reading in a TSS1 line, unless a lower-case or `?` status marks it unusable."""
        match = _FRAME.search(line)
        if not match:
            raise ValueError("no TSS1 frame")
        heave, status, roll, pitch = match.groups()
        if status.islower() or status == b"?":
            self.rejection = NOT_VALID
            return
        stamp = self._stamps.find(line[: match.start()]) if match.start() else None
        values = {"roll": int(roll) * _ANGLE_STEP, "pitch": int(pitch) * _ANGLE_STEP}
        values |= self._placeholders.measured({"heave": int(heave) * _HEAVE_STEP_M})
        self._emit(values, None, stamp)


class Tss1Encoder(Encoder):
    """Writes TSS1 frames with the status of a settled, unaided sensor, and no accelerations."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the TSS1 line for `raw`, or nothing if it has no roll."""
        if "roll" not in raw:
            return b""
        steps = {"heave": _HEAVE_STEP_M, "roll": _ANGLE_STEP, "pitch": _ANGLE_STEP}
        return b":000000 % 05dU% 05d % 05d\r\n" % tuple(
            clamp_to_int(raw.get(channel, 0.0) / step, -_LARGEST_COUNT, _LARGEST_COUNT)
            for channel, step in steps.items()
        )
