"""Builds the simulated rig and a temporary configuration, and runs the daemon on them."""

import contextlib
import functools
import logging
import math
import os
import socket
import tempfile
import threading
from pathlib import Path

from drivers.errors import InputError
from drivers.simulated.rig import Rig
from drivers.simulated.scenario import Scenario
from drivers.simulated.scenarios import find_scenario
from onboard.config.consumers import Dashboard
from onboard.config.root import Config
from onboard.config.service import Mqtt, Storage
from onboard.config.vessel import Vessel
from onboard.messages.base import Message, full_topic
from onboard.messages.state import Status, Truth
from onboard.outputs.consumers import Consumer, Publish
from onboard.service.daemon import serve
from onboard.service.demo.crew import SimulatedCrew, with_crew
from onboard.service.demo.screen import Screen
from onboard.service.signals import Stop

STORAGE_CAP_MB = 200
"""Size cap of the demonstration's temporary store and recordings. The value is a judgement."""

log = logging.getLogger(__name__)


class DemoController(Consumer):
    """A consumer that starts the simulated rig, publishes the true values and ends the demo.

    Until the estimators are compiled the rig plays no faster than real time, so that they miss
    little of the scenario. The scenario's `name` selects the simulated crew's commands.
    """

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        rig: Rig,
        screen: Screen,
        stop: Stop,
        duration_s: float | None,
        publish: Publish,
    ) -> None:
        self._scenario = scenario
        self._rig = rig
        self._screen = screen
        self._stop = stop
        self._duration_s = duration_s
        self._publish = publish
        self._crew = SimulatedCrew(name, scenario.vessel["id"], publish)
        self._speed = rig.speed
        self._started = self._at_full_speed = False

    def connected(self) -> None:
        """Let the simulated crew send commands, since the daemon has subscribed to them."""
        self._crew.connected()

    def send(self, message: Message) -> None:
        """Show a message; on each online `status`, pace the rig and publish the `truth` topic."""
        self._screen.show(message)
        self._crew.send(message)
        status = message.payload
        if not isinstance(status, Status) or not status.online:
            return
        if not self._started:
            self._started = True
            self._rig.speed = min(self._speed, 1.0)
            self._rig.start()
        if not self._at_full_speed and not status.compiling:
            self._at_full_speed = True
            self._rig.speed = self._speed
            threading.Thread(target=self._stop_at_end, daemon=True).start()
        ship = self._scenario.truth(status.elapsed_s)
        truth = Truth(
            time=status.time,
            elapsed_s=status.elapsed_s,
            phase=self._scenario.phase(status.elapsed_s),
            natural_period_s=ship.period_s,
            gm_m=ship.gm_m,
            **{term: getattr(ship, term) for term in ("b1", "b2", "b3", "c1", "c3", "c5")},
        )
        topic = full_topic(self._scenario.vessel["id"], "truth")
        self._publish(topic, truth.model_dump_json(), True)
        self._screen.show(Message("truth", truth))

    def _stop_at_end(self) -> None:
        """Wait for the rig to finish or the duration to pass, then have the daemon stop.

        Without a duration, the daemon stops only when the estimators have caught up.
        """
        self._rig.wait(self._duration_s)
        if self._duration_s and not self._stop:
            self._stop.request()
        self._stop.when_idle = True


def demonstrate(
    name: str,
    speed: float | None,
    duration_s: float | None,
    mqtt_port: int | None,
    http_port: int | None,
    stop: Stop,
) -> None:
    """Run the daemon on the simulated scenario `name`, and show its estimates.

    Args:
        speed: Multiple of real time; None for the scenario's own.
        duration_s: Wall-clock time to run once the estimators are compiled; None to play the
            scenario to its end.
        mqtt_port: The broker's port; None for the default or, if that is in use, any free port.
        http_port: The dashboard's port, chosen by the same rule.
    """
    scenario = with_crew(name, find_scenario(name))
    for option, value in (("--speed", speed), ("--duration", duration_s)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} is {value}; give a positive number")
    if mqtt_port and mqtt_port == http_port:
        raise InputError("--mqtt-port and --http-port are the same; give each its own")
    mqtt = Mqtt(port=_free_port(mqtt_port, Mqtt().port, "--mqtt-port"))
    dashboard = Dashboard(port=_free_port(http_port, Dashboard().port, "--http-port"))
    with contextlib.ExitStack() as cleanup:
        rig = _build_rig(scenario, speed or scenario.speed, duration_s or 0.0)
        cleanup.callback(rig.stop)
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rollwatch-demo-"))
        config = Config(
            vessel=Vessel(**scenario.vessel),
            sensor=rig.settings,
            mqtt=mqtt,
            dashboard=dashboard,
            storage=Storage(directory=Path(folder), max_size_mb=STORAGE_CAP_MB),
        )
        heading = [
            f"{scenario.description}, at {rig.speed:g} times real time. Ctrl-C stops it.",
            f"Dashboard: http://127.0.0.1:{dashboard.port}/",
            f"MQTT: 127.0.0.1 port {mqtt.port}, topics {full_topic(config.vessel.id, '#')}",
        ]
        if not stop:
            screen = cleanup.enter_context(Screen(heading, scenario, stop))
            controller = functools.partial(
                DemoController, name, scenario, rig, screen, stop, duration_s
            )
            serve(config, stop, controller)


def _build_rig(scenario: Scenario, speed: float, duration_s: float) -> Rig:
    """Build the scenario's rig, long enough to play for `duration_s` of wall-clock time."""
    wanted_s = speed * duration_s
    try:
        return scenario.rig(speed=speed, duration_s=max(scenario.duration_s, wanted_s))
    except InputError as error:
        if wanted_s <= scenario.duration_s:
            raise
        raise InputError(
            f"lower --duration or --speed, whose product is the simulated time: {error}"
        ) from None


def _free_port(chosen: int | None, default: int, option: str) -> int:
    """Return a free loopback port: `chosen` if given, else `default`, else any.

    Raises:
        InputError: The chosen port cannot be used. The message names the flag `option`.
    """
    try:
        socket.create_server(("127.0.0.1", chosen or default)).close()
    except OSError as error:
        if chosen:
            cause = os.strerror(error.errno or 0)
            raise InputError(f"cannot use port {chosen}: {cause}; give another {option}") from None
        with socket.create_server(("127.0.0.1", 0)) as spare:
            port: int = spare.getsockname()[1]
        log.warning("Port %d is in use, so this run takes %d (%s)", default, port, option)
        return port
    return chosen or default
