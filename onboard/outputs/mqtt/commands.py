"""What is let in on the `command` topic."""

import logging

from pydantic import ValidationError

from onboard.messages.command import Command
from onboard.outputs.mqtt.allowance import Allowance

MAX_BYTES = 1024
PER_S = 2.0
BURST = 20

log = logging.getLogger(__name__)


class CommandGate:
    """Passes commands that are small, valid, fresh and not too frequent, and counts the rest."""

    def __init__(self) -> None:
        self.refused = 0
        self._commands = Allowance(PER_S, BURST)
        self._complaints = Allowance(0.1, 5)

    def admit(self, payload: bytes, retained: bool) -> Command | None:
        """The command, if it is to be obeyed."""
        if not payload:  # someone has cleared a retained command
            return None
        if retained:
            objection = "it was retained, so it may be old; send it without the retain flag"
        elif len(payload) > MAX_BYTES:
            objection = f"it is longer than {MAX_BYTES} bytes"
        else:
            try:
                command = Command.model_validate_json(payload)
            except ValidationError as error:
                mistake = error.errors()[0]
                objection = ": ".join([*map(str, mistake["loc"]), mistake["msg"]])
            else:
                if self._commands.take():
                    return command
                objection = f"there were more than {PER_S:g} a second"
        self.refused += 1
        if self._complaints.take():
            log.warning("Refused a command: %s", objection)
        return None
