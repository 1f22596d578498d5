"""Vectors and matrices in MATLAB files, up to version 7.2."""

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

_RATES = ("fs", "samplerate", "samplingrate", "samplingfrequency", "sampleratehz", "fsample")
_STEPS = ("dt", "ts")
_WIDEST_MATRIX = 256


def open_matlab(path: Path, head: bytes) -> Sheet:
    """Each vector is a column. Those of a matrix `m` are `m.1`, `m.2`; a field is `s.field`."""
    if head.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    with damage_reported("a MATLAB file"):
        check_unpacked(path.stat().st_size)
        check_unpacked(sum(8 * math.prod(shape) for _, shape, _ in io.whosmat(str(path))))
        arrays = dict(_numeric(io.loadmat(str(path), simplify_cells=True)))
    columns, rate = {}, None
    for name, values in arrays.items():
        key = name.rpartition(".")[2].lower().replace("_", "")
        if values.size == 1 and key in _RATES + _STEPS and 1e-7 < values.item() < 1e7:
            rate = rate or (values.item() if key in _RATES else 1 / values.item())
        elif values.ndim == 1 and values.size > 1:
            columns[name] = values
        elif values.ndim == 2 and 0 < min(values.shape) <= _WIDEST_MATRIX:
            tall = values if values.shape[0] >= values.shape[1] else values.T
            columns |= {f"{name}.{number}": column for number, column in enumerate(tall.T, 1)}
    if not columns:
        raise InputError("it holds no numeric vector; save tables and timetables with writetable")
    headers = [ColumnHeader(name, rate_hz=rate, length=len(c)) for name, c in columns.items()]
    return sheet_of_arrays(headers, list(columns.values()))


def _numeric(variables: Mapping[str, object]) -> Iterator[tuple[str, np.ndarray]]:
    names = [name for name in variables if not name.startswith("__")]
    for name in names:
        value = variables[name]
        if isinstance(value, Mapping):  # the fields of a lone structure keep their own names
            prefix = f"{name}." if len(names) > 1 else ""
            yield from ((prefix + field, values) for field, values in _numeric(value))
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu":
            yield name, np.asarray(value)
