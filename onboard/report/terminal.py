"""Results as plain text."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from onboard.files.identification import Identification
from onboard.report import values

_MOST_ROWS = 16


def aligned(rows: Sequence[Sequence[str]], indent: str = "  ") -> Iterator[str]:
    """Rows of cells as lines, in columns."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell + " " * (w - cell_len(cell)) for cell, w in zip(row, widths, strict=True))
        yield (indent + "  ".join(cells)).rstrip()


def identification_lines(found: Identification) -> Iterator[str]:
    """The best answer in full, then the others beside it, then the reasons of the rest."""
    valid: list[values.Payload] = [a.payload for a in found.answers if a.payload["valid"]]
    invalid = [a.payload for a in found.answers if not a.payload["valid"]]
    if valid:
        best = valid[0]
        regime = values.REGIMES[best["regime"]]
        yield f"{found.source}: {regime}, {values.span(best)} s, by {best['method']}"
        rows: list[Sequence[str]] = []
        for title, lines in values.groups(best).items():
            headings = ("", "", "") if rows else ("Value", "Unit", "95 % interval")
            rows += [("",) * 4, (title, *headings)]
            rows += [(f"  {line.label}", line.value, line.unit, line.interval) for line in lines]
        yield from aligned(rows, "")
        if best["note"]:
            yield from ("", best["note"])
        yield ""
        yield from aligned(values.comparison(valid[:_MOST_ROWS]), "")
    else:
        yield f"{found.source}: nothing could be identified"
    if invalid:
        yield ""
    for payload in invalid[:_MOST_ROWS]:
        yield f"No answer from {payload['method']}, {values.span(payload)} s: {payload['reason']}"
    if max(len(valid), len(invalid)) > _MOST_ROWS:
        yield f"There are {len(found.answers)} estimates in all: --json and --csv list every one."
