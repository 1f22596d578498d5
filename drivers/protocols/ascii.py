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
"""The largest and smallest counts of the HX711, a 24-bit converter for load cells."""
_WEIGHING = re.compile(rb"[ \x02]*(ST|US|OL) *,")
"""The status that starts a weighing indicator's line: stable, unstable or overloaded."""
_NUMBERED = re.compile(r" *(\w+) *= *\d+ *:")
"""A `columns` entry that gives a position, such as `roll=3:deg`."""
_UNDERSCORE = ord("_")
"""A line with an underscore is not given to `float`, which would read 1_000 as a number."""
_AFTER_UNIX_TIME = re.compile(rb"[\d.]+[ \t]+[^,;]+[,;]")
_LINES_REMEMBERED = 8
"""How many lines it takes to establish or change the usual shape of a line. A judgement."""
_LINES_AFTER_NAMED = 50
"""For this many lines after one whose labels name the columns, other lines are skipped.

They are taken to be about something else, and are not read by position. A judgement.
"""

Pairs = list[tuple[Column, Field]]
"""Columns, each with the field of a line that holds its value."""


class AsciiDecoder(LineDecoder):
    """Decodes lines of numbers into the channels that the `columns` setting names.

    With no columns set, they are taken from a header, or from labels and units in the lines.
    """

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._scaled = by_channel(settings, "scale")
        self._labels_in_use = SourceSelector()
        self._recent_labels: deque[tuple[bytes, ...]] = deque(maxlen=2 * _LINES_REMEMBERED)
        self._lines_since_named = _LINES_AFTER_NAMED
        self._surplus = 0
        """Rises with each line of more values than columns, and falls with each exact one."""
        self._bare_numbers = False
        """True while the lines hold nothing but the columns' numbers, so `float` can read them."""
        self._separator: bytes | None = None
        self._set_columns(settings.columns)

    def _set_columns(self, entries: list[str]) -> None:
        """Read later lines with the `columns` entries, from the settings or from the stream."""
        self._layout = RowLayout(entries)
        numbered = {match[1].lower() for match in map(_NUMBERED.match, entries) if match}
        self._column_labels = [
            (c, b"" if c.channel in numbered else (c.label or c.channel).lower().encode())
            for c in self._layout.columns
        ]
        self._explicit_places = any("=" in entry for entry in entries)
        self._by_label = any(column.label for column in self._layout.columns)

    def _parse(self, line: bytes) -> None:
        """Emit the reading in a line, by a fast path if the lines have been bare numbers."""
        parts = line.split(self._separator) if self._bare_numbers else ()
        if self._bare_numbers and len(parts) == self._layout.width and _UNDERSCORE not in line:
            try:
                numbers = list(map(float, parts))
            except ValueError:
                pass
            else:
                self._emit_row(self._layout.values(numbers), None, numbers)
                return
        self._parse_fields(line.removeprefix(b"\xef\xbb\xbf"))

    def _parse_fields(self, line: bytes) -> None:
        """Read a line that may be a header, or may have a stamp, labels, units or empty fields.

        Raises ValueError if the line holds no number or does not fit the columns.
        """
        needs_header = self._by_label or not self._column_labels
        if needs_header and (entries := columns_in_header(line, self._layout.columns)):
            self._set_columns(entries)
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
        if not self._column_labels:
            self._set_columns(columns_in_line(fields, weighing=bool(weighing)))
        layout = self._layout
        if stamp is None and len(fields) > layout.width:
            stamp = self._stamps.split_any(line)[0]
            is_time_column = self._column_labels[0][
                0
            ].channel == "time" and not _AFTER_UNIX_TIME.match(line)
            if stamp and is_time_column and not self._explicit_places:
                # The first number may be a logger's time or the device's, so do not guess.
                raise _count_error(line, len(fields), layout.width)
            stamp = None if is_time_column or self._explicit_places else stamp
            fields = fields[stamp is not None :]
        elif stamp is not None and layout.timed and len(fields) == layout.width - 1:
            fields.insert(0, Field(b"", stamp, b"s"))  # the time column holds dates
        if len(fields) == layout.width - 1 and line.endswith((b",", b";")):
            fields.append(Field(b"", None, b""))
        pairs = self._match_columns(fields, line)
        values = {c.channel: f.value * self._factor(c, f) for c, f in pairs if f.value is not None}
        self._emit_row(values, stamp, [f.value for _, f in pairs])

    def _match_columns(self, fields: list[Field], line: bytes) -> Pairs:
        """Pair each column with its field in a line: by label where possible, else by position.

        Returns no pairs for a line about something else. Raises ValueError if reading the line by
        position could take the wrong value.
        """
        labelled = {field.label: field for field in reversed(fields) if field.label}
        pairs = [
            (column, labelled[name]) for column, name in self._column_labels if name in labelled
        ]
        line_per_channel = len(pairs) == len(fields) and not self._layout.timed
        if line_per_channel or len(pairs) == len(self._column_labels):
            self._bare_numbers, self._lines_since_named = False, 0
            return pairs
        if self._by_label:
            if not pairs:
                self.rejection = f"no label in columns matches lines such as {_quoted(line)}"
                return []
            unlabelled = [
                c for c, name in self._column_labels if not c.label and name not in labelled
            ]
            return pairs + [(column, fields[column.position]) for column in unlabelled]
        self._lines_since_named += 1
        if not pairs and self._lines_since_named <= _LINES_AFTER_NAMED:
            return []
        has_words = any(field.label or field.unit for field in fields)
        if has_words and self._bare_numbers:
            self._bare_numbers = False
            raise ValueError("a message or a garbled line, among bare numbers")
        self._check_count(len(fields), bool(labelled), line)
        alternating = self._labels_alternate(tuple(labelled))
        if not self._labels_in_use.admits(tuple(labelled)) or alternating:
            raise BadFrame("the lines have different labels; name one, as in 'roll=AIN0:deg'")
        self._bare_numbers = not has_words and self._surplus == -_LINES_REMEMBERED
        self._separator = next((s for s in (b";", b",") if s in line), None)
        # The columns that were not matched by label take the remaining fields, in order.
        found = {column.position for column, _ in pairs}
        places = (place for place in range(len(fields)) if place not in found)
        others = (field for field in fields if all(field is not taken for _, taken in pairs))
        at = dict(zip(places, others, strict=True))
        return pairs + [(c, at[c.position]) for c in self._layout.columns if c.position in at]

    def _labels_alternate(self, labels: tuple[bytes, ...]) -> bool:
        """Note a line's `labels`, and return whether two kinds of line are about equally common.

        Choosing the more frequent kind would then be a matter of chance.
        """
        self._recent_labels.append(labels)
        if self._recent_labels.count(labels) > _LINES_REMEMBERED:
            return False
        counts = [count for _, count in Counter(self._recent_labels).most_common(2)]
        return len(counts) > 1 and counts[1] >= max(2, counts[0] - 1)

    def _check_count(self, count: int, labelled: bool, line: bytes) -> None:
        """Raise BadFrame unless a line of `count` values fits the columns.

        Values after the last column are accepted if most lines have them, and if labels, explicit
        positions or a time column show that the columns are the intended ones.
        """
        width = self._layout.width
        if count >= width:
            self._surplus = min(
                max(self._surplus + (1 if count > width else -1), -_LINES_REMEMBERED),
                _LINES_REMEMBERED,
            )
        if count == width and self._surplus < _LINES_REMEMBERED // 2:
            return
        if (
            count > width
            and self._surplus > 0
            and (labelled or self._explicit_places or self._layout.timed)
        ):
            return
        raise _count_error(line, count, width)

    def _factor(self, column: Column, field: Field) -> float:
        """Return the factor from a field's number to SI units.

        A unit that the line states overrules the column's, unless the channel has a `scale`.
        """
        if field.unit and column.channel not in self._scaled:
            return stated_factor(column.channel, field.unit) or column.factor
        return column.factor

    def _emit_row(self, values: Values, stamp: float | None, raw: Iterable[float | None]) -> None:
        """Emit a line's `values`, as saturated if any of its `raw` numbers is an HX711's limit."""
        self._emit(values, self._layout.pop_time(values), stamp, not _HX711_LIMITS.isdisjoint(raw))


def _count_error(line: bytes, count: int, width: int) -> BadFrame:
    """Return the error for a `line` of `count` values where the columns list `width`."""
    return BadFrame(
        f"lines such as {_quoted(line)} hold {count} values, but columns lists {width}; "
        "list each value in turn, with 'skip' for those not wanted"
    )


def _quoted(line: bytes) -> str:
    """Return the start of a line in quotes, for a message to the user."""
    return repr(line[:60].decode(errors="replace"))


class AsciiEncoder(Encoder):
    """Writes a reading as a line of numbers and commas, with the labels that its columns have."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._layout = RowLayout(settings.columns)

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the line for `raw`, with 0 for a skipped column and a gap for an absent one."""
        numbers = self._layout.numbers(raw, reading.time)
        parts = ["0"] * len(numbers)
        for channel, _, _, at, label in self._layout.columns:
            text = format(numbers[at], ".15g" if channel == "time" else ".9g")
            known = channel in raw or (channel == "time" and reading.time is not None)
            parts[at] = "" if not known else f"{label}:{text}" if label else text
        return ",".join(parts).encode() + b"\r\n"
