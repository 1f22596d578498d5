"""Open the vectors and matrices of a MATLAB file, up to version 7.2, as a sheet."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy import io

from drivers.errors import InputError
from onboard.files.sheet import (
    ColumnHeader,
    Sheet,
    check_unpacked,
    damage_reported,
    sheet_of_arrays,
)

_RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency", "sampleratehz", "fsample")
"""The names, in lower case without underscores, of a scalar that gives the rate in Hz."""
_STEP_NAMES = ("dt", "ts")
"""The names of a scalar that gives the step in seconds."""
_WIDEST_MATRIX = 256
"""A matrix whose shorter side exceeds this is not a set of signals. A judgement."""
_PLAUSIBLE_SCALARS = (1e-7, 1e7)
"""The range within which a scalar is believed as a rate or a step. A judgement."""


def open_matlab(path: Path, head: bytes) -> Sheet:
    """Open a MATLAB file, whose first bytes are `head`, with each vector as a column.

    The columns of a matrix `m` are named `m.1`, `m.2` and so on, and a structure's field is
    `s.field`. The whole file is read into memory.
    """
    if head.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    with damage_reported("a MATLAB file"):
        check_unpacked(path.stat().st_size)
        check_unpacked(sum(8 * math.prod(shape) for _, shape, _ in io.whosmat(str(path))))
        arrays = dict(_numeric_variables(io.loadmat(str(path), simplify_cells=True)))
    columns, rate = {}, None
    low, high = _PLAUSIBLE_SCALARS
    for name, values in arrays.items():
        key = name.rpartition(".")[2].lower().replace("_", "")
        if values.size == 1 and key in _RATE_NAMES + _STEP_NAMES and low < values.item() < high:
            rate = rate or (values.item() if key in _RATE_NAMES else 1 / values.item())
        elif values.ndim == 1 and values.size > 1:
            columns[name] = values
        elif values.ndim == 2 and 0 < min(values.shape) <= _WIDEST_MATRIX:
            tall = values if values.shape[0] >= values.shape[1] else values.T
            columns |= {f"{name}.{number}": column for number, column in enumerate(tall.T, 1)}
    if not columns:
        raise InputError("it holds no numeric vector; save tables and timetables with writetable")
    headers = [ColumnHeader(name, rate_hz=rate, length=len(c)) for name, c in columns.items()]
    return sheet_of_arrays(headers, list(columns.values()))


def _numeric_variables(variables: Mapping[str, object]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the name and array of every real numeric variable, including fields of structures."""
    names = [name for name in variables if not name.startswith("__")]
    for name in names:
        value = variables[name]
        if isinstance(value, Mapping):  # the fields of a lone structure keep their own names
            prefix = f"{name}." if len(names) > 1 else ""
            yield from ((prefix + field, values) for field, values in _numeric_variables(value))
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu":
            yield name, np.asarray(value)
