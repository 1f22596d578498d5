"""Parses, validates and rate-limits the messages that arrive on the `command` topic."""

import logging
import re
from collections import defaultdict

from pydantic import ValidationError
from pydantic_core import from_json

from onboard.messages.command import OPTIONAL_ARGUMENTS, REQUIRED_ARGUMENTS, Command
from onboard.outputs.mqtt.token_bucket import TokenBucket

MAX_BYTES = 1024
"""Largest payload that is read as a command. The value is a judgement."""
COMMANDS_PER_S = 2.0
"""Most commands of one kind obeyed each second, on average. The value is a judgement."""
COMMAND_BURST = 20
"""Most commands of one kind obeyed at once. The value is a judgement."""
WARNINGS_PER_S = 0.1
"""Most log warnings about refused commands each second, on average. The value is a judgement."""
WARNING_BURST = 5
"""Most log warnings about refused commands at once. The value is a judgement."""
VERB_KEYS = ("command", "cmd", "action", "type")
"""The JSON keys under which the command's name is accepted."""
ALERT_KEYS = ("alert", "name", "alert_name")
"""The JSON keys under which an alert's name is accepted."""
VERBS = dict.fromkeys(("acknowledge", "ack", "acknowledge_alert", "ack_alert"), "acknowledge") | {
    f"{start}{condition}": "new_condition"
    for start in ("new_", "start_", "start_new_")
    for condition in ("condition", "loading", "loading_condition")
}
"""The documented name of each accepted spelling of a command."""
VERBS |= dict.fromkeys(("stabiliser", "stabilizer"), "stabiliser")
OPPOSITES = {"cancel_rolling_test": "start_rolling_test", "forget_gyradius": "save_gyradius"}
"""The command that each of these undoes. The two count as one kind, so the last one sent holds."""

log = logging.getLogger(__name__)


def read_command(payload: bytes) -> Command:
    """Parse a JSON command in the documented shape, or in an unambiguous variant of it.

    Raises:
        ValueError: The payload is not a JSON object, contradicts itself or is no valid command.

    >>> read_command(b'{"action": "ack", "name": "low_gm"}').model_dump(exclude_none=True)
    {'command': 'acknowledge', 'alert': 'low_gm'}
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
    verb = verbs[0] if verbs else None
    if verb != "acknowledge":
        alerts = []  # a name is then that of something else, such as the condition
    if any(other != names[0] for names in (verbs, alerts) for other in names):
        raise ValueError("it says two different things")
    arguments = [*REQUIRED_ARGUMENTS.get(str(verb), ()), *OPTIONAL_ARGUMENTS.get(str(verb), ())]
    fields = {name: given.get(name) for name in arguments}
    fields |= {"command": verb, "alert": alerts[0] if alerts else None}
    return Command.model_validate(fields)


def _verb(value: object) -> object:
    """Return the documented name for a spelling of a command, or `value` if it is unknown."""
    return VERBS.get(re.sub("[- ]", "_", value.lower()), value) if isinstance(value, str) else value


CommandKind = tuple[str, str | None]
"""A command's name and, for an acknowledgement, its alert."""


class CommandGate:
    """Admits commands that are small, valid and not retained, and limits their rate.

    Each kind of command has its own token bucket, so a flood of one kind delays no other. Of the
    commands beyond the limit, the newest of each kind waits for the next token: the last command
    that was sent is always obeyed. `refused` counts those that are not.
    """

    def __init__(self) -> None:
        self.refused = 0
        self._buckets: defaultdict[CommandKind, TokenBucket] = defaultdict(
            lambda: TokenBucket(COMMANDS_PER_S, COMMAND_BURST)
        )
        self._deferred: dict[CommandKind, Command] = {}
        self._warnings = TokenBucket(WARNINGS_PER_S, WARNING_BURST)

    @property
    def deferring(self) -> bool:
        """Whether a command is waiting to be returned by `take_deferred`."""
        return bool(self._deferred)

    def admit(self, payload: bytes, retained: bool) -> Command | None:
        """Return the command in `payload`, or None if it is empty, is refused or has to wait."""
        command = self._read(payload, retained) if payload else None  # empty clears a retained one
        if command is None:
            return None
        kind = (OPPOSITES.get(command.command, command.command), command.alert)
        if self._deferred.pop(kind, None):
            self._refuse(f"there were more than {COMMANDS_PER_S:g} a second; the last is obeyed")
        if self._buckets[kind].take():
            return command
        self._deferred[kind] = command
        return None

    def take_deferred(self) -> list[Command]:
        """Return, and forget, the waiting commands that the rate limit allows by now."""
        due = [kind for kind in self._deferred if self._buckets[kind].take()]
        return [self._deferred.pop(kind) for kind in due]

    def _read(self, payload: bytes, retained: bool) -> Command | None:
        """Return the command in `payload`, or refuse it and return None."""
        if retained:
            reason = "it was retained, so it may be old; send it without the retain flag"
        elif len(payload) > MAX_BYTES:
            reason = f"it is longer than {MAX_BYTES} bytes"
        else:
            try:
                return read_command(payload)
            except ValidationError as error:
                first_error = error.errors()[0]
                reason = ": ".join([*map(str, first_error["loc"]), first_error["msg"]])
            except ValueError as error:
                reason = f'{error}; send, say, {{"command": "acknowledge", "alert": "low_gm"}}'
        self._refuse(reason)
        return None

    def _refuse(self, reason: str) -> None:
        """Count a refusal and, within a rate limit, log its reason."""
        self.refused += 1
        if self._warnings.take():
            log.warning("Refused a command: %s", reason)
