"""Tables in which several signals take turns in one column."""

import re
from itertools import pairwise

from drivers.errors import InputError
from onboard.files.choice import Pick, option
from onboard.files.layout import is_value
from onboard.files.sheet import Sheet

_SOURCE = re.compile(r"(?i)(sensor|device|node|source|channel|imu|body)?[ _]?(id|no)?")
_ROWS = 200
_MOST_COLUMNS = 32
_MOST_SERIES = 8


def check_one_series(sheet: Sheet, motion: Pick) -> None:
    """Refuse a table whose rows of roll carry a few labels that keep changing."""
    if not sheet.headers[motion.position].example:
        return  # it holds arrays, and so no labels
    labels = [
        position
        for position, header in enumerate(sheet.headers)
        if not header.example or (header.name and _SOURCE.fullmatch(header.name))
    ][:_MOST_COLUMNS]
    block = next(sheet.read([motion.position, *labels]), None) if labels else None
    if block is None:
        return
    values, *columns = ([str(cell).strip() for cell in cells[:_ROWS]] for cells in block.columns)
    for position, cells in zip(labels, columns, strict=True):
        said = [cell for cell, value in zip(cells, values, strict=True) if cell and is_value(value)]
        kinds = list(dict.fromkeys(said))
        turns = sum(one != other for one, other in pairwise(said))
        if len(kinds) <= _MOST_SERIES and turns > max(len(values) / 3, 2 * _MOST_SERIES):
            by_label = f", or name one as in {option('roll', 'LABEL', 'deg')}" * bool(sheet.doubt)
            raise InputError(
                f"its rows take turns between {', '.join(repr(kind[:30]) for kind in kinds)} in "
                f"column {position + 1}, so they hold several signals; keep one's rows{by_label}"
            )
