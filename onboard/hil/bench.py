"""The `Bench` behind the pytest fixture, which starts and stops rigs, daemons and subscribers."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from onboard.config.service import Mqtt
from onboard.hil.process import Daemon
from onboard.hil.subscriber import Subscriber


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

    def daemon(self, sensors: Sequence[BaseModel | Mapping[str, Any]], **sections: Any) -> Daemon:
        """Start a daemon that reads these `[[sensor]]` blocks, and has these other `sections`.

        By default it runs its embedded broker on a free port. It keeps its store in `folder`, so a
        later daemon of this bench carries on from it, as after a restart.
        """
        return self._running.enter_context(Daemon(self.folder, sensors, **sections))

    def subscriber(self, mqtt: Mqtt) -> Subscriber:
        """Start a subscriber to all of rollwatch's topics at the broker that `mqtt` reaches."""
        return self._lasting.enter_context(Subscriber(mqtt))
