"""Serve a rig to another program, as `rollwatch simulate` does."""

import logging
import signal
import time
from collections.abc import Mapping
from typing import Any

import tomlkit

from drivers.simulated.rig import Rig
from drivers.simulated.scenario import Scenario

log = logging.getLogger(__name__)

_PHASE_POLL_S = 0.2
"""Interval between checks for a new phase of the scenario. The value is a judgement."""
LINGER_S = 1.0
"""Wait before the ports close, since a pseudo-terminal then loses unread data.

The value is a judgement.
"""


def serve(rig: Rig, sections: Mapping[str, Any], scenario: Scenario | None, named: bool) -> None:
    """Print a configuration for the rig's devices, and play them until done or interrupted.

    Args:
        sections: The configuration's other sections, such as `vessel`.
        scenario: The scenario whose phases are logged; None for a record.
        named: Whether the user has named a port.
    """
    if rig.speed != 1 and not all(settings.clock for settings in rig.settings):
        log.warning("a polled device has no clock: only at --speed 1 is the period true")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sensors = [settings.model_dump(exclude_unset=True) for settings in rig.settings]
        print(tomlkit.dumps({**sections, "sensor": sensors}) + "# end", flush=True)
        rig.pauses = True  # between `probe` and `run`, say
        rig.start()
        if named:
            log.info("playing at %g times real time, once any TCP port has a reader", rig.speed)
        else:
            log.info("waiting for a reader: save the configuration, and give it to `rollwatch run`")
        _await_end(rig, scenario)
    except KeyboardInterrupt:
        pass
    finally:
        rig.stop()
    for name, device in rig.devices.items():
        log.info("%s: %d frames sent, %d with no reader", name, device.sent, device.lost)


def _await_end(rig: Rig, scenario: Scenario | None) -> None:
    """Wait for the rig to end, and log each phase of a scenario with the true period and GM."""
    logged_phase = None
    while not rig.wait(_PHASE_POLL_S):
        now_s = rig.elapsed_s
        if scenario and now_s and scenario.phase(now_s) != logged_phase:
            logged_phase, ship = scenario.phase(now_s), scenario.truth(now_s)
            truth = f"period {ship.period_s:.3g} s, GM" if ship.c1 > 0 else "GM"
            log.info("%.0f s: %s (%s %.3g m)", now_s, logged_phase, truth, ship.gm_m)
    time.sleep(LINGER_S)
