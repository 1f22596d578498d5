"""TSS1: 25 characters of acceleration, heave, status, roll and pitch, with no checksum."""

import re

from drivers.calibration import Values
from drivers.channels import DEGREE
from drivers.protocols.base import NOT_VALID, Encoder, LineDecoder, whole
from drivers.reading import Reading

_FRAME = re.compile(rb":[0-9A-Fa-f]{6} [ +-]\d{4}([A-Za-z ?])([ +-]\d{4}) ([ +-]\d{4}) *$")
_STEP = DEGREE / 100


class Tss1Decoder(LineDecoder):
    """Frames from a sensor that is still settling (a status in lower case) give no reading."""

    def _parse(self, line: bytes) -> None:
        match = _FRAME.search(line)
        if not match:
            raise ValueError("no TSS1 frame")
        status, roll, pitch = match.groups()
        if status.islower() or status == b"?":
            self.hint = NOT_VALID
            return
        stamp = self._stamps.find(line[: match.start()]) if match.start() else None
        self._emit({"roll": int(roll) * _STEP, "pitch": int(pitch) * _STEP}, None, stamp)


class Tss1Encoder(Encoder):
    """Writes a settled, unaided sensor."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        if "roll" not in raw:
            return b""
        roll, pitch = (whole(raw.get(c, 0.0) / _STEP, -9999, 9999) for c in ("roll", "pitch"))
        return b":000000  0000U% 05d % 05d\r\n" % (roll, pitch)
