"""What is let in on the `command` topic."""

import logging
import re

from pydantic import ValidationError
from pydantic_core import from_json

from onboard.messages.command import Command
from onboard.outputs.mqtt.token_bucket import TokenBucket

MAX_BYTES = 1024
PER_S = 2.0
BURST = 20
VERB_KEYS = ("command", "cmd", "action", "type")
ALERT_KEYS = ("alert", "name", "alert_name")
VERBS = dict.fromkeys(("acknowledge", "ack", "acknowledge_alert", "ack_alert"), "acknowledge") | {
    f"{start}{condition}": "new_condition"
    for start in ("new_", "start_", "start_new_")
    for condition in ("condition", "loading", "loading_condition")
}
VERBS |= dict.fromkeys(("stabiliser", "stabilizer"), "stabiliser")

log = logging.getLogger(__name__)


def read_command(payload: bytes) -> Command:
    """A command in the documented shape, or in another that can mean only one thing.

    >>> read_command(b'{"action": "ack", "name": "low_gm"}')
    Command(command='acknowledge', alert='low_gm', running=None)
    """
    given = from_json(payload)
    if not isinstance(given, dict):
        raise ValueError("it is not a JSON object")
    verbs = [_verb(given[key]) for key in VERB_KEYS if key in given]
    alerts = [given[key] for key in ALERT_KEYS if given.get(key) is not None]
    for key, value in given.items():  # as in {"acknowledge": "low_gm"}
        if key in VERBS and (value is True or (value and isinstance(value, str))):
            verbs.append(VERBS[key])
            alerts += [] if value is True else [value]
    if verbs and verbs[0] == "new_condition":
        alerts = []  # a name is then that of the condition
    if any(other != said[0] for said in (verbs, alerts) for other in said):
        raise ValueError("it says two different things")
    fields = {"command": verbs[0] if verbs else None, "alert": alerts[0] if alerts else None}
    if fields["command"] == "stabiliser":
        fields["running"] = given.get("running")
    return Command.model_validate(fields)


def _verb(value: object) -> object:
    return VERBS.get(re.sub("[- ]", "_", value.lower()), value) if isinstance(value, str) else value


class CommandGate:
    """Passes commands that are small, valid, fresh and not too frequent, and counts the rest."""

    def __init__(self) -> None:
        self.refused = 0
        self._commands = TokenBucket(PER_S, BURST)
        self._complaints = TokenBucket(0.1, 5)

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
                command = read_command(payload)
            except ValidationError as error:
                mistake = error.errors()[0]
                objection = ": ".join([*map(str, mistake["loc"]), mistake["msg"]])
            except ValueError as error:
                objection = f'{error}; send, say, {{"command": "acknowledge", "alert": "low_gm"}}'
            else:
                if self._commands.take():
                    return command
                objection = f"there were more than {PER_S:g} a second"
        self.refused += 1
        if self._complaints.take():
            log.warning("Refused a command: %s", objection)
        return None
