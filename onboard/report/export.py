"""Lays out estimate payloads as CSV, for `--csv` and the report's download link."""

from collections.abc import Sequence
from pathlib import Path

from onboard.messages.estimates import EstimatePayload
from onboard.outputs.tables import write_csv
from onboard.report.values import Payload

_LEADING_COLUMNS = ("source", "method", "regime", "valid", "reason")
"""Columns that always appear, first and in this order."""
_OMITTED_FIELDS = ("schema", "id", "elapsed_s")
"""Payload fields that mean nothing for a file, and get no column."""


def _heading(key: str) -> str:
    """Return the column heading of a payload field, with its unit in brackets if it has one."""
    field = EstimatePayload.model_fields.get(key)
    extra = field.json_schema_extra if field else None
    return f"{key} [{extra['unit']}]" if isinstance(extra, dict) and extra["unit"] else key


def csv_table(payloads: Sequence[Payload]) -> tuple[list[str], list[list[object]]]:
    """Return the header and a row for each payload, leaving out columns with no values."""
    filled = (key for p in payloads for key, value in p.items() if value is not None)
    order = {key: index for p in payloads for index, key in enumerate(p)}
    others = sorted(
        set(filled).difference(_LEADING_COLUMNS, _OMITTED_FIELDS), key=lambda key: (order[key], key)
    )
    keys = [*_LEADING_COLUMNS, *others]
    return [_heading(key) for key in keys], [[p.get(key) for key in keys] for p in payloads]


def export_csv(path: Path, payloads: Sequence[Payload]) -> None:
    """Write a CSV file with a row for each payload, and a UTF-8 byte-order mark for Excel."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, *csv_table(payloads))
