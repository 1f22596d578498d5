"""Lines of numbers: plain, labelled as Arduino sketches print them, or from a weighing indicator."""

import re
from functools import lru_cache

from drivers.calibration import Values, by_channel
from drivers.channels import CHANNELS, display_unit, si_factor
from drivers.columns import Column, parse_columns, width
from drivers.errors import InputError
from drivers.protocols.base import BadFrame, Encoder, LineDecoder
from drivers.protocols.counter import DAY_S, Unwrapper
from drivers.protocols.favourite import Favourite
from drivers.protocols.fields import Field, split_fields
from drivers.reading import Reading
from drivers.settings import SensorSettings

_HX711_LIMITS = (8388607.0, -8388608.0)
_WEIGHING = re.compile(rb"[ \x02]*(ST|US|OL) *,")
_HEADING = re.compile(r"\s*\"?(\w+) *[\[(:]([^\])]+)[\])]?\"?\s*")
_MEMORY = 8
"""How many lines it takes to change one's mind about the number of values in a line."""


@lru_cache(maxsize=64)
def stated_factor(channel: str, unit: bytes) -> float | None:
    """The factor to SI of a unit that a frame states; None if it is no unit of that channel."""
    try:
        return si_factor(channel, unit.decode(errors="replace"))
    except InputError:
        return None


class AsciiDecoder(LineDecoder):
    """With no columns set, they are taken from a header, or from labels and units in the lines."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._scaled = by_channel(settings, "scale")
        self._labels_in_use = Favourite()
        self._surplus = 0
        self._plain_lines = True
        self._separator: bytes | None = b","
        self._lay_out(settings.columns)

    def _lay_out(self, entries: list[str]) -> None:
        self._columns = parse_columns(entries)
        self._width = width(entries)
        self._by_label = any(column.label for column in self._columns)
        self._names = [
            (column.label or column.channel).lower().encode() for column in self._columns
        ]
        self._places = [(c.channel, c.position, c.factor) for c in self._columns]
        tick_s = next((c.factor for c in self._columns if c.channel == "time"), None)
        self._timed = tick_s is not None
        counters = [2.0**bits * (tick_s or 1.0) for bits in (16, 24, 31, 32)]
        self._unwrap = Unwrapper(DAY_S, *counters, slack=4e-3)

    def _parse(self, line: bytes) -> None:
        parts = line.split(self._separator)
        if len(parts) == self._width and self._surplus < 0 and self._plain_lines:
            try:
                numbers = list(map(float, parts))
            except ValueError:
                pass
            else:
                values = {name: numbers[at] * factor for name, at, factor in self._places}
                self._surplus = max(self._surplus - 1, -_MEMORY)
                self._hand_on(values, None, b"8388" in line and self._at_limit(numbers))
                return
        self._parse_fully(line.removeprefix(b"\xef\xbb\xbf"))

    def _parse_fully(self, line: bytes) -> None:
        stamp, rest = self._stamps.split(line)
        weighing = _WEIGHING.match(rest)
        if weighing and weighing[1] == b"OL":
            raise BadFrame("the indicator is overloaded; lighten the load")
        if not self._columns and self._adopt_header(line):
            return
        fields = split_fields(rest)
        if not any(field.value is not None for field in fields):
            raise ValueError("no number")
        if not self._columns:
            self._adopt_units(fields, bool(weighing))
        if stamp is None and len(fields) > self._width:
            stamp, rest = self._stamps.split_any(line)
            if stamp is not None and self._timed and self._columns[0].channel == "time":
                stamp = stamp if rest[:1].isdigit() and line.lstrip()[:1] in b"[(" else None
            if stamp is not None:
                fields = split_fields(rest)
        if stamp is not None and self._timed and len(fields) == self._width - 1:
            fields.insert(0, Field(b"", stamp, b"s"))  # the time column holds dates
        found = self._match(fields, line)
        values = {c.channel: f.value * self._factor(c, f) for c, f in found if f.value is not None}
        self._hand_on(values, stamp, self._at_limit([field.value for _, field in found]))

    def _match(self, fields: list[Field], line: bytes) -> list[tuple[Column, Field]]:
        """Pair the columns with the fields: by label where that can be done, else by position."""
        labelled = {field.label: field for field in reversed(fields) if field.label}
        if self._by_label or all(name in labelled for name in self._names):
            found = [
                (column, labelled[name])
                for column, name in zip(self._columns, self._names, strict=True)
                if name in labelled
            ]
            if labelled and not found:
                self.hint = f"no label in columns matches lines such as {_quoted(line)}"
            if found and not all(name in labelled or c.label for c, name in self._named()):
                found += self._unlabelled(fields, labelled)
            return found
        self._check_count(len(fields), bool(labelled), line)
        self._plain_lines = not labelled
        self._separator = next((s for s in (b";", b",") if s in line), None)
        if not self._labels_in_use.admits(tuple(labelled)):
            raise BadFrame("the lines have different labels; name one, as in 'roll=AIN0:deg'")
        return [(column, fields[column.position]) for column in self._columns]

    def _named(self) -> list[tuple[Column, bytes]]:
        return list(zip(self._columns, self._names, strict=True))

    def _unlabelled(
        self, fields: list[Field], labelled: dict[bytes, Field]
    ) -> list[tuple[Column, Field]]:
        """The columns that are found by position, in a line where others are found by label."""
        return [
            (column, fields[column.position])
            for column, name in self._named()
            if not column.label and name not in labelled
        ]

    def _check_count(self, count: int, labelled: bool, line: bytes) -> None:
        """Values after the last column are let by if that is the rule and cannot be a misreading."""
        if count >= self._width:
            step = 1 if count > self._width else -1
            self._surplus = min(max(self._surplus + step, -_MEMORY), _MEMORY)
        if count == self._width and self._surplus < _MEMORY // 2:
            return
        if count > self._width and self._surplus > 0 and (labelled or self._timed):
            return
        raise BadFrame(
            f"lines such as {_quoted(line)} hold {count} values, but columns lists {self._width}; "
            "list each value in turn, with 'skip' for those not wanted"
        )

    def _factor(self, column: Column, field: Field) -> float:
        """A unit that the line states overrules the column's, unless the channel has a scale."""
        if field.unit and column.channel not in self._scaled:
            return stated_factor(column.channel, field.unit) or column.factor
        return column.factor

    def _hand_on(self, values: Values, stamp: float | None, saturated: bool) -> None:
        time = values.pop("time", None)
        self._emit(values, time if time is None else self._unwrap(time), stamp, saturated)

    @staticmethod
    def _at_limit(numbers: list[float] | list[float | None]) -> bool:
        return any(number in _HX711_LIMITS for number in numbers[-1:])

    def _adopt_header(self, line: bytes) -> bool:
        """Take the columns from a line such as `time [s],roll [deg]`."""
        headings = [
            _HEADING.fullmatch(h) for h in re.split("[,;\t]", line.decode(errors="replace"))
        ]
        entries = [f"{h[1]}:{h[2]}" if h and h[1].lower() in CHANNELS else "skip" for h in headings]
        try:
            parse_columns(entries)
        except InputError:
            return False
        self._lay_out(entries)
        return True

    def _adopt_units(self, fields: list[Field], weighing: bool) -> None:
        """Take the columns from a line such as `roll: 1.5 deg` or `ST,GS,+12.5kg`."""
        entries = []
        for field in fields:
            channel = field.label.decode(errors="replace")
            if channel not in CHANNELS and (weighing or field.unit in (b"kg", b"lb", b"lbs")):
                channel = "force"
            known = channel in CHANNELS and stated_factor(channel, field.unit)
            entries.append(f"{channel}:{display_unit(channel)}" if known else "skip")
        try:
            self._lay_out(entries)
        except InputError:
            raise BadFrame(
                "the lines do not say what their numbers are; list the columns, "
                "such as time:s and roll:deg"
            ) from None


def _quoted(line: bytes) -> str:
    return repr(line[:60].decode(errors="replace"))


class AsciiEncoder(Encoder):
    """Writes the columns separated by commas, with their labels if they have any."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._columns = parse_columns(settings.columns)
        self._width = width(settings.columns)

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        if reading.time is not None:
            raw["time"] = reading.time
        parts = ["0"] * self._width
        for channel, _, factor, position, label in self._columns:
            text = ""
            if channel in raw:
                text = format(raw[channel] / factor, ".15g" if channel == "time" else ".9g")
            parts[position] = f"{label}:{text}" if label and text else text
        return ",".join(parts).encode() + b"\r\n"
