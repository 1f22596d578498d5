"""Makes the trial of a scenario file, or of a built-in scenario."""

import math
from pathlib import Path

from drivers.errors import InputError
from drivers.simulated.named_ports import parse_ports
from drivers.simulated.rig import Rig
from onboard.hil.clocks import WINDOW_S
from onboard.hil.judge import Script
from onboard.hil.pacing import Pacing, Span
from onboard.hil.scenario_file import BenchScenarioFile, load_scenario, scenario_path
from onboard.hil.trial import OVERRUN_S, Setup, Trial, paced

FAULT_SPAN_S = 8.0
"""The time that is played in real time as a sensor's fault begins, and as it ends. The daemon takes
2 s of its own clock to see a silence, and 5 s to open a silent link again."""
MAX_PACING_PERIODS = 5
"""As her GM vanishes, the rig is paced by no more than this many of her first periods. A
judgement."""


def file_trial(source: str, setup: Setup) -> Trial:
    """Return the trial of the file or built-in scenario `source`, or raise `InputError`."""
    path = scenario_path(source) or Path(source)
    scenario, own_config, tables = load_scenario(path)
    ports = parse_ports(setup.ports, [sensor.name for sensor in scenario.sensors])
    if ports and any(command.cut_broker_s for command in tables.command):
        raise InputError(f"{path}: cut_broker_s needs a daemon that the rig starts; drop --port")
    seed, longest_period_s = setup.seed or 0, MAX_PACING_PERIODS * scenario.ship.period_s

    def truth(time_s: float) -> dict[str, float]:
        """Return her true GM and natural period at `time_s`. With no GM the period is infinite."""
        ship = scenario.truth(time_s)
        return {"gm_m": ship.gm_m, "natural_period_s": ship.period_s if ship.c1 > 0 else math.inf}

    def open_rig() -> Rig:
        """Open the ports, and return the rig at its speed."""
        rig = scenario.rig(seed, 1.0, scenario.duration_s + OVERRUN_S, ports=ports)
        return paced(rig, scenario.speed, setup.speed)

    return Trial(
        name=source,
        description=scenario.description,
        seed=seed,
        config=setup.config or own_config,
        script=Script(tables.expect, tables.named_events, scenario.duration_s, truth),
        commands=tables.command,
        pacing=Pacing(
            _changes_s(tables),
            _sensor_faults(tables),
            lambda time_s: min(truth(time_s)["natural_period_s"], longest_period_s),
        ),
        open_rig=open_rig,
    )


def _changes_s(tables: BenchScenarioFile) -> list[float]:
    """Return the time of every event, and of the start and the end of every sea and moment."""
    spells = [*tables.sea, *tables.moment]
    ends_s = [time_s for spell in spells for time_s in (spell.start_s, spell.end_s) if time_s]
    return [*(event.at_s for event in tables.event), *ends_s]


def _sensor_faults(tables: BenchScenarioFile) -> list[Span]:
    """Return the spans in which a sensor's fault begins or ends, or its clock steps."""
    times_s = [time_s for event in tables.event if event.fault for time_s in event.fault_span]
    times_s += [event.at_s for event in tables.event if event.clock_step_s]
    # The rig slows just before, so that the daemon's clocks are well tied when the fault comes.
    return [Span(time_s - WINDOW_S, time_s + FAULT_SPAN_S) for time_s in times_s]
