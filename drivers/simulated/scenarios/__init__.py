"""The built-in scenarios of `rollwatch simulate` and `rollwatch demo`: the files in this folder.

Their ships, seas and events are invented examples, not measurements of any vessel.
"""

import tomllib
from pathlib import Path

from drivers.channels import suggestion
from drivers.errors import InputError
from drivers.simulated.file.root import ScenarioFile
from drivers.simulated.scenario import Scenario

DEFAULT_SCENARIO = "tour"
"""The name of the scenario that the demo plays unless another is chosen."""
SCENARIO_PATHS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
"""The file of each built-in scenario, by its name."""
SCENARIOS = {
    name: ScenarioFile(**tomllib.loads(path.read_text(encoding="utf-8"))).scenario()
    for name, path in SCENARIO_PATHS.items()
}
"""The built-in scenarios by name."""


def find_scenario(name: str) -> Scenario:
    """Return the built-in scenario called `name`, or raise InputError with the nearest name."""
    if name not in SCENARIOS:
        raise InputError(f"there is no scenario {name!r}; {suggestion(name, SCENARIOS)}")
    return SCENARIOS[name]
