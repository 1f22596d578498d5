"""A first guess at the columns of lines of numbers, for a person to check."""

import math
from collections import Counter
from itertools import pairwise
from statistics import mean, median

from drivers.channels import CHANNELS, display_unit
from drivers.protocols.base import BadFrame
from drivers.protocols.fields import Field, columns_in_header, columns_in_line, stated_factor

_TICKS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def guess_columns(
    sample: bytes, rows: tuple[list[Field], ...], seconds: float
) -> tuple[list[str], bool]:
    """The columns of `rows`, which took `seconds` to arrive, and whether the lines state them."""
    for line in sample.splitlines():
        if entries := columns_in_header(line, []):
            return entries, True
    kinds = Counter(_labels(row) for row in rows)
    # Of lines that take turns: those that name roll, or the commonest, or the first by name.
    kind = min(kinds, key=lambda k: (b"roll" not in k, kinds[k] < max(kinds.values()) - 1, k))
    rows = tuple(row for row in rows if _labels(row) == kind)
    last = rows[-1]
    try:
        entries = columns_in_line(last, weighing=b"ST," in sample or b"US," in sample)
    except BadFrame:
        entries = ["skip"] * len(last)
    stated = set(entries) != {"skip"}

    for index, field in enumerate(last):
        label = field.label.decode(errors="replace")
        if entries[index] != "skip":
            continue
        unused = set(CHANNELS) - {entry.partition(":")[0] for entry in entries}
        unit = _clock_unit([row[index].value for row in rows[1:]], seconds)
        if unit and "time" in unused and len(last) > 1:
            entries[index] = f"time:{unit}"
        elif label in unused - {"time"}:
            entries[index], stated = f"{label}:{display_unit(label)}", False
    if all(entry == "skip" or entry.startswith("time") for entry in entries):
        index = entries.index("skip")
        given = last[index].unit
        entries[index] = f"roll:{given.decode() if stated_factor('roll', given) else 'deg'}"
    if len(kinds) > 1 and b"roll" not in kind:
        entries = [_by_label(entry, label) for entry, label in zip(entries, kind, strict=True)]
    return entries, stated


def _labels(row: list[Field]) -> tuple[bytes, ...]:
    return tuple(field.label for field in row)


def _by_label(entry: str, label: bytes) -> str:
    return entry.replace(":", f"={label.decode(errors='replace')}:") if label else entry


def _clock_unit(values: list[float | None], seconds: float) -> str | None:
    """The unit in which these values keep pace with the time, if they do."""
    counts = [value for value in values if value is not None and math.isfinite(value)]
    if len(counts) < 3 or any(later <= earlier for earlier, later in pairwise(counts)):
        return None
    if counts[-1] - counts[0] == len(counts) - 1:
        return None  # it counts the lines
    pace = (counts[-1] - counts[0]) / max(seconds, 1e-3)
    steps = [later - earlier for earlier, later in pairwise(counts)]
    even = abs(median(steps) / mean(steps) - 1) < 0.1 and min(steps) > median(steps) / 2
    if even and pace > 0.3 and median(steps) < 0.9:
        return "s"  # a rig may play it at any pace, and few sensors step by less than 1 ms
    fastest = 300 if even else 30
    return next((unit for unit, tick_s in _TICKS_S.items() if 0.3 < pace * tick_s < fastest), None)
