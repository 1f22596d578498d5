"""The customary tables of one run: damping against amplitude, extinction coefficients and peaks.

`onboard.tank` computes the numbers. The terminal and the report show these tables.
"""

import math
from collections.abc import Sequence

from onboard.methods.common.amplitudes import amplitude_range
from onboard.model import PAIR_TERMS, Value
from onboard.report import values
from onboard.report.values import ResultTable
from onboard.tank.amplitudes import AmplitudePoint, round_amplitudes
from onboard.tank.extinction import extinction_coefficients, measured_cycles
from onboard.tank.runs import TankRun

DAMPING_COLUMNS = {
    "equivalent_damping": "Equivalent damping",
    "damping_ratio": "Damping ratio",
    "bertin_n": "Bertin's N",
    "damping_n_m_s": "B44",
    "damping_hat": "ITTC damping",
}
"""The label of each form of the damping at an amplitude, by its name."""
EXTRAPOLATION_NOTE = f"{values.EXTRAPOLATED} Extrapolated: this amplitude was not measured."
"""The footnote to a table in which a value is marked as extrapolated."""
_MAX_AMPLITUDES = 5
"""The most round amplitudes in the table of one run. The value is a judgement."""


def amplitude_points(run: TankRun, amplitudes: Sequence[float]) -> list[AmplitudePoint]:
    """Return a run's damping at `amplitudes`, or if there are none at round ones it covers."""
    if not amplitudes and (covered := amplitude_range(run.estimate)):
        amplitudes = round_amplitudes(*covered, _MAX_AMPLITUDES, run.motion)
    return [point for amplitude in amplitudes if (point := run.at(amplitude))]


def range_sentence(run: TankRun) -> str:
    """Return a sentence on the amplitudes for which a run's damping holds; empty if unknown."""
    if not (covered := amplitude_range(run.estimate)):
        return ""
    low, high = (values.amplitude_text(end, run.motion, 2) for end in covered)
    if run.at(covered[1]) is None:
        return f"The {run.motion.name} reached {high}. The damping holds only where it is quoted."
    if low == high:
        return f"Measured only near {high}. Damping elsewhere is extrapolated, as b1 is."
    return f"Measured from {low} to {high}. Damping outside that range is extrapolated, as b1 is."


def amplitude_table(run: TankRun, amplitudes: Sequence[float]) -> ResultTable:
    """Tabulate a run's period and damping against amplitude, as `amplitude_points` gives them."""
    points, motion = amplitude_points(run, amplitudes), run.motion
    columns = {
        "Amplitude": [
            values.amplitude_text(p.amplitude, motion) + values.EXTRAPOLATED * p.extrapolated
            for p in points
        ],
        "Period [s]": [values.number(point.period_s, "#.4g") for point in points],
    }
    for key, label in DAMPING_COLUMNS.items():
        scale = values.display_unit(key, motion)[0]
        cells = [values.with_margin(point.values.get(key), scale) for point in points]
        columns[values.heading(label, key, motion)] = cells
    notes = [range_sentence(run), EXTRAPOLATION_NOTE * any(p.extrapolated for p in points)]
    title = "Damping against amplitude"
    return ResultTable(title, values.filled_rows(columns), " ".join(filter(None, notes)))


def pair_extinction(run: TankRun) -> dict[str, Value]:
    """Return the extinction coefficients a and b of a run's linear-plus-quadratic pair, if any."""
    found = run.estimate.values
    pair = {term: found[name] for term, name in PAIR_TERMS.items() if name in found}
    return extinction_coefficients(pair, found["c1"].value) if pair else {}


def extinction_columns(rows: Sequence[dict[str, Value]], run: TankRun) -> dict[str, list[str]]:
    """Format sets of extinction coefficients as columns, for amplitudes in the unit of `run`."""
    unit, per_si = values.length_unit(run.motion), run.motion.shown_per_si
    headings = {"a": "a", "b": f"b [1/{unit}]", "c": f"c [1/{unit}²]"}
    return {
        title: [values.with_margin(row.get(f"extinction_{name}"), per_si**-power) for row in rows]
        for power, (name, title) in enumerate(headings.items())
    }


def unit_word(run: TankRun) -> str:
    """Return the unit of a run's amplitude as a word, where m would be mistaken for the mean."""
    return "metres" if run.motion.si_unit == "m" else "degrees"


def extinction_table(run: TankRun) -> ResultTable:
    """Tabulate a decay's extinction coefficients from the pair, the chosen model and the peaks."""
    found = run.estimate.values
    by_peaks = [a.estimate for a in run.answers if a.estimate.method == "extinction"]
    sources = {
        "Linear plus quadratic": pair_extinction(run),
        "Chosen model": extinction_coefficients(found, found["c1"].value),
        "Fitted to the peaks": dict(by_peaks[0].values) if by_peaks and by_peaks[0].valid else {},
    }
    sources = {name: row for name, row in sources.items() if "extinction_a" in row}
    columns = {"From": list(sources), **extinction_columns(list(sources.values()), run)}
    note = (
        "The drop in a half cycle is a m + b m² + c m³, for the mean amplitude m in "
        f"{unit_word(run)}. The rows differ where their terms do."
    )
    return ResultTable("Extinction coefficients", values.filled_rows(columns), note)


def peak_columns(run: TankRun) -> dict[str, list[float]]:
    """Return a decay's measured peaks and what follows from them, in display units, by heading.

    An entry is NaN where it needs a peak beyond the first or the last.
    """
    if "peaks" not in run.estimate.curves:
        return {}
    cycles, motion = measured_cycles(run.estimate.curves["peaks"]), run.motion
    unit = values.length_unit(motion)
    columns = {
        "Time [s]": cycles.time_s,
        f"Peak [{unit}]": cycles.peak * motion.shown_per_si,
        "Period [s]": cycles.period_s,
        f"Mean [{unit}]": cycles.mean_amplitude * motion.shown_per_si,
        f"Drop [{unit}]": cycles.drop * motion.shown_per_si,
    } | ({"N [1/deg]": cycles.bertin_n} if motion.name == "roll" else {})
    return {title: column.tolist() for title, column in columns.items()}


def peak_table(run: TankRun) -> ResultTable:
    """Tabulate a decay's measured peaks, each column to four digits of its largest value."""
    columns = {title: _fixed(column) for title, column in peak_columns(run).items()}
    return ResultTable(run.name, values.filled_rows(columns))


def _fixed(numbers: Sequence[float]) -> list[str]:
    """Format numbers with as many decimals as leave the largest one four significant digits."""
    largest = max((abs(x) for x in numbers if math.isfinite(x)), default=0.0) or 1.0
    decimals = max(3 - math.floor(math.log10(largest)), 2)
    return [values.number(x, f".{decimals}f") for x in numbers]
