"""Runs the whole acceptance suite of `rollwatch hil` for a small, a middling and a large ship.

The trawler's daemon runs by itself on Mosquitto, and is known only by its port and its broker.
"""

import tempfile
import time
from pathlib import Path

import tomlkit

from benchmarks.table import Row
from testbed.acceptance import daemon_elsewhere, junit_cases
from testbed.cli import rollwatch

TRAWLER = {"id": "trawler", "reference": {"gm_m": 0.8, "period_s": 8.0}, "min_gm_m": 0.35}
STARTED = {
    "Tank model, 1.6 s, with the IS Code's gyradius": {
        "vessel": {"id": "model", "scale": 40, "breadth_m": 0.5, "draught_m": 0.18, "length_m": 3}
    },
    "Container ship, 22 s, with fins and her own limits": {
        "vessel": {"id": "box", "stabiliser": "fins", "reference": {"gm_m": 1.6, "period_s": 22}},
        "alerts": {"large_roll_deg": 15, "list_deg": 3},
    },
}
"""The configurations for which the rig starts the daemon, by the name of the case."""


def _row(case, folder, seed, options):
    """Run the suite with these further `options`, and return the count of what was met."""
    junit, started_s = folder / "results.xml", time.monotonic()
    rollwatch("hil", "--seed", seed, "--junit", junit, *options)
    cases = junit_cases(junit)
    unmet = [f"; {title}: {message}" for (_, title), message in cases.items() if message]
    minutes = (time.monotonic() - started_s) / 60
    measured = f"{len(cases) - len(unmet)} of {len(cases)}, in {minutes:.0f} min{''.join(unmet)}"
    return Row(f"{case}: expectations met", "all", measured, not unmet)


def rows(seed):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with daemon_elsewhere(folder, vessel=TRAWLER) as aboard:
            yield _row("Trawler, 8 s, on Mosquitto", folder, seed, aboard.options)
        for number, (case, sections) in enumerate(STARTED.items(), 1):
            config = folder / "ship.toml"
            config.write_text(tomlkit.dumps(sections))
            yield _row(case, folder, seed + number, ["--config", config])
