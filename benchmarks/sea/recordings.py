"""The two NTNU recordings of a ship section in regular waves, through the whole engine."""

import numpy as np

from benchmarks.table import DATA, Row
from testbed.events import played, raised, seconds

NATURAL_S = 1.26
"""The section's natural period, as its source gives it."""
FREEZE_S = 55.4
"""When the sensor of run 3031 freezes."""
WAVE_S = 1.238
"""The period of the waves in run 3031."""


def replayed(name):
    """Return the engine's payloads, by topic, for the NTNU recording in the file `name`."""
    return played(np.loadtxt(DATA / "regular" / name, delimiter=",", skiprows=1, usecols=(0, 9)))


def rows(seed):
    """Yield how often a wrong period is published, and how soon a frozen sensor is reported."""
    if not DATA.is_dir():
        yield Row("NTNU recordings", "", "not measured: the recordings are absent", None)
        return
    topics = replayed("ntnu_3012_1.csv")
    said = [p for t, ps in topics.items() if t.startswith(("estimate", "stability")) for p in ps]
    wrong = sum(p.valid and abs(p.natural_period_s / NATURAL_S - 1) > 0.08 for p in said)
    yield Row(
        "`ntnu_3012_1`: wrong periods published as valid",
        "none",
        f"{wrong} of {len(said)}",
        not wrong,
    )
    faults = raised(replayed("ntnu_3031_2.csv"), "sensor_fault")
    delay = (seconds(faults[0]) - FREEZE_S) / WAVE_S if faults else float("inf")
    yield Row(
        "`ntnu_3031_2`: freeze to `sensor_fault`",
        "2 periods",
        f"{delay:.2f} periods",
        0 < delay <= 2,
    )
