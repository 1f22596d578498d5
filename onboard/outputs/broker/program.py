"""What `EmbeddedBroker` needs of a broker's program, and the limits that all programs are given."""

from pathlib import Path
from typing import ClassVar

from onboard.config.service import Mqtt

MAX_PAYLOAD_BYTES = 4 << 20
"""Largest message that the broker accepts. The value is a judgement."""
MAX_STORE_BYTES = 256 << 20
"""Cap on all that the broker keeps for its clients. The value is a judgement."""
MAX_QUEUE_BYTES = 32 << 20
"""Cap on the messages that wait for a subscriber with a persistent session while it is away.

`status` alone takes about 0.4 kB a second, so it holds some hours. The value is a judgement.
"""


class BrokerProgram:
    """A program that can serve as the embedded broker, with the `[mqtt]` settings to run it by."""

    name: ClassVar[str]
    """The program's name in messages."""
    mqtt5: ClassVar[bool]
    """Whether the program speaks MQTT 5 as well as 3.1.1."""
    environment: ClassVar[dict[str, str]] = {}
    """Environment variables for the program, unless the daemon was given its own."""

    def __init__(self, settings: Mqtt) -> None:
        self.settings = settings

    def find(self) -> str | None:
        """Return the path of the program, or None if it is not installed."""
        raise NotImplementedError

    def configure(self, folder: Path) -> str:
        """Return the text of the program's configuration file, and write any others to `folder`.

        The program must log to standard error.
        """
        raise NotImplementedError

    def finish_starting(self, log_file: Path) -> None:
        """Apply the settings that only a running broker takes; raise `OSError` if that fails."""
