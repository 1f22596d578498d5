"""Lays out the estimates and curves of the dashboard's runs as CSV, for download."""

import itertools
import json
from collections.abc import Iterator

from onboard.messages.estimates import EstimatePayload
from onboard.messages.vocabulary import CURVES
from onboard.methods.trust import payload_order
from onboard.outputs.tables import csv_text


def estimates_csv(runs: dict[int, list[str]]) -> str:
    """Return CSV with a row for each estimate, from JSON payloads by run number."""
    fields = EstimatePayload.model_json_schema()["properties"]
    names = [name for name in fields if name not in ("schema", "id", "source")]
    header = [f"{n} [{fields[n]['unit']}]" if fields[n]["unit"] else n for n in names]
    rows = (
        [number, *map(estimate.get, names)]
        for number, texts in runs.items()
        for estimate in sorted(map(json.loads, texts), key=payload_order)
    )
    return csv_text(["run", *header], rows)


def curves_csv(texts: list[str]) -> str:
    """Return CSV with a row for each point of each curve in the JSON payloads `texts`."""

    def rows() -> Iterator[list[object]]:
        """Yield the method, curve name, coordinates, interval and units of each point."""
        for curves in map(json.loads, texts):
            for name, plot in CURVES.items():
                parts = [curves.get(f"{name}_{part}", []) for part in ("x", "y", "low", "high")]
                for point in itertools.zip_longest(*parts):
                    yield [curves["method"], name, *point, plot.x.unit, plot.y.unit]

    return csv_text(["method", "curve", "x", "y", "low", "high", "x_unit", "y_unit"], rows())
