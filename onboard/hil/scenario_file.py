"""Read a user's scenario file, with the daemon's settings and the expectations that it holds."""

import json
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from drivers.errors import InputError
from drivers.simulated.file.root import ScenarioFile
from drivers.simulated.scenario import Scenario
from drivers.simulated.scenarios import SCENARIO_PATHS
from onboard.config.root import Config
from onboard.config.vessel import Alerts, Analysis, Known
from onboard.files.configuration import validated
from onboard.files.configuration_text import read_toml
from onboard.files.text import read_head
from onboard.hil.expectations import Expectation, TimedCommand, check_times
from onboard.methods.registry import check_methods

_NOUN = "scenario"
_IDENTIFIED = ("b1", "b2", "b3", "c1", "c3", "c5", "gm_m", "inertia_kg_m2")
"""The fields of an estimate that are also keys of `[ship]`."""
_REPLACED_BY = {"c1": "period_s", "b1": "damping_ratio", "gm_m": "gyradius_m"}
"""The other key of `[ship]` that takes the place of each of these identified values."""
_MAX_RESULT_BYTES = 1 << 24
"""The most that is read of the output of `identify`. A judgement, far above its usual size."""


class BenchScenarioFile(ScenarioFile):
    """A scenario file with the tables that concern the daemon and its test."""

    alerts: Alerts = Alerts()
    analysis: Analysis = Analysis()
    known: Known = Known()
    expect: list[Expectation] = []
    command: list[TimedCommand] = []

    @property
    def named_events(self) -> dict[str, float]:
        """The start in seconds of each named event; of the first, if several have one name."""
        return {event.name: event.at_s for event in reversed(self.timeline) if event.name}

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        """Refuse an expectation or a command that names no single time within the scenario."""
        check_times(self.expect, self.command, self.named_events, self.duration_s)
        names = [event.name for event in self.event if event.name]
        moments: list[object] = [command.at for command in self.command]
        moments += [m for e in self.expect for m in (e.after, e.until, e.cleared_after)]
        for moment in moments:
            if isinstance(moment, str) and names.count(moment) > 1:
                raise ValueError(f"several events are named {moment!r}; give each its own name")
        return self


class LoadedScenario(NamedTuple):
    """What a scenario file holds."""

    scenario: Scenario
    config: Config
    """The daemon's vessel and settings, with no sensors."""
    tables: BenchScenarioFile
    """The file as it was written, with its events, expectations and commands."""


def scenario_path(source: str) -> Path | None:
    """Return the file of a built-in scenario's name or of a path in `.toml`; None for any other."""
    return SCENARIO_PATHS.get(source) or (
        Path(source) if source.lower().endswith(".toml") else None
    )


def load_scenario(path: Path) -> LoadedScenario:
    """Read and validate the scenario in `path`. `InputError` lists every problem."""
    written = read_toml(path)
    if "ship" not in written and written.keys() <= Config.model_fields.keys():
        raise InputError(
            f"{path} is not a scenario, as it has no [ship]; `rollwatch init scenario` prints one"
        )
    if isinstance(ship := written.get("ship"), dict) and "identified" in ship:
        written["ship"] = _with_identified(ship, path.parent)
    tables = validated(BenchScenarioFile, written, path, _NOUN)
    check_methods(tables.analysis.methods or ())
    scenario = tables.scenario()
    sections: dict[str, Any] = {
        name: written[name] for name in ("alerts", "analysis", "known") if name in written
    }
    config = validated(Config, {"vessel": scenario.vessel, **sections}, path, _NOUN)
    return LoadedScenario(scenario, config, tables)


def _with_identified(ship: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the `[ship]` table with the values of the file that its key `identified` names.

    That file is the output of `identify --json`, whose first valid estimate of the period and the
    damping is taken. The table's own keys go before it.
    """
    own = {key: value for key, value in ship.items() if key != "identified"}
    path = folder / str(ship["identified"])
    text = read_head(path, _MAX_RESULT_BYTES)
    try:
        estimates = json.loads(text)
        best = next(e for e in estimates if e["valid"] and e["c1"])
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"ship.identified: {path} is not from `identify --json`") from None
    except StopIteration:
        raise InputError(f"ship.identified: {path} holds no valid natural period") from None
    if not any(best.get(term) for term in ("b1", "b2", "b3")):  # at sea, only their sum is known
        best["b1"] = best.get("equivalent_damping")
    found = {
        key: best[key]
        for key in _IDENTIFIED
        if best.get(key) is not None and _REPLACED_BY.get(key) not in own
    }
    return found | own
