"""What a benchmark reports.

A module in a suite takes part by defining `rows(seed)`, which yields a `Row` for each figure.
One that sets `ONLY_WHEN_NAMED` is left out of a run of the whole suite.
"""

from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
"""The folder of real recordings, next to the checkout. It may be absent."""


class Row(NamedTuple):
    """One row of a benchmark's table: a case, its target, and what was measured."""

    case: str
    target: str
    measured: str
    met: bool | None
    """Whether the target is met; None if there is no target, or it could not be measured here."""
