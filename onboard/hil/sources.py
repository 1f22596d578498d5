"""Turns what the user names, be it scenario files or the acceptance suite, into trials."""

from collections.abc import Sequence

from drivers.channels import suggestion
from drivers.errors import InputError
from onboard.hil.acceptance.scenarios import PARTS
from onboard.hil.acceptance.suite import SUITE, suite_trials
from onboard.hil.file_trial import file_trial
from onboard.hil.trial import Selection, Setup


def select(names: Sequence[str], setup: Setup) -> Selection:
    """Return the trials of these scenarios in order. `InputError` means that one is not valid."""
    if setup.approved and not any(map(_suite_parts, names)):
        raise InputError("--approved is for the acceptance suite; a scenario file has its own ship")
    trials, notes, untested = [], [], []
    for name in names:
        if parts := _suite_parts(name):
            suite = suite_trials(parts, setup)
            trials += suite.trials
            notes += suite.notes
            untested += suite.untested
        else:
            trials.append(file_trial(name, setup))
    return Selection(trials, list(dict.fromkeys(notes)), list(dict.fromkeys(untested)))


def _suite_parts(name: str) -> list[str]:
    """Return the parts of the acceptance suite that `name` stands for; none if it is a file's."""
    suite, _, part = name.partition(":")
    if suite != SUITE:
        return []
    if part and part not in PARTS:
        raise InputError(f"the acceptance suite has no part {part!r}; {suggestion(part, PARTS)}")
    return [part] if part else list(PARTS)
