"""The items that pass between the engine and the sliding analysis.

The engine sends `Work` and gets `Finding`s back. In the daemon the analysis runs in a worker
process, so all of these are pickled.
"""

from typing import NamedTuple

from onboard.config.vessel import StabiliserKind
from onboard.estimate import Estimate
from onboard.model import Regime, Value
from onboard.stream.fusion import Block


class Pause(NamedTuple):
    """Tells the analysis that the stretch in progress has ended, as when the samples stop."""


class NewCondition(NamedTuple):
    """Tells the analysis that the loading has changed, so it must forget the earlier samples."""

    number: int
    """Counts the loading conditions of this run. Later findings carry it."""


class StabiliserChange(NamedTuple):
    """Tells the analysis that a stabiliser has started or stopped, so no window may reach back."""

    stabiliser: StabiliserKind | None
    """The stabiliser that runs from now on, as in `Hints.stabiliser`."""


class RollingTestChange(NamedTuple):
    """Tells the analysis that a guided rolling test has started or ended."""

    running: bool


class LearnedHeight(NamedTuple):
    """Tells the analysis the sensor's height that an earlier run or process had learned."""

    height_m: Value | None
    """None makes the analysis forget the height."""


class Refill(NamedTuple):
    """Brings a restarted analysis up to date with what its predecessor had been given."""

    block: Block | None
    """The samples in the engine's ring buffer; None if it is empty."""
    decay: Estimate | None
    """The decay that the methods are to be told of, as in `Hints.decay`."""
    condition: int
    """The number of the present loading condition."""
    reported_until_s: float
    """Stretches that ended by this time have been published, and are not to be repeated."""
    stabiliser: StabiliserKind | None
    """The stabiliser that is running, as in `Hints.stabiliser`."""


Work = Block | Pause | NewCondition | StabiliserChange | RollingTestChange | LearnedHeight | Refill


class Finding(NamedTuple):
    """The result of one look at the samples: the regime, the period and any new estimates."""

    elapsed_s: float
    """The time of the newest sample that was looked at, on the sample clock."""
    regime: Regime | None
    """The kind of motion at that time; None if the samples are too few or have stopped."""
    period_s: float | None
    """The period of the motion, which may be that of the waves; None if it is not known."""
    estimates: list[Estimate]
    """The estimates of one stretch, the most trusted first; empty if no refit was due."""
    final: bool = False
    """Whether the stretch has ended, so that these estimates will not be revised."""
    decay: Estimate | None = None
    """If a decay has just ended, the decay estimate that the methods get from then on."""
    skipped: int = 0
    """The number of refits that were left out to catch up."""
    problems: dict[str, str | None] = {}
    """For each method that ran, the error that it raised, or None if it raised none."""
    condition: int = 0
    """The number of the loading condition in which the stretch was measured."""
    stabiliser: StabiliserKind | None = None
    """The stabiliser that was running during the stretch, as in `Hints.stabiliser`."""
    out_of_order: bool = False
    """A later stretch has been reported already, so the GM tracker must not take this one."""
    learned_height_m: Value | None = None
    """The sensor's height as the methods are told it from then on; None if it is unchanged."""
    runs: tuple[Estimate, ...] = ()
    """In a rolling test, the fit or the refusal of each attempt that has just ended."""
