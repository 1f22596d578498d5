"""The Python interface: identify roll from arrays or from a file.

Only the names in `__all__` are public. Both functions return one dictionary for each estimate, the
most trustworthy first. It holds the fields of the `estimate/<method>` message, and under `curves`
the method's curves by name, each with arrays `x`, `y`, `low` and `high`.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.channels import si_factor
from drivers.errors import InputError
from onboard.config.root import Config
from onboard.files.configuration import load_config
from onboard.files.options import Options, parse_columns
from onboard.files.source import Loaded
from onboard.files.table import check_angles
from onboard.identification import Identification, Request, identify_loaded, identify_path
from onboard.record import Array
from onboard.signal.grid import even_record

__all__ = ["InputError", "identify", "identify_file"]


def identify(
    time: ArrayLike,
    roll: ArrayLike,
    *,
    unit: str,
    roll_rate: ArrayLike | None = None,
    moment: ArrayLike | None = None,
    wave: ArrayLike | None = None,
    config: str | os.PathLike[str] | None = None,
    method: str = "auto",
    terms: Sequence[str] | str | None = None,
    known: Mapping[str, float] | None = None,
    excitation_phase: float | None = None,
) -> list[dict[str, Any]]:
    """Identify from arrays of one length. NaN marks a missing sample.

    `time` is in seconds, and need not be even. `unit` is that of `roll`, "deg" or "rad", and
    `roll_rate` is in that unit per second. `moment` is in N m and `wave` in metres. The other
    arguments are the options of `rollwatch identify`. Results are in SI units and radians.
    """
    request = Request(_config(config), method, _terms(terms), known or {}, excitation_phase)
    angle = si_factor("roll", unit)
    seconds = _array("time", time)
    given = {"roll": roll, "roll_rate": roll_rate, "moment": moment, "wave": wave}
    signals = {name: _array(name, values) for name, values in given.items() if values is not None}
    for name, values in signals.items():
        if len(values) != len(seconds):
            raise InputError(f"{name} has {len(values)} values, but time has {len(seconds)}")
        values *= angle if name.startswith("roll") else 1.0
    if beyond := check_angles(signals["roll"]):
        raise InputError(
            f"roll reaches {beyond / angle:.4g} {unit}, which no ship rolls; check unit"
        )
    timed = np.isfinite(seconds)
    record = even_record(seconds[timed], {name: values[timed] for name, values in signals.items()})
    return _results(identify_loaded(Loaded(record, "Arrays"), request, None))


def identify_file(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    protocol: str | None = None,
    sample_rate: float | None = None,
    sheet: str | None = None,
    start: float | None = None,
    end: float | None = None,
    config: str | os.PathLike[str] | None = None,
    method: str = "auto",
    terms: Sequence[str] | str | None = None,
    known: Mapping[str, float] | None = None,
    excitation_phase: float | None = None,
) -> list[dict[str, Any]]:
    """Identify from a table, a sensor log or a recording, as `rollwatch identify` does.

    `columns={"roll": "phi:rad"}` stands for `--column roll=phi:rad`.
    """
    settings = _config(config)
    request = Request(settings, method, _terms(terms), known or {}, excitation_phase, start, end)
    asked = parse_columns(f"{channel}={text}" for channel, text in (columns or {}).items())
    options = Options(asked, protocol, sample_rate, sheet, settings.sensor if settings else ())
    return _results(identify_path(Path(path), options, request))


def _config(path: str | os.PathLike[str] | None) -> Config | None:
    return None if path is None else load_config(Path(path))


def _terms(terms: Sequence[str] | str | None) -> Sequence[str] | None:
    return terms.replace(",", " ").split() if isinstance(terms, str) else terms


def _array(name: str, given: ArrayLike) -> Array:
    try:
        values: Any = np.ma.asarray(given).squeeze()
        if values.dtype.kind in "mM" and name == "time":
            values = (values - values.min()) / np.timedelta64(1, "s")
        if values.ndim != 1 or values.dtype.kind not in "fiuO":
            raise ValueError
        numbers: Array = values.astype(np.float64).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a one-dimensional array of real numbers") from None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _results(found: Identification) -> list[dict[str, Any]]:
    return [payload | {"curves": dict(estimate.curves)} for estimate, payload in found.answers]
