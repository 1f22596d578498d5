"""What every decoder and encoder does."""

import math
from abc import ABC, abstractmethod

from drivers.calibration import Calibration, Values
from drivers.formats import PROTOCOLS
from drivers.protocols.stamps import Stamps
from drivers.reading import Reading
from drivers.settings import SensorSettings

MAX_LINE_BYTES = 4096
NOT_VALID = "the sensor marks its roll as not valid; let it settle, or check its own display"
_LARGEST = 1e30
"""Beyond this a value is a device's filler for "no data", and its square soon overflows."""


class BadFrame(ValueError):
    """A frame that cannot be used. The message says why."""


class Decoder(ABC):
    """Turns bytes into readings, in bounded memory, however the bytes are split into reads."""

    def __init__(self, settings: SensorSettings) -> None:
        self.polled = PROTOCOLS[settings.protocol].polled
        """The device answers each `request()` with one frame, and is silent otherwise."""
        self.frames = 0
        """Well-formed frames, whether or not they held anything wanted."""
        self.bad_frames = 0
        self.rejection: str | None = None
        """Why the latest frame that looked right gave no reading, with the remedy."""
        self._omission: str | None = None
        """Why a channel is left out of frames that are otherwise read, with the remedy."""
        self._heave_positive = settings.heave_positive
        self._calibrate = Calibration(settings).apply
        self._pending = b""
        self._readings: list[Reading] = []

    @property
    def hint(self) -> str | None:
        """Advice for the user on frames that were rejected, or else on a channel left out."""
        return self.rejection or self._omission

    def feed(self, data: bytes) -> list[Reading]:
        """The readings that these bytes complete."""
        self._pending = self._consume(self._pending + data)
        return self._take()

    def flush(self) -> list[Reading]:
        """The readings that the end of a file completes, such as a last line with no newline."""
        self._finish(self._pending)
        self.reset()
        return self._take()

    def reset(self) -> None:
        """Forget a half-received frame, because the link broke."""
        self._pending = b""

    def request(self) -> bytes:
        """What asks the device for readings; empty if it needs no asking."""
        return b""

    @abstractmethod
    def _consume(self, data: bytes) -> bytes:
        """Decode the whole frames in `data`, and return the rest."""

    @abstractmethod
    def _finish(self, rest: bytes) -> None:
        """Decode what can be of `rest`, to which nothing will be added."""

    def _emit(
        self,
        values: Values,
        time: float | None = None,
        stamp: float | None = None,
        saturated: bool = False,
    ) -> None:
        """Hand on the device's values, in SI units. Raises ValueError if one is not finite."""
        values = self._calibrate(values)
        if not math.hypot(time or 0.0, *values.values()) < _LARGEST:
            raise BadFrame("the device sends NaN or infinity; check the sensor and its wiring")
        if values:
            self._readings.append(Reading(values, time, stamp, saturated))

    def _signed_heave(self, values: Values) -> Values:
        """Turn the heave of a format that does not fix its sign into heave that is positive up.

        `values` holds `heave` as sent, or nothing. Unless `heave_positive` is set, nothing is
        returned: a guessed sign could reverse the phase between heave and roll.
        """
        if values and self._heave_positive:
            return {"heave": -values["heave"]} if self._heave_positive == "down" else values
        if values:
            self._omission = (
                "heave is left out, because makers give it opposite signs; to use it, "
                'set heave_positive = "up" or "down" as the device\'s manual says'
            )
        return {}

    def _reject(self, error: Exception) -> None:
        self.bad_frames += 1
        if isinstance(error, BadFrame):
            self.rejection = str(error)

    def _take(self) -> list[Reading]:
        readings, self._readings = self._readings, []
        return readings


class LineDecoder(Decoder):
    """For formats of one frame a line, ended by CR, LF or both."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._stamps = Stamps()
        self._overlong = False

    @abstractmethod
    def _parse(self, line: bytes) -> None:
        """Emit the line's readings. Raises ValueError or IndexError if it is no frame."""

    def reset(self) -> None:
        super().reset()
        self._overlong = False

    def _consume(self, data: bytes) -> bytes:
        lines = data.splitlines()
        rest = lines.pop() if lines and data[-1] not in b"\r\n" else b""
        if self._overlong and lines:
            self._overlong = False
            del lines[0]
        for line in lines:
            if len(line) > MAX_LINE_BYTES:
                self.bad_frames += 1
            elif line and line[0] != 35:  # "#" starts a comment
                try:
                    self._parse(line)
                    self.frames += 1
                except (ValueError, IndexError) as error:
                    self._reject(error)
        if len(rest) > MAX_LINE_BYTES and not self._overlong:
            self._overlong = True
            self.bad_frames += 1
        return b"" if self._overlong else rest

    def _finish(self, rest: bytes) -> None:
        self._consume(rest + b"\n")


class PacketDecoder(Decoder):
    """For binary formats, whose frames start with a marker that can also occur in the data."""

    def __init__(self, settings: SensorSettings, marker: bytes, marker_at: int = 0) -> None:
        super().__init__(settings)
        self._marker = marker
        self._marker_at = marker_at
        self._lost = False
        """Bytes have been skipped since the last frame. One such run counts as one bad frame."""

    @abstractmethod
    def _measure(self, data: bytes, start: int) -> int | None:
        """The length of the sound frame at `start`; 0 if there is none; None if too soon to say."""

    @abstractmethod
    def _parse(self, frame: bytes) -> None:
        """Emit a sound frame's readings. Raises ValueError if its content cannot be used."""

    def _consume(self, data: bytes, final: bool = False) -> bytes:
        at, lead = 0, self._marker_at
        while (start := data.find(self._marker, at + lead) - lead) >= 0:
            if start > at:
                self._lose()
            size = self._measure(data, start)
            if size is None and not final:
                return data[start:]
            if not size:
                self._lose()
                at = start + 1
                continue
            self._lost = False
            at = start + size
            try:
                self._parse(data[start:at])
                self.frames += 1
            except ValueError as error:
                self._reject(error)
        keep = len(data) if final else len(data) - lead - len(self._marker) + 1
        if keep > at:
            self._lose()
        return data[max(at, keep) :]

    def _finish(self, rest: bytes) -> None:
        self._consume(rest, final=True)

    def _lose(self) -> None:
        self.bad_frames += not self._lost
        self._lost = True


class Encoder(ABC):
    """Writes what a device with these settings would send."""

    def __init__(self, settings: SensorSettings) -> None:
        self.polled = PROTOCOLS[settings.protocol].polled
        """The device speaks only through `respond`."""
        self._undo = Calibration(settings).undo
        self._heave_sign = -1.0 if settings.heave_positive == "down" else 1.0
        """The factor on a heave field whose sign the format does not fix."""
        self._heading_with_roll = True
        """False if heading has a frame of its own, to which the mounting does not apply."""

    def encode(self, reading: Reading) -> bytes:
        """The frames that carry a reading; for a polled device, its answer to the usual request."""
        raw = self._undo(reading.values)
        if "heading" in raw and not self._heading_with_roll:
            raw |= self._undo({"heading": reading.values["heading"]})
        return self._frames(raw, reading)

    def respond(self, request: bytes, reading: Reading) -> bytes:
        """The answer to bytes from the host, which may hold part of a request; often empty."""
        return b""

    @abstractmethod
    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """The frames for the device's own values, which are in SI units."""


def clamp_to_int(value: float, low: int, high: int) -> int:
    """The nearest integer that a field from `low` to `high` can hold."""
    return round(min(max(value, low), high))
