"""The `Bench` behind the pytest fixture, which starts and stops rigs, daemons and subscribers."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

from drivers.errors import InputError
from drivers.simulated.rig import Rig
from onboard.config.service import Mqtt
from onboard.files.configuration import load_config
from onboard.hil.conductor import Conductor, Target
from onboard.hil.judge import judge
from onboard.hil.process import Daemon
from onboard.hil.relay import BrokerRelay
from onboard.hil.results import ScenarioResult
from onboard.hil.sources import select
from onboard.hil.subscriber import Subscriber
from onboard.hil.trial import Setup, Trial
from onboard.hil.waiting import PATIENCE_S, free_port
from onboard.messages.base import full_topic
from onboard.outputs.broker import EmbeddedBroker

TESTED_SECTIONS = ("vessel", "known", "analysis", "alerts")
"""The sections of a configuration that a daemon under test is given. The others name real ports,
folders and servers, which a test must never touch."""


class Elsewhere(NamedTuple):
    """How to reach a daemon that the bench does not start."""

    mqtt: Mqtt
    vessel_id: str


@dataclass(frozen=True)
class BenchRun:
    """A rig that is ready to play a scenario, the daemon that reads it, and a subscriber."""

    trial: Trial
    rig: Rig
    target: Target

    @property
    def daemon(self) -> Daemon | None:
        """The daemon's process; None if it runs elsewhere."""
        return self.target.daemon

    @property
    def subscriber(self) -> Subscriber:
        """The subscriber to the daemon's topics."""
        return self.target.subscriber

    def play(
        self, progress: Callable[[float], object] = lambda _: None, keep_messages: bool = True
    ) -> ScenarioResult:
        """Play the whole scenario, and return the verdict on each of its expectations.

        `progress` is called many times a second with the seconds played. Without `keep_messages`
        the subscriber's list is emptied as it is read, so that a run of days needs little memory.
        """
        trial, started_s = self.trial, time.monotonic()
        seen = Conductor(self.rig, trial, self.target, keep_messages).play(progress)
        return ScenarioResult(trial, judge(trial.script, seen), seen, time.monotonic() - started_s)


class Bench:
    """Starts what a test needs, with its files in `folder`, and stops it all on leaving `with`.

    A daemon that then does not stop cleanly raises `AssertionError`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lasting = ExitStack()
        """What must outlive the daemons."""
        self._running = self._lasting.enter_context(ExitStack())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        with self._lasting:
            self._running.__exit__(*failure)

    def start(
        self,
        scenario: str | Path,
        config: str | Path | None = None,
        *,
        seed: int | None = None,
        speed: float | None = None,
    ) -> BenchRun:
        """Start a daemon and a subscriber for one scenario, and return them with its rig.

        Args:
            scenario: A scenario file, a built-in scenario, or a part such as `acceptance:gm`.
            config: A configuration file, whose vessel and settings replace the scenario's own.
            seed: Chooses the sea and the noise.
            speed: The most times faster than real time that the rig plays.

        Raises:
            InputError: The scenario or the configuration is not valid.
        """
        setup = Setup(load_config(Path(config)) if config else None, seed=seed, speed=speed)
        trial, *others = select([str(scenario)], setup).trials
        if others:
            raise InputError(f"{scenario} is several scenarios; name one, such as {trial.name}")
        return self.prepare(trial)

    def daemon(self, sensors: Sequence[BaseModel | Mapping[str, Any]], **sections: Any) -> Daemon:
        """Start a daemon that reads these `[[sensor]]` blocks, and has these other `sections`.

        By default it runs its embedded broker on a free port. It keeps its store in `folder`, so a
        later daemon of this bench carries on from it, as after a restart.
        """
        return self._running.enter_context(Daemon(self.folder, sensors, **sections))

    def subscriber(self, mqtt: Mqtt) -> Subscriber:
        """Start a subscriber to all of rollwatch's topics at the broker that `mqtt` reaches."""
        return self._lasting.enter_context(Subscriber(mqtt))

    def prepare(
        self, trial: Trial, elsewhere: Elsewhere | None = None, timeout_s: float = PATIENCE_S
    ) -> BenchRun:
        """Open a trial's rig, and start a daemon for it unless one runs `elsewhere`.

        The run fails if the daemon does not answer for `timeout_s`.
        """
        rig = trial.open_rig()
        self._lasting.callback(rig.stop)
        daemon = relay = None
        if elsewhere:
            mqtt, vessel_id = elsewhere
        else:
            mqtt, vessel_id = Mqtt(port=free_port()), trial.config.vessel.id
            broker = EmbeddedBroker(mqtt)
            self._lasting.callback(broker.stop)
            broker.start()
            relay = self._lasting.enter_context(BrokerRelay(mqtt.port))
            sections = {name: getattr(trial.config, name) for name in TESTED_SECTIONS}
            sections["mqtt"] = Mqtt(host=mqtt.address, port=relay.port)
            sections["storage"] = {"record": False}
            folder = Path(tempfile.mkdtemp(prefix="daemon-", dir=self.folder))
            daemon = self._running.enter_context(Daemon(folder, rig.settings, **sections))
        subscriber = self._lasting.enter_context(Subscriber(mqtt, full_topic(vessel_id, "#")))
        address = f"the broker at {mqtt.address} port {mqtt.port}"
        return BenchRun(
            trial, rig, Target(vessel_id, address, subscriber, timeout_s, daemon, relay)
        )
