"""What a benchmark reports.

A module in a suite takes part by defining `rows(seed)`, which yields a `Row` for each figure.
"""

from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Row(NamedTuple):
    case: str
    target: str
    measured: str
    met: bool | None
    """None for a figure that has no target, or that could not be measured here."""
