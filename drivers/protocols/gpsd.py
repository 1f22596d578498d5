"""gpsd's reports, one JSON object a line: attitude and heading from ATT, and speed from TPV.

gpsd passes on each device's own axes. Its raw gyros and accelerometers are not read, because their
units differ between its drivers.
"""

import json
import math

from pydantic_core import from_json

from drivers.calibration import Values
from drivers.channels import DEGREE
from drivers.protocols.base import Encoder, LineDecoder
from drivers.protocols.counter import iso_stamp
from drivers.protocols.signalk import json_number, source_label
from drivers.protocols.source_selector import AuxiliarySelector, SourceSelector
from drivers.reading import Reading
from drivers.settings import SensorSettings

_WATCH = b'?WATCH={"enable":true,"json":true};\n'
"""The command without which gpsd sends nothing but its version."""
_ANGLES = ("roll", "pitch", "heading")
"""The channels that an attitude report gives, in degrees, under the same names."""
_LONGEST_CLASS = 16
"""A report's class is cut to this many characters, which bounds memory. A judgement."""


class GpsdDecoder(LineDecoder):
    """Decodes gpsd's reports, and takes each channel from one of its devices."""

    _names_sources = True

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._auxiliary_sources = AuxiliarySelector()
        self._speed_source = SourceSelector()

    def request(self) -> bytes:
        """Return the command that has gpsd report what its devices measure."""
        return _WATCH

    def _parse(self, line: bytes) -> None:
        """Read one report. Raises ValueError for any other line."""
        start = line.index(b"{")
        report = from_json(line[start:], cache_strings=False)
        if not isinstance(kind := report.get("class"), str):
            raise ValueError("no report of gpsd")
        self._note_seen(kind[:_LONGEST_CLASS])
        device = source_label(report.get("device")) or "gpsd"
        stamp = self._stamps.find(line[:start]) if start else None
        if stamp is None:
            stamp = self._stamps.split(str(report.get("time")).encode())[0]
        if kind in ("ATT", "IMU"):
            self._emit(self._attitude(device, report), None, stamp)
        elif kind == "TPV":
            speed = json_number(report.get("speed"))
            if speed is not None and self._speed_source.admits(device):
                self._emit({"speed": speed}, None, stamp)

    def _attitude(self, device: str, report: dict[str, object]) -> Values:
        """Return the angles in a report, in radians, as far as `device` is their chosen source."""
        numbers = {name: json_number(report.get(name)) for name in _ANGLES}
        values = {name: number * DEGREE for name, number in numbers.items() if number is not None}
        if "heading" in values:
            values["heading"] %= math.tau
        if "roll" in values and not self._admits_roll(device, values["roll"]):
            del values["roll"]
            values.pop("pitch", None)
        return self._auxiliary_sources.select(device, values, self._gives_roll(device))


class GpsdEncoder(Encoder):
    """Writes an ATT and a TPV report for a reading, with its time as a date counted from 1970."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the lines for the attitude, the heading and the speed in `raw`."""
        common = {"device": "/dev/simulated"}
        if reading.time is not None:
            common["time"] = iso_stamp(reading.time)
        reports = {
            "ATT": {name: round(raw[name] / DEGREE, 3) for name in _ANGLES if name in raw},
            "TPV": {"mode": 3, "speed": round(raw["speed"], 3)} if "speed" in raw else {},
        }
        return b"".join(
            json.dumps({"class": kind, **common, **fields}, separators=(",", ":")).encode()
            + b"\r\n"
            for kind, fields in reports.items()
            if fields
        )
