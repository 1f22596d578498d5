"""Finds the stretches of a record that are worth identifying, for files and live data alike.

`onboard.analysis.batch` surveys a whole file once. `onboard.analysis.sliding` surveys the newest
part of its ring buffer again and again. Both get their gaps, regimes and cuts from here.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.estimate import Hints
from onboard.model import Regime
from onboard.record import Record
from onboard.regimes.reclassify import reclassify_by_fit
from onboard.regimes.stretches import Stretch, find_stretches

SHORTEST_REPORTED_PERIODS: dict[Regime, float] = {
    "decay": 0,
    "regular": 8,
    "forced": 5,
    "irregular": 20,
}
"""A finished stretch that is shorter is a scrap between runs, and is passed over. These are
judgements. A decay has no limit, because it has had to prove itself to be found at all."""


class Located(NamedTuple):
    """A stretch, and the unbroken piece of the record that it lies in."""

    piece: Record
    stretch: Stretch
    finished: bool
    """False if the stretch reaches the newest sample of live data, and so may still grow."""

    @property
    def record(self) -> Record:
        """The samples of the stretch."""
        return self.piece.between(self.stretch.start_s, self.stretch.end_s)


def survey(
    pieces: list[Record],
    hints: Hints,
    asked: tuple[Regime, ...] = (),
    *,
    growing: bool = False,
    tested_until_s: float = -math.inf,
) -> list[Located]:
    """Return every stretch of the pieces, calm ones included, in time order.

    The swings give each stretch its regime. A finished stretch that looks irregular is then tested
    by a fit, which may show it to be a short decay or regular waves.

    Args:
        pieces: The parts of a record that hold no NaN, from `onboard.signal.gaps.unbroken`.
        hints: What is known of the ship, for the fit.
        asked: The regimes that the user's choice of method implies, which counts as evidence.
        growing: Whether more samples will be added to the last piece.
        tested_until_s: Stretches that end by this time were tested by an earlier survey, and are
            not fitted again.
    """
    found = []
    for piece in pieces:
        still_open = growing and piece is pieces[-1]
        with np.errstate(all="ignore"):
            stretches = find_stretches(piece)
            for index, stretch in enumerate(stretches):
                finished = not (still_open and stretch.ongoing)
                untested = finished and stretch.end_s > tested_until_s
                fitted = (
                    reclassify_by_fit(piece, stretches, index, asked, hints) if untested else None
                )
                found.append(Located(piece, fitted or stretch, finished))
    return found


def is_long_enough(stretch: Stretch) -> bool:
    """Return whether a finished stretch is more than a scrap. A calm one never is."""
    if stretch.period_s is None:
        return False
    periods = (stretch.end_s - stretch.start_s) / stretch.period_s
    return periods >= SHORTEST_REPORTED_PERIODS[stretch.regime]


def worth_reporting(found: list[Located]) -> list[Located]:
    """Return the stretches that are long enough or, if there is none, all that are not calm."""
    moving = [each for each in found if each.stretch.regime != "calm"]
    return [each for each in moving if is_long_enough(each.stretch)] or moving
