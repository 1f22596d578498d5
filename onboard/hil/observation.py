"""What a daemon published during one scenario, on the scenario's clock. `judge` reads it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from onboard.model import Value


class AlertChange(NamedTuple):
    """The state that an alert took at one time of the scenario."""

    time_s: float
    severity: int
    """0 not active, 1 caution, 2 warning, 3 alarm."""
    message: str
    inherited: bool = False
    """Whether the alert has been active since before the scenario began."""


class StabilityPoint(NamedTuple):
    """What one `stability` message said, at one time of the scenario."""

    time_s: float
    values: dict[str, Value]
    """Those of `gm_m` and `natural_period_s` that were valid, with their intervals."""
    reason: str
    """Why a value is missing."""


@dataclass
class Observation:
    """The alerts, the tracked values and the roll that a daemon published, each in time order."""

    alerts: dict[str, list[AlertChange]] = field(default_factory=dict)
    """The changes of each alert. A change at minus infinity is its state before the scenario."""
    stability: list[StabilityPoint] = field(default_factory=list)
    roll: dict[float, tuple[float, float]] = field(default_factory=dict)
    """The least and greatest roll in radians, by the start time of each short span."""
    until_s: float = 0.0
    """The scenario time up to which the daemon is known to have published all that it had to."""
    failure: str | None = None
    """Why the run was broken off; None if it was played to the end."""
    version: str | None = None
    """The daemon's version of rollwatch."""
