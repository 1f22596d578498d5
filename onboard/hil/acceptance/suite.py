"""Makes the trials of the acceptance suite, for the user's ship and the daemon's sensors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from drivers.errors import InputError
from drivers.simulated.named_ports import parse_ports
from drivers.simulated.rig import Rig
from drivers.simulated.sensors import Sensor
from onboard.config.root import Config
from onboard.hil.acceptance.devices import can_be_hurried, copy_of, own_sensor
from onboard.hil.acceptance.scenarios import PARTS
from onboard.hil.acceptance.ship import approved_ship
from onboard.hil.acceptance.timeline import SuiteTimeline
from onboard.hil.trial import Selection, Setup, Trial, paced
from onboard.stability.stabiliser import is_stabilised

SUITE = "acceptance"
"""The name of the suite. A part of it is named as in `acceptance:gm`."""
TRAWLER = Config.model_validate(
    {"vessel": {"id": "trawler", "reference": {"gm_m": 0.8, "period_s": 8.0}, "min_gm_m": 0.35}}
)
"""The configuration that is tested if the user gives none. She is an invented example."""


def suite_trials(parts: Sequence[str], setup: Setup) -> Selection:
    """Return a trial for each of these `PARTS`. `InputError` means that `setup` does not suit."""
    config = setup.config or setup.approved or TRAWLER
    ship = approved_ship(config, setup.approved)
    sensors, ports = _devices(config, setup, ship.period_s)
    has_pitch = any({"pitch", "gyro_y"} & sensor.channels.keys() for sensor in sensors)
    trials, untested = [], list(ship.untested) if setup.config else []
    for part in parts:
        timeline = SuiteTimeline(ship, has_pitch, can_cut_broker=not ports)
        if is_stabilised(config.vessel.stabiliser):  # the simulated ship has none
            timeline.send("stabiliser stopped", command="stabiliser", running=False)
        PARTS[part].write(timeline)
        trials.append(
            Trial(
                name=f"{SUITE}:{part}",
                description=PARTS[part].description,
                seed=setup.seed or 0,
                config=config,
                script=timeline.script(),
                commands=timeline.commands,
                pacing=timeline.pacing(),
                open_rig=partial(_open_rig, timeline, sensors, ports, setup),
            )
        )
    if ports and "faults" in parts:
        untested.append("system_fault, since the rig cannot cut a daemon elsewhere off its broker.")
    summary = (
        f"The simulated ship has a GM of {ship.gm_m:.3g} m, a period of {ship.period_s:.3g} s and "
        f"a gyradius of {ship.gyradius_m:.3g} m. Her limit of GM is {ship.min_gm_m:.3g} m."
    )
    return Selection(trials, [summary, *ship.notes], untested)


def _devices(config: Config, setup: Setup, period_s: float) -> tuple[list[Sensor], dict[str, str]]:
    """Return the simulated sensors, and their ports by name if the daemon runs elsewhere."""
    if not setup.ports:
        return [own_sensor(period_s)], {}
    if not config.sensor:
        raise InputError(
            "with --port the acceptance suite imitates the daemon's sensors; give --config with "
            "its [[sensor]] blocks"
        )
    ports = parse_ports(setup.ports, [settings.name for settings in config.sensor])
    return [copy_of(each, period_s) for each in config.sensor if each.name in ports], ports


def _open_rig(
    timeline: SuiteTimeline, sensors: list[Sensor], ports: Mapping[str, str], setup: Setup
) -> Rig:
    """Simulate the timeline's motion, and return a rig that plays it through the `sensors`."""
    sensors, seed = [replace(sensors[0], dropouts=timeline.silences), *sensors[1:]], setup.seed or 0
    rig = Rig(timeline.motion(seed), sensors, seed=seed, ports=ports)
    return paced(rig, math.inf if all(map(can_be_hurried, sensors)) else 1.0, setup.speed)
