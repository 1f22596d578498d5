"""A ship with an anti-roll tank, as her crew sees her through a running daemon."""

import pytest

from drivers.simulated import Irregular, Ship, simulate
from testbed.daemon import COMMAND_TOPIC, VESSEL, Wire, next_status, noisy

pytestmark = pytest.mark.system

SHIP = Ship.of(8.0, 0.04, gm_m=1.0)
STEP_S = 0.5


def sea(seed):
    """Return 20 minutes of roll in radians, in a sea from which GM can be read."""
    waves = Irregular(0.05, SHIP.frequency, 2.0)
    return noisy(simulate(SHIP, 1200, 1 / STEP_S, waves, rms_roll=0.04, seed=seed))


def test_gm_is_withheld_until_the_tank_is_stopped_and_a_restart_remembers_that(rollwatch_bench):
    sections = {
        "vessel": {"id": VESSEL, "roll_gyradius_m": SHIP.gyradius_m, "stabiliser": "tank"},
        "analysis": {"methods": ["spectral"]},
    }
    with Wire() as wire:
        daemon = rollwatch_bench.daemon([wire.settings], **sections)
        heard = rollwatch_bench.subscriber(daemon.mqtt)
        daemon.wait_until_ready()
        next_status(heard, stabiliser="tank", stabiliser_running=True)
        wire.play(sea(1), STEP_S)
        heard.wait_for("estimate/spectral", lambda e: e["end_s"] > 1000)
        assert not any(estimate["valid"] for estimate in heard.payloads("estimate"))
        assert all(stability["gm_m"] is None for stability in heard.payloads("stability"))
        # The newest message may be from after the record, when the sensor has fallen silent.
        advised = heard.wait_for("stability", lambda s: "close its valves" in s["reason"])
        assert "stabiliser command" in advised["reason"]

        heard.publish(COMMAND_TOPIC, {"command": "stabiliser", "running": False})
        heard.wait_for("stability", stabiliser_running=False)
        wire.play(sea(2), STEP_S)
        heard.wait_for("estimate/spectral", lambda e: e["end_s"] > 2200, valid=True)
        measured = heard.wait_for("stability", valid=True)
        assert measured["gm_m"] == pytest.approx(1.0, rel=0.1)
        daemon.stop()

        daemon = rollwatch_bench.daemon([wire.settings], **sections)
        heard = rollwatch_bench.subscriber(daemon.mqtt)
        status = heard.wait_for("status", online=True)
        restored = heard.wait_for("stability")
    assert (status["stabiliser"], status["stabiliser_running"]) == ("tank", False)
    assert (restored["valid"], restored["stabiliser_running"]) == (True, False)
    assert restored["gm_m"] == pytest.approx(1.0, rel=0.1)
