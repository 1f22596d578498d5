"""Lines of numbers: plain, labelled as Arduino sketches print them, or from a weighing scale."""

import re
from collections import Counter, deque
from collections.abc import Iterable

from drivers.calibration import Values, by_channel
from drivers.columns import Column
from drivers.protocols.base import BadFrame, Encoder, LineDecoder
from drivers.protocols.fields import (
    Field,
    columns_in_header,
    columns_in_line,
    split_fields,
    stated_factor,
)
from drivers.protocols.layout import RowLayout
from drivers.protocols.source_selector import SourceSelector
from drivers.reading import Reading
from drivers.settings import SensorSettings

_HX711_LIMITS = frozenset((8388607.0, -8388608.0))
_WEIGHING = re.compile(rb"[ \x02]*(ST|US|OL) *,")
_NUMBERED = re.compile(r" *(\w+) *= *\d+ *:")
_UNDERSCORE = ord("_")
"""`float` takes it for a separator of thousands."""
_AFTER_UNIX_TIME = re.compile(rb"[\d.]+[ \t]+[^,;]+[,;]")
_MEMORY = 8
"""How many lines it takes to change one's mind about the number of values in a line."""
_PATIENCE = 50
"""So many lines after one that names the columns, those that do not are about something else."""

Pairs = list[tuple[Column, Field]]


class AsciiDecoder(LineDecoder):
    """With no columns set, they are taken from a header, or from labels and units in the lines."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._scaled = by_channel(settings, "scale")
        self._labels_in_use = SourceSelector()
        self._recent_labels: deque[tuple[bytes, ...]] = deque(maxlen=2 * _MEMORY)
        self._since_named = _PATIENCE
        self._surplus = 0
        """Rises with each line that has more values than columns, and falls with each exact one."""
        self._bare = False
        """The lines hold nothing but the columns' numbers, so `float` can read them."""
        self._separator: bytes | None = None
        self._lay_out(settings.columns)

    def _lay_out(self, entries: list[str]) -> None:
        self._layout = RowLayout(entries)
        numbered = {match[1].lower() for match in map(_NUMBERED.match, entries) if match}
        self._named = [
            (c, b"" if c.channel in numbered else (c.label or c.channel).lower().encode())
            for c in self._layout.columns
        ]
        self._pinned = any("=" in entry for entry in entries)
        self._by_label = any(column.label for column in self._layout.columns)

    def _parse(self, line: bytes) -> None:
        parts = line.split(self._separator) if self._bare else ()
        if self._bare and len(parts) == self._layout.width and _UNDERSCORE not in line:
            try:
                numbers = list(map(float, parts))
            except ValueError:
                pass
            else:
                self._hand_on(self._layout.values(numbers), None, numbers)
                return
        self._parse_fully(line.removeprefix(b"\xef\xbb\xbf"))

    def _parse_fully(self, line: bytes) -> None:
        unplaced = self._by_label or not self._named
        if unplaced and (entries := columns_in_header(line, self._layout.columns)):
            self._lay_out(entries)
            return
        stamp, rest = self._stamps.split(line)
        weighing = _WEIGHING.match(rest)
        if weighing and weighing[1] == b"OL":
            raise BadFrame("the indicator is overloaded; lighten the load")
        if rest[:1] in b"[(":
            stamp, rest = self._stamps.split_any(rest)
        fields = split_fields(rest)
        if all(field.value is None for field in fields):
            raise ValueError("no number")
        if not self._named:
            self._lay_out(columns_in_line(fields, weighing=bool(weighing)))
        layout = self._layout
        if stamp is None and len(fields) > layout.width:
            stamp = self._stamps.split_any(line)[0]
            own = self._named[0][0].channel == "time" and not _AFTER_UNIX_TIME.match(line)
            if stamp and own and not self._pinned:
                raise _miscounted(line, len(fields), layout.width)  # a logger's time, or its own?
            stamp = None if own or self._pinned else stamp
            fields = fields[stamp is not None :]
        elif stamp is not None and layout.timed and len(fields) == layout.width - 1:
            fields.insert(0, Field(b"", stamp, b"s"))  # the time column holds dates
        if len(fields) == layout.width - 1 and line.endswith((b",", b";")):
            fields.append(Field(b"", None, b""))
        pairs = self._pair(fields, line)
        values = {c.channel: f.value * self._factor(c, f) for c, f in pairs if f.value is not None}
        self._hand_on(values, stamp, [f.value for _, f in pairs])

    def _pair(self, fields: list[Field], line: bytes) -> Pairs:
        """Match the columns with the fields: by label where that can be done, else by position."""
        labelled = {field.label: field for field in reversed(fields) if field.label}
        pairs = [(column, labelled[name]) for column, name in self._named if name in labelled]
        apart = len(pairs) == len(fields) and not self._layout.timed  # a line for each channel
        if apart or len(pairs) == len(self._named):
            self._bare, self._since_named = False, 0
            return pairs
        if self._by_label:
            if not pairs:
                self.rejection = f"no label in columns matches lines such as {_quoted(line)}"
                return []
            unlabelled = [c for c, name in self._named if not c.label and name not in labelled]
            return pairs + [(column, fields[column.position]) for column in unlabelled]
        self._since_named += 1
        if not pairs and self._since_named <= _PATIENCE:
            return []
        worded = any(field.label or field.unit for field in fields)
        if worded and self._bare:
            self._bare = False
            raise ValueError("a message or a garbled line, among bare numbers")
        self._check_count(len(fields), bool(labelled), line)
        in_turn = self._in_turn(tuple(labelled))
        if not self._labels_in_use.admits(tuple(labelled)) or in_turn:
            raise BadFrame("the lines have different labels; name one, as in 'roll=AIN0:deg'")
        self._bare = not worded and self._surplus == -_MEMORY
        self._separator = next((s for s in (b";", b",") if s in line), None)
        # The columns that no label names share, in order, the values that no column's name labels.
        found = {column.position for column, _ in pairs}
        places = (place for place in range(len(fields)) if place not in found)
        others = (field for field in fields if all(field is not taken for _, taken in pairs))
        at = dict(zip(places, others, strict=True))
        return pairs + [(c, at[c.position]) for c in self._layout.columns if c.position in at]

    def _in_turn(self, labels: tuple[bytes, ...]) -> bool:
        """Whether two kinds of line are equally common, so that chance would choose one."""
        self._recent_labels.append(labels)
        if self._recent_labels.count(labels) > _MEMORY:
            return False
        counts = [count for _, count in Counter(self._recent_labels).most_common(2)]
        return len(counts) > 1 and counts[1] >= max(2, counts[0] - 1)

    def _check_count(self, count: int, labelled: bool, line: bytes) -> None:
        """Values after the last column are let by if they are the rule, and no misreading."""
        width = self._layout.width
        if count >= width:
            self._surplus = min(
                max(self._surplus + (1 if count > width else -1), -_MEMORY), _MEMORY
            )
        if count == width and self._surplus < _MEMORY // 2:
            return
        if count > width and self._surplus > 0 and (labelled or self._pinned or self._layout.timed):
            return
        raise _miscounted(line, count, width)

    def _factor(self, column: Column, field: Field) -> float:
        """A unit that the line states overrules the column's, unless the channel has a scale."""
        if field.unit and column.channel not in self._scaled:
            return stated_factor(column.channel, field.unit) or column.factor
        return column.factor

    def _hand_on(self, values: Values, stamp: float | None, raw: Iterable[float | None]) -> None:
        self._emit(values, self._layout.pop_time(values), stamp, not _HX711_LIMITS.isdisjoint(raw))


def _miscounted(line: bytes, count: int, width: int) -> BadFrame:
    return BadFrame(
        f"lines such as {_quoted(line)} hold {count} values, but columns lists {width}; "
        "list each value in turn, with 'skip' for those not wanted"
    )


def _quoted(line: bytes) -> str:
    return repr(line[:60].decode(errors="replace"))


class AsciiEncoder(Encoder):
    """Writes the columns separated by commas, with their labels if they have any."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._layout = RowLayout(settings.columns)

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        numbers = self._layout.numbers(raw, reading.time)
        parts = ["0"] * len(numbers)
        for channel, _, _, at, label in self._layout.columns:
            text = format(numbers[at], ".15g" if channel == "time" else ".9g")
            known = channel in raw or (channel == "time" and reading.time is not None)
            parts[at] = "" if not known else f"{label}:{text}" if label else text
        return ",".join(parts).encode() + b"\r\n"
