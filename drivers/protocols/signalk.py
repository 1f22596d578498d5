"""Signal K deltas, one JSON object a line: attitude, heave, heading, rate of turn and speed.

Signal K's units are SI and its signs are the ship's, except that it does not fix that of heave.
"""

import json
import math
from typing import Any

from pydantic_core import from_json

from drivers.calibration import Values
from drivers.protocols.base import Encoder, LineDecoder
from drivers.protocols.counter import iso_stamp
from drivers.protocols.source_selector import AuxiliarySelector, SourceSelector
from drivers.reading import Reading
from drivers.settings import SensorSettings

OWN_SOURCE = "rollwatch"
"""The `$source` of the deltas that this program sends. They are never read back as a sensor's."""
_SELF = "vessels.self"
_ATTITUDE = "navigation.attitude"
_WATER_SPEED, _GROUND_SPEED = "navigation.speedThroughWater", "navigation.speedOverGround"
_PATHS = {
    "heave": "environment.heave",
    "heading": "navigation.headingTrue",
    "yaw_rate": "navigation.rateOfTurn",
    "speed": _WATER_SPEED,
}
"""The path of each channel that is a plain number."""
_CHANNELS = {path: channel for channel, path in _PATHS.items()} | {
    f"{_ATTITUDE}.roll": "roll",
    f"{_ATTITUDE}.pitch": "pitch",
}
"""The channel of each path that is a plain number, but for the speed over the ground."""
_LARGEST_VALUE = 1e6
"""A larger number is no angle, heave or speed, and is left out. A judgement."""
_LONGEST_NAME = 80
"""A source's name is cut to this many characters, which bounds memory. A judgement."""


def json_number(value: object) -> float | None:
    """Return a JSON value as a float, or None if it is null, no number, or beyond any measure."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if abs(value) < _LARGEST_VALUE else None


def _objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Return the list of objects under `key`, which may be absent; ValueError if it is not one."""
    items = parent.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"{key} is not a list of objects")
    return items


def _source_of(update: dict[str, Any]) -> str:
    """Return an update's source as a server names it, such as `can0.35`, or else `signalk`."""
    name, source = update.get("$source"), update.get("source")
    if not isinstance(name, str) and isinstance(source, dict):
        parts = source.get("label"), source.get("src", source.get("talker"))
        name = ".".join(str(part) for part in parts if isinstance(part, str | int))
    return source_label(name) or "signalk"


def source_label(name: object) -> str:
    """Return a JSON value as one word that can name a source; empty if it is not plain text."""
    words = name.split() if isinstance(name, str) and name.isprintable() else []
    return "_".join(words)[:_LONGEST_NAME].replace('"', "").replace("\\", "")


class SignalKDecoder(LineDecoder):
    """Decodes the deltas of one's own vessel, and takes each channel from one source.

    Her context is the one that the server's greeting names, or else the first to give attitude.
    The yaw in an attitude is not read, because nothing says which direction is its zero.
    """

    _names_sources = True

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._own_context: str | None = None
        self._auxiliary_sources = AuxiliarySelector()
        self._speed_source = SourceSelector(preferred=_WATER_SPEED)

    def request(self) -> bytes:
        """Return the subscription without which a server's TCP port sends nothing.

        It first ends any earlier subscription, so that it may be repeated.
        """
        paths = [_ATTITUDE, f"{_ATTITUDE}.*", *_PATHS.values(), _GROUND_SPEED]
        wanted = [{"path": path, "policy": "instant"} for path in paths]
        requests = (
            {"context": "*", "unsubscribe": [{"path": "*"}]},
            {"context": _SELF, "subscribe": wanted},
        )
        return b"".join(json.dumps(request).encode() + b"\r\n" for request in requests)

    def _parse(self, line: bytes) -> None:
        """Read a delta or a server's greeting. Raises ValueError for any other line."""
        start = line.index(b"{")
        message = from_json(line[start:], cache_strings=False)
        if "updates" not in message:
            if "roles" not in message:
                raise ValueError("neither a delta nor a greeting")
            if isinstance(own := message.get("self"), str):
                self._own_context = own.removeprefix("vessels.")
            return
        context = str(message.get("context") or _SELF).removeprefix("vessels.")
        logged = self._stamps.find(line[:start]) if start else None
        for update in _objects(message, "updates"):
            items = {
                str(item.get("path")): item.get("value") for item in _objects(update, "values")
            }
            if self._own_context is None and context != "self" and _ATTITUDE in items:
                self._own_context = context
            if context in ("self", self._own_context) and _source_of(update) != OWN_SOURCE:
                stamp = self._stamps.split(str(update.get("timestamp")).encode())[0]
                self._read_update(_source_of(update), items, logged if stamp is None else stamp)

    def _read_update(self, source: str, items: dict[str, Any], stamp: float | None) -> None:
        """Emit the reading in one update from `source`, whose values are `items` by path."""
        for path in items:
            self._note_seen(path[:_LONGEST_NAME])
        if isinstance(attitude := items.get(_ATTITUDE), dict):
            items = items | {f"{_ATTITUDE}.{key}": value for key, value in attitude.items()}
        numbers = {
            path: n for path, value in items.items() if (n := json_number(value)) is not None
        }
        values = {_CHANNELS[path]: n for path, n in numbers.items() if path in _CHANNELS}
        values.pop("speed", None)
        if "heave" in values:
            values |= self._signed_heave({"heave": values.pop("heave")})
        if "heading" in values:
            values["heading"] %= math.tau
        if "roll" in values and not self._admits_roll(source, values["roll"]):
            del values["roll"]
            values.pop("pitch", None)
        values = self._auxiliary_sources.select(source, values, self._gives_roll(source))
        for path in (_GROUND_SPEED, _WATER_SPEED):
            if path in numbers and self._speed_source.admits(path):
                values["speed"] = numbers[path]
        self._emit(values, None, stamp)


class SignalKEncoder(Encoder):
    """Writes one delta for a reading, with its time as a date counted from 1970."""

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the line for the attitude, heave, heading, yaw rate and speed in `raw`."""
        raw = {c: round(x * (self._heave_sign if c == "heave" else 1), 6) for c, x in raw.items()}
        values: dict[str, object] = {path: raw[c] for c, path in _PATHS.items() if c in raw}
        if "roll" in raw:
            values[_ATTITUDE] = {"roll": raw["roll"], "pitch": raw.get("pitch"), "yaw": None}
        update: dict[str, object] = {"$source": "simulator.1"}
        if reading.time is not None:
            update["timestamp"] = iso_stamp(reading.time)
        update["values"] = [{"path": path, "value": value} for path, value in values.items()]
        return json.dumps({"updates": [update]}, separators=(",", ":")).encode() + b"\r\n"
