"""Sets the demonstration up, and takes it down."""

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
from onboard.service.demo.screen import Screen
from onboard.service.signals import Stop

log = logging.getLogger(__name__)


class Director(Consumer):
    """Starts the rig, publishes the truth with each heartbeat, and ends the show.

    Until the estimators are compiled the rig plays in real time, so that they miss little.
    """

    def __init__(
        self,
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
        self._speed = rig.speed
        self._started = self._under_way = False

    def send(self, message: Message) -> None:
        self._screen.show(message)
        status = message.payload
        if not isinstance(status, Status) or not status.online:
            return
        if not self._started:
            self._started = True
            self._rig.speed = min(self._speed, 1.0)
            self._rig.start()
        if not self._under_way and not status.compiling:
            self._under_way = True
            self._rig.speed = self._speed
            threading.Thread(target=self._await_the_end, daemon=True).start()
        ship = self._rig.motion.truth(status.elapsed_s)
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

    def _await_the_end(self) -> None:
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
    """Play a scenario to its end, or for `duration_s` of wall-clock time once compiled."""
    scenario = find_scenario(name)
    for option, value in (("--speed", speed), ("--duration", duration_s)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} is {value}; give a positive number")
    if mqtt_port and mqtt_port == http_port:
        raise InputError("--mqtt-port and --http-port are the same; give each its own")
    mqtt = Mqtt(port=_port(mqtt_port, Mqtt().port, "--mqtt-port"))
    dashboard = Dashboard(port=_port(http_port, Dashboard().port, "--http-port"))
    logging.getLogger("drivers.reader").setLevel(logging.WARNING)  # these clocks are meant to race
    with contextlib.ExitStack() as stage:
        rig = _rig(scenario, speed or scenario.speed, duration_s or 0.0)
        stage.callback(rig.stop)
        folder = stage.enter_context(tempfile.TemporaryDirectory(prefix="rollwatch-demo-"))
        config = Config(
            vessel=Vessel(**scenario.vessel),
            sensor=rig.settings,
            mqtt=mqtt,
            dashboard=dashboard,
            storage=Storage(directory=Path(folder), max_size_mb=200),
        )
        heading = [
            f"{scenario.description}, at {rig.speed:g} times real time. Ctrl-C stops it.",
            f"Dashboard: http://127.0.0.1:{dashboard.port}/",
            f"MQTT: 127.0.0.1 port {mqtt.port}, topics {full_topic(config.vessel.id, '#')}",
        ]
        if not stop:
            screen = stage.enter_context(Screen(heading, rig.motion, stop))
            director = functools.partial(Director, scenario, rig, screen, stop, duration_s)
            serve(config, stop, director)


def _rig(scenario: Scenario, speed: float, duration_s: float) -> Rig:
    wanted_s = speed * duration_s
    try:
        return scenario.rig(speed=speed, duration_s=max(scenario.duration_s, wanted_s))
    except InputError as error:
        if wanted_s <= scenario.duration_s:
            raise
        raise InputError(
            f"lower --duration or --speed, whose product is the simulated time: {error}"
        ) from None


def _port(chosen: int | None, default: int, option: str) -> int:
    """The port that was chosen, or else the default, or else any that is free."""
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
