"""The base classes of decoders and encoders, which split a stream into frames and calibrate."""

import math
from abc import ABC, abstractmethod

from drivers.calibration import Calibration, Values
from drivers.channels import MOTION
from drivers.echo import EchoFilter
from drivers.formats import PROTOCOLS
from drivers.protocols.roll_selector import RollSelector
from drivers.protocols.stamps import StampReader
from drivers.reading import Reading, Source
from drivers.settings import SensorSettings

MAX_LINE_BYTES = 4096
"""A longer line is counted as a bad frame, which bounds a decoder's memory. A judgement."""
_COMMENT = ord("#")
NOT_VALID = "the sensor marks its roll as not valid; let it settle, or check its own display"
_LARGEST_VALUE = 1e30
"""A value this large is a device's filler for "no data".

A judgement: it is beyond any measurement, and its powers would soon overflow.
"""
_MAX_NAMES = 16
"""The most kinds of frame, and senders of half a frame, that are remembered. A judgement."""


class BadFrame(ValueError):
    """A frame that is recognisable but unusable. The message tells the user why, and the remedy."""


class Decoder(ABC):
    """Turns bytes into readings, in bounded memory, however the bytes are split into reads."""

    _names_sources = False
    """True if the subclass passes each roll through `_admits_roll`, with its device's name."""

    def __init__(self, settings: SensorSettings) -> None:
        self.polled = PROTOCOLS[settings.protocol].polled
        """True if the device answers each `request()` with one frame, and is otherwise silent."""
        self.frames = 0
        """The number of well-formed frames so far, whether or not they held a reading."""
        self.bad_frames = 0
        """The number of broken or unusable frames so far."""
        self.rejection: str | None = None
        """Why the latest frame that looked right gave no reading, with the remedy."""
        self.echo: EchoFilter | None = None
        """On a live port, what recognises this program's own sentences when they come back."""
        self.seen: dict[str, None] = {}
        """The names of the kinds of frame so far, in order, if the format has kinds."""
        self.needed_keys: dict[str, str] = {}
        """The settings that the frames so far show the device to need, which `probe` prints."""
        self._selector = RollSelector(settings.source if isinstance(settings.source, str) else None)
        self._sender = self._tag = ""
        """The UDP sender of the bytes in hand, and the source that their line's prefix names."""
        self._roll_device: tuple[str, str, str] | None = None
        self._pending_by_sender: dict[str, bytes] = {}
        self._omission: str | None = None
        """Why a channel is left out of frames that are otherwise read, with the remedy."""
        self._fix_time: float | None = None
        """The Unix time of the latest satellite fix in the stream, if the format has any."""
        self._heave_positive = settings.heave_positive
        self._calibrate = Calibration(settings).apply
        self._pending = b""
        self._readings: list[Reading] = []

    @property
    def hint(self) -> str | None:
        """Advice for the user on frames that were rejected, or else on a channel left out."""
        return self.rejection or self._omission

    @property
    def source(self) -> Source | None:
        """The device that roll is taken from; None before any roll, or if frames name no device."""
        return self._selector.source

    def why_no_roll(self) -> str:
        """Return what the frames held in place of roll, with the remedy, to follow a subject."""
        kinds = ", ".join(self.seen) + (" and more" if len(self.seen) >= _MAX_NAMES else "")
        remedy = self.rejection or "if it should, switch on the device's attitude output"
        return f"has valid frames{kinds and f' ({kinds})'}, but none with roll; {remedy}"

    def feed(self, data: bytes, sender: str = "") -> list[Reading]:
        """Add the next bytes of the stream, and return the readings of the frames they complete.

        `sender` names where a datagram came from. The bytes of two senders are never joined.
        """
        if sender != self._sender:
            if self._pending and len(self._pending_by_sender) < _MAX_NAMES:
                self._pending_by_sender[self._sender] = self._pending
            self._sender, self._pending = sender, self._pending_by_sender.pop(sender, b"")
        self._pending = self._consume(self._pending + data)
        return self._take_readings()

    def flush(self) -> list[Reading]:
        """End the stream, and return any last readings, such as that of a line with no newline."""
        self._finish(self._pending)
        self.reset()
        return self._take_readings()

    def reset(self) -> None:
        """Forget a half-received frame, because the link broke."""
        self._pending = b""
        self._pending_by_sender.clear()

    def request(self) -> bytes:
        """Return the bytes that ask the device for readings; none if it sends unasked."""
        return b""

    @abstractmethod
    def _consume(self, data: bytes) -> bytes:
        """Decode the whole frames in `data`, and return the bytes that are left over."""

    @abstractmethod
    def _finish(self, rest: bytes) -> None:
        """Decode any frames in `rest`, the bytes left over at the end of the stream."""

    def _emit(
        self,
        values: Values,
        time: float | None = None,
        stamp: float | None = None,
        saturated: bool = False,
    ) -> None:
        """Calibrate a frame's `values`, in SI units, and queue them as a reading unless empty.

        `time`, `stamp` and `saturated` are the fields of `Reading`. Raises BadFrame if a value is
        not finite or is a filler.
        """
        values = self._calibrate(values)
        if not math.hypot(time or 0.0, *values.values()) < _LARGEST_VALUE:
            raise BadFrame("the device sends NaN or infinity; check the sensor and its wiring")
        source = None
        if self._names_sources:
            source = self._selector.source if "roll" in values else None
        elif self._sender and (motion := next((c for c in MOTION if c in values), None)):
            if not self._admits_roll("", values[motion]):
                return
            source = self._selector.source
        if values:
            self._readings.append(Reading(values, time, stamp, saturated, self._fix_time, source))

    def _source_name(self, device: str) -> str:
        """Return a source's name: the `device` that the frame names, its TAG and its sender."""
        if self._tag or self._sender:
            return " ".join(filter(None, (device, self._tag, self._sender)))
        return device

    def _admits_roll(self, device: str, angle: float, allowed: bool = True, part: str = "") -> bool:
        """Return whether the roll `angle`, in radians, comes from the source in use.

        `device` is what the frame calls its sender, and `part` the transducer within it, if any.
        `allowed` is False if the protocol's own settings rule the source out.
        """
        name = self._source_name(f"{device} {part}" if part else device)
        if self._selector.admits(name, angle, allowed):
            self._roll_device = device, self._tag, self._sender
            return True
        self.rejection = self._selector.why_left_out(name)
        return False

    def _gives_roll(self, device: str) -> bool:
        """Return whether the frame in hand, from `device`, has the sender of the latest roll."""
        return self._roll_device == (device, self._tag, self._sender)

    def _note_seen(self, kind: str) -> None:
        """Remember that a frame of this `kind` has come, to say so if no roll does."""
        if len(self.seen) < _MAX_NAMES:
            self.seen[kind] = None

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
        """Count a bad frame, and keep the message of a BadFrame as advice for the user."""
        self.bad_frames += 1
        if isinstance(error, BadFrame):
            self.rejection = str(error)

    def _take_readings(self) -> list[Reading]:
        """Return the queued readings, and empty the queue."""
        readings, self._readings = self._readings, []
        return readings


class LineDecoder(Decoder):
    """The base of decoders for text formats with one frame a line, ended by CR, LF or both."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._stamps = StampReader()
        self._overlong = False
        """True while the rest of a line longer than `MAX_LINE_BYTES` is being discarded."""

    @abstractmethod
    def _parse(self, line: bytes) -> None:
        """Emit the readings in one line. Raises ValueError or IndexError if it is not a frame."""

    def reset(self) -> None:
        """Forget a half-received line, even one that was being discarded as too long."""
        super().reset()
        self._overlong = False

    def _consume(self, data: bytes) -> bytes:
        """Parse each whole line in `data` but comments, and return the unfinished last line."""
        lines = data.splitlines()
        rest = lines.pop() if lines and data[-1] not in b"\r\n" else b""
        if self._overlong and lines:
            self._overlong = False
            del lines[0]
        for line in lines:
            if len(line) > MAX_LINE_BYTES:
                self.bad_frames += 1
            elif line and line[0] != _COMMENT:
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
        """Parse `rest` as a last line that has no line ending."""
        self._consume(rest + b"\n")


class PacketDecoder(Decoder):
    """The base of decoders for binary formats, whose frames are found by a marker.

    The bytes `marker` stand `marker_at` bytes into each frame. They can also occur in the data, so
    a subclass checks every candidate frame.
    """

    def __init__(self, settings: SensorSettings, marker: bytes, marker_at: int = 0) -> None:
        super().__init__(settings)
        self._marker = marker
        self._marker_at = marker_at
        self._out_of_sync = False
        """True if bytes were skipped since the last frame. One such run counts as one bad frame."""

    @abstractmethod
    def _frame_length(self, data: bytes, start: int) -> int | None:
        """Return the length in bytes of the valid frame at `data[start]`.

        Returns 0 if no valid frame starts there, and None if more bytes are needed to tell.
        """

    @abstractmethod
    def _parse(self, frame: bytes) -> None:
        """Emit the readings in a valid frame. Raises ValueError if its content cannot be used."""

    def _consume(self, data: bytes, final: bool = False) -> bytes:
        """Parse each valid frame in `data`, and return the bytes that may start another.

        With `final`, no more bytes will come, so an unfinished frame is skipped.
        """
        at, marker_offset = 0, self._marker_at
        while (start := data.find(self._marker, at + marker_offset) - marker_offset) >= 0:
            if start > at:
                self._note_skipped_bytes()
            size = self._frame_length(data, start)
            if size is None and not final:
                return data[start:]
            if not size:
                self._note_skipped_bytes()
                at = start + 1
                continue
            self._out_of_sync = False
            at = start + size
            try:
                self._parse(data[start:at])
                self.frames += 1
            except ValueError as error:
                self._reject(error)
        keep = len(data) if final else len(data) - marker_offset - len(self._marker) + 1
        if keep > at:
            self._note_skipped_bytes()
        return data[max(at, keep) :]

    def _finish(self, rest: bytes) -> None:
        """Parse the valid frames in `rest`, the stream's last bytes, and skip the remainder."""
        self._consume(rest, final=True)

    def _note_skipped_bytes(self) -> None:
        """Count skipped bytes as a bad frame, unless they continue a run already counted."""
        self.bad_frames += not self._out_of_sync
        self._out_of_sync = True


class Encoder(ABC):
    """Writes the bytes that a device with the given settings would send for a reading."""

    def __init__(self, settings: SensorSettings) -> None:
        self.polled = PROTOCOLS[settings.protocol].polled
        """True if the device sends only in answer to a request, through `respond`."""
        self._undo = Calibration(settings).undo
        self._heave_sign = -1.0 if settings.heave_positive == "down" else 1.0
        """The factor on a heave field whose sign the format does not fix."""
        self._heading_with_roll = True
        """False if heading has a frame of its own, to which the mounting does not apply."""

    def encode(self, reading: Reading) -> bytes:
        """Return the frames that carry `reading`; for a polled device, the answer to a request."""
        raw = self._undo(reading.values)
        if "heading" in raw and not self._heading_with_roll:
            raw |= self._undo({"heading": reading.values["heading"]})
        return self._frames(raw, reading)

    def respond(self, request: bytes, reading: Reading) -> bytes:
        """Return a polled device's answer to bytes from the host, with the values of `reading`.

        `request` may be only part of a request. The answer is empty until the request is complete,
        and always for a device that is not polled.
        """
        return b""

    @abstractmethod
    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the frames for `raw`, the device's uncalibrated values in SI units.

        `reading` supplies the time and the saturation flag.
        """


def clamp_to_int(value: float, low: int, high: int) -> int:
    """Return the integer from `low` to `high` that is nearest to `value`."""
    return round(min(max(value, low), high))
