"""What passes between the engine and the analyst, which may be in another process."""

from typing import NamedTuple

from onboard.config.vessel import StabiliserKind
from onboard.estimate import Estimate
from onboard.model import Regime
from onboard.stream.fusion import Block


class Pause(NamedTuple):
    """The samples have stopped, so whatever was going on is over."""


class NewCondition(NamedTuple):
    """The loading has changed, so nothing earlier says anything about her."""

    number: int


class StabiliserChange(NamedTuple):
    """Tells the analysis that a stabiliser has started or stopped, so no window may reach back."""

    stabiliser: StabiliserKind | None
    """The stabiliser that runs from now on, as in `Hints.stabiliser`."""


class Refill(NamedTuple):
    """What a restarted analyst had already been through."""

    block: Block | None
    decay: Estimate | None
    condition: int
    reported_until_s: float
    stabiliser: StabiliserKind | None


Work = Block | Pause | NewCondition | StabiliserChange | Refill


class Finding(NamedTuple):
    """What the analyst saw at one moment of the sample clock."""

    elapsed_s: float
    regime: Regime | None
    period_s: float | None
    estimates: list[Estimate]
    """Of one stretch, the most trustworthy first; often none."""
    final: bool = False
    """The stretch is over."""
    decay: Estimate | None = None
    """After a decay: the one that the methods will now be told of."""
    skipped: int = 0
    problems: dict[str, str | None] = {}
    """For each method that ran: how it failed, or None."""
    condition: int = 0
    """The number of the loading condition that it belongs to."""
    stabiliser: StabiliserKind | None = None
    """The stabiliser that was running during the stretch, as in `Hints.stabiliser`."""
