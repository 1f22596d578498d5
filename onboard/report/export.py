"""Payloads as CSV."""

from collections.abc import Sequence
from pathlib import Path

from onboard.messages.estimates import EstimatePayload
from onboard.outputs.tables import write_csv
from onboard.report.values import Payload

_FIRST = ("source", "method", "regime", "valid", "reason")
_LEFT_OUT = ("schema", "id", "elapsed_s")


def _heading(key: str) -> str:
    field = EstimatePayload.model_fields.get(key)
    extra = field.json_schema_extra if field else None
    return f"{key} [{extra['unit']}]" if isinstance(extra, dict) and extra["unit"] else key


def csv_table(payloads: Sequence[Payload]) -> tuple[list[str], list[list[object]]]:
    """The header and the rows, with the columns in which some payload has a value."""
    filled = (key for p in payloads for key, value in p.items() if value is not None)
    order = {key: index for p in payloads for index, key in enumerate(p)}
    others = sorted(set(filled).difference(_FIRST, _LEFT_OUT), key=lambda key: (order[key], key))
    keys = [*_FIRST, *others]
    return [_heading(key) for key in keys], [[p.get(key) for key in keys] for p in payloads]


def export_csv(path: Path, payloads: Sequence[Payload]) -> None:
    """One row for each payload. The byte-order mark tells Excel that it is UTF-8."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, *csv_table(payloads))
