"""A scenario in the form in which a `Bench` plays and judges it, whatever it was made from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drivers.errors import InputError
from drivers.simulated.rig import Rig
from onboard.config.root import Config
from onboard.hil.expectations import TimedCommand
from onboard.hil.judge import Script
from onboard.hil.pacing import Pacing

OVERRUN_S = 300.0
"""How far a rig lasts beyond its scenario. It plays that part in real time while the daemon
finishes its work, so that the sensors do not fall silent. A judgement."""
MIN_RIG_SPEED = 4.0
"""A line that cannot carry this speed is played in real time. The daemon takes stamps for a rig's
only from 1.9 times real time, and the rig is often held back. A judgement."""


class Setup(NamedTuple):
    """What the user has chosen, besides the scenarios. None leaves a choice to each scenario."""

    config: Config | None = None
    """The configuration under test."""
    approved: Config | None = None
    """The true particulars and the approved limits, for the acceptance suite."""
    ports: Sequence[str] = ()
    """The `[SENSOR=]PORT` of each sensor of a daemon that runs elsewhere."""
    seed: int | None = None
    speed: float | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One scenario with its seed: how to play it, to which settings, and what to expect."""

    name: str
    description: str
    seed: int
    config: Config
    """The daemon's vessel and settings. Its sensors and outputs are not used."""
    script: Script
    commands: Sequence[TimedCommand]
    pacing: Pacing
    open_rig: Callable[[], Rig]
    """Opens the ports, and returns a rig that lasts `OVERRUN_S` beyond the script."""


class Selection(NamedTuple):
    """The trials that the user has asked for."""

    trials: list[Trial]
    notes: list[str]
    """What the user should know of how the trials were made."""
    untested: list[str]
    """What the trials leave out, though the user might think that they test it."""


def paced(rig: Rig, usual_speed: float, chosen_speed: float | None) -> Rig:
    """Return `rig` at the user's `chosen_speed`, or else as near `usual_speed` as its lines allow.

    If the chosen speed is not possible, the rig's ports are closed and `InputError` is raised.
    """
    speed = usual_speed if chosen_speed is None else chosen_speed
    if speed > rig.fastest_speed and chosen_speed in (None, math.inf):
        speed = rig.fastest_speed if rig.fastest_speed >= MIN_RIG_SPEED else 1.0
    try:
        rig.set_speed(speed)
    except InputError:
        rig.stop()
        raise
    return rig
