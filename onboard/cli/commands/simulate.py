"""`rollwatch simulate`: serves simulated sensors, or writes a simulated record."""

from __future__ import annotations

import logging
import signal
import sys
import time
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import InputError

if TYPE_CHECKING:
    from drivers.simulated.rig import Rig
    from drivers.simulated.scenario import Scenario

log = logging.getLogger(__name__)

_PHASE_POLL_S = 0.2
"""Interval between checks for a new phase of the scenario. The value is a judgement."""
LINGER_S = 1.0
"""Wait before the ports close, since a pseudo-terminal then loses unread data.

The value is a judgement.
"""


def simulate(
    scenario: Annotated[
        str | None, typer.Argument(help="What happens to the ship. Without it, list the scenarios.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write a CSV table here, and serve nothing; - for stdout.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the sea and the noise.")] = 0,
    speed: Annotated[float | None, typer.Option(help="Times faster than real time.")] = None,
    duration: Annotated[float | None, typer.Option(help="In simulated seconds.")] = None,
    protocol: Annotated[str, typer.Option(help="What the first sensor speaks.")] = "ascii",
    transport: Annotated[
        str | None, typer.Option(help="pty, tcp or udp; by default pty where there are any.")
    ] = None,
) -> None:
    """Serve simulated devices and print a configuration that reads them, or write a record."""
    from drivers.simulated.scenarios import SCENARIOS, find_scenario

    if scenario is None:
        if out is not None:
            raise InputError(f"name a scenario to write: one of {', '.join(SCENARIOS)}")
        for name, listed in SCENARIOS.items():
            print(f"{name:13} {listed.duration_s:6.0f} s  {listed.description}")
        return
    chosen = find_scenario(scenario).with_protocol(protocol)
    if out is None:
        _serve(chosen, chosen.rig(seed, speed, duration, transport))
    else:
        _write_record(chosen, out, seed, duration)


def _write_record(scenario: Scenario, out: Path, seed: int, duration_s: float | None) -> None:
    """Simulate the scenario, and write its sensors' readings as CSV to `out` (- for stdout)."""
    from drivers.simulated.table import table_text

    text = table_text(scenario.run(duration_s), scenario.sensors, seed)
    header = next(text)  # bad input shows here, before the file is touched
    if str(out) == "-":
        sys.stdout.writelines(chain([header], text))
        return
    if out.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"the record is a CSV table; call it {out.with_suffix('.csv')}")
    with out.open("w", encoding="utf-8", newline="") as file:
        file.writelines(chain([header], text))
    ship = scenario.ship
    log.info("wrote %s; the true natural period is %.4g s at the start", out, ship.period_s)


def _serve(scenario: Scenario, rig: Rig) -> None:
    """Print a configuration for the rig's devices, and play them until done or interrupted."""
    import tomlkit

    if rig.speed != 1 and not all(settings.clock for settings in rig.settings):
        log.warning("a polled device has no clock: only at --speed 1 is the period true")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sensors = [settings.model_dump(exclude_unset=True) for settings in rig.settings]
        print(tomlkit.dumps({"vessel": scenario.vessel, "sensor": sensors}) + "# end", flush=True)
        rig.pauses = True  # between `probe` and `run`, say
        rig.start()
        log.info("waiting for a reader: save the configuration, and give it to `rollwatch run`")
        _log_phases(scenario, rig)
    except KeyboardInterrupt:
        pass
    finally:
        rig.stop()
    for name, device in rig.devices.items():
        log.info("%s: %d frames sent, %d with no reader", name, device.sent, device.lost)


def _log_phases(scenario: Scenario, rig: Rig) -> None:
    """Log each new phase of the scenario, with the true period and GM, until the rig ends."""
    logged_phase = None
    while not rig.wait(_PHASE_POLL_S):
        now_s = rig.elapsed_s
        if now_s and scenario.phase(now_s) != logged_phase:
            logged_phase, ship = scenario.phase(now_s), scenario.truth(now_s)
            log.info(
                "%.0f s: %s (period %.3g s, GM %.3g m)",
                now_s,
                logged_phase,
                ship.period_s,
                ship.gm_m,
            )
    time.sleep(LINGER_S)
