"""Guess the `columns` of a stream of lines of numbers, for `rollwatch probe` to propose."""

import math
from collections import Counter
from itertools import pairwise
from statistics import mean, median

from drivers.channels import CHANNELS, display_unit
from drivers.protocols.base import BadFrame
from drivers.protocols.fields import Field, columns_in_header, columns_in_line, stated_factor

_TICKS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
"""The units that a time column is tried in, with their lengths in seconds."""
_SLOWEST_RATIO = 0.3
"""A time column advances at least this fast, relative to real time. A judgement."""
_FASTEST_RATIO = 30
"""A time column with uneven steps advances no faster than this times real time. A judgement."""
_FASTEST_EVEN_RATIO = 300
"""An evenly stepped time column may be this many times real time, if simulated. A judgement."""
_EVEN_TOLERANCE = 0.1
"""The median of even steps is within this fraction of their mean. A judgement."""
_LARGEST_FRACTIONAL_STEP = 0.9
"""Even steps below this are fractions of a unit, and the unit is taken as seconds. A judgement."""


def guess_columns(
    sample: bytes, rows: tuple[list[Field], ...], seconds: float
) -> tuple[list[str], bool]:
    """Return `columns` entries for a stream, and whether the stream itself states them.

    Entries that the stream does not state in a header or by labels and units are a guess, which a
    person must check.

    Args:
        sample: The bytes that arrived.
        rows: The fields of the sample's lines of numbers.
        seconds: How long the sample took to arrive, by which a time column is recognised.
    """
    for line in sample.splitlines():
        if entries := columns_in_header(line, []):
            return entries, True
    kinds = Counter(_labels(row) for row in rows)
    # Where kinds of line alternate, prefer one that names roll, then the commonest, then the first.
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
        unit = _time_unit([row[index].value for row in rows[1:]], seconds)
        if unit and "time" in unused and len(last) > 1:
            entries[index] = f"time:{unit}"
        elif label in unused - {"time"}:
            entries[index], stated = f"{label}:{display_unit(label)}", False
    if all(entry == "skip" or entry.startswith("time") for entry in entries):
        index = entries.index("skip")
        given = last[index].unit
        entries[index] = f"roll:{given.decode() if stated_factor('roll', given) else 'deg'}"
    if len(kinds) > 1 and b"roll" not in kind:
        entries = [_with_label(entry, label) for entry, label in zip(entries, kind, strict=True)]
    return entries, stated


def _labels(row: list[Field]) -> tuple[bytes, ...]:
    """Return the label of each field of a line, which is empty for a bare number."""
    return tuple(field.label for field in row)


def _with_label(entry: str, label: bytes) -> str:
    """Return a `channel:unit` entry as `channel=label:unit`, or unchanged if `label` is empty."""
    return entry.replace(":", f"={label.decode(errors='replace')}:") if label else entry


def _time_unit(values: list[float | None], seconds: float) -> str | None:
    """Return the unit in which a column's `values` advance like a clock; None if they do not.

    `seconds` is the real time in which the values arrived.
    """
    counts = [value for value in values if value is not None and math.isfinite(value)]
    if len(counts) < 3 or any(later <= earlier for earlier, later in pairwise(counts)):
        return None
    if counts[-1] - counts[0] == len(counts) - 1:
        return None  # the column only counts the lines
    counts_per_s = (counts[-1] - counts[0]) / max(seconds, 1e-3)
    steps = [later - earlier for earlier, later in pairwise(counts)]
    even = abs(median(steps) / mean(steps) - 1) < _EVEN_TOLERANCE and min(steps) > median(steps) / 2
    if even and counts_per_s > _SLOWEST_RATIO and median(steps) < _LARGEST_FRACTIONAL_STEP:
        return "s"  # a simulator may play at any speed, and few sensors step by less than 1 ms
    fastest = _FASTEST_EVEN_RATIO if even else _FASTEST_RATIO
    for unit, tick_s in _TICKS_S.items():
        if _SLOWEST_RATIO < counts_per_s * tick_s < fastest:
            return unit
    return None
