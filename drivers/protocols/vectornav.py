"""VectorNav's ASCII outputs VNYMR, VNYPR, VNIMU and VNMAR, with a checksum or a CRC."""

from binascii import crc_hqx

from drivers.calibration import Values, vertical
from drivers.channels import ACCEL, DEGREE, GYRO, STANDARD_GRAVITY
from drivers.protocols.base import Encoder
from drivers.protocols.sentences import SentenceDecoder, sentence
from drivers.reading import Reading

_INERTIAL = ACCEL + GYRO
_OUTPUTS = {
    b"VNYMR": (True, 7),
    b"VNYPR": (True, 0),
    b"VNIMU": (False, 4),
    b"VNMAR": (False, 4),
}
"""By output: whether it starts with yaw, pitch and roll, and its first acceleration's field.

The field is 0 for an output that has no accelerations or rates.
"""


class VectorNavDecoder(SentenceDecoder):
    """Decodes VectorNav's attitude, accelerations and rates of turn.

    The device's axes are the ship's if its arrow points to the bow. Its yaw is not read, because
    the sentence does not say whether it is true, magnetic or relative to the start.
    """

    def _checksum_matches(self, body: bytes, check: bytes) -> bool:
        """Return whether `check` is right for `body`: four digits are a CRC-16, and two an XOR."""
        if len(check) == 4:
            return crc_hqx(body, 0) == int(check, 16)
        return super()._checksum_matches(body, check)

    def _read(self, fields: list[bytes], stamp: float | None, has_checksum: bool) -> None:
        """Emit the reading in a VectorNav sentence. Raises ValueError if it has no checksum."""
        if not has_checksum or not fields[0].startswith(b"VN"):
            raise ValueError("not from a VectorNav")
        if fields[0] not in _OUTPUTS:
            self.rejection = f"{fields[0].decode()} is not read; set the device's output to VNYMR"
            return
        has_angles, inertial_at = _OUTPUTS[fields[0]]
        values: Values = {}
        if has_angles:
            values = {"roll": float(fields[3]) * DEGREE, "pitch": float(fields[2]) * DEGREE}
        if inertial_at:
            values.update(
                zip(_INERTIAL, map(float, fields[inertial_at : inertial_at + 6]), strict=True)
            )
        self._emit(values, None, stamp)


class VectorNavEncoder(Encoder):
    """Writes VNYMR, or VNYPR for a reading of angles alone, or VNMAR for one without angles."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the sentence for `raw`. An accelerometer that it lacks reads gravity alone."""
        roll, pitch = raw.get("roll", 0.0), raw.get("pitch", 0.0)
        angles = b",+000.000,%+08.3f,%+08.3f" % (pitch / DEGREE, roll / DEGREE)
        if raw.keys().isdisjoint(_INERTIAL):
            return sentence(b"VNYPR" + angles) if "roll" in raw else b""
        at_rest = zip(ACCEL, vertical(roll, pitch), strict=True)
        inertial = b",+1.0000,+0.0000,+0.0000,%+07.3f,%+07.3f,%+07.3f,%+.6f,%+.6f,%+.6f" % (
            *(raw.get(channel, -STANDARD_GRAVITY * down) for channel, down in at_rest),
            *(raw.get(channel, 0.0) for channel in GYRO),
        )
        return sentence((b"VNYMR" + angles if "roll" in raw else b"VNMAR") + inertial)
