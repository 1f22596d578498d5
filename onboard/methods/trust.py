"""The one order of trust, which `identify`, the daemon, the GM tracker and the dashboard share."""

from collections.abc import Iterable, Mapping
from typing import Any

from onboard.estimate import Estimate, Hints
from onboard.methods.registry import METHODS

CONTROLLED_REGIMES = ("decay", "forced")
"""The tests in which no unknown moment acts on her. Their answers come before those in waves."""


def assign_rank(estimate: Estimate, hints: Hints) -> float:
    """Return the rank that an estimate is published with, as `trust_rank`. The lowest leads.

    It is that of the method, with one exception. When the harmonics are clear enough for `rdt` to
    separate the nonlinear damping, they say more than any model of the sea, so it passes
    `spectral`.
    """
    separated = estimate.values.keys() & {"b2", "b3"} - hints.known.keys()
    if estimate.method == "rdt" and estimate.valid and separated:
        return METHODS["spectral"].rank - 0.5
    return METHODS[estimate.method].rank


def rank_of(method: str, fields: Mapping[str, Any]) -> float:
    """Return the rank in an estimate's figures or payload, or else that of its method.

    A payload from another release may have no rank, or a method that is unknown here.
    """
    if (rank := fields.get("trust_rank")) is not None:
        return float(rank)
    return METHODS[method].rank if method in METHODS else len(METHODS)


def payload_order(payload: Mapping[str, Any]) -> tuple[bool, float]:
    """Return the key that sorts the published estimates of one stretch as `by_trust` does."""
    return not payload["valid"], rank_of(payload["method"], payload)


def by_trust(estimates: Iterable[Estimate]) -> list[Estimate]:
    """Return estimates with the most trustworthy first.

    Valid answers come first: those of controlled tests, then the lower rank, then the longer
    stretch. Refusals follow, with those of the longest stretch first, as they say the most.
    """
    estimates = list(estimates)

    def order(estimate: Estimate) -> tuple[bool, bool, float, float]:
        """Return an estimate's sort key, which is least for the most trusted."""
        rank = rank_of(estimate.method, estimate.figures)
        if not estimate.valid:
            return True, False, -_stretch_length_s(estimate, estimates), rank
        controlled = estimate.regime in CONTROLLED_REGIMES
        return False, not controlled, rank, estimate.start_s - estimate.end_s

    return sorted(estimates, key=order)


def _stretch_length_s(estimate: Estimate, estimates: list[Estimate]) -> float:
    """Return the length of an estimate's whole stretch, of which a method may read only part."""
    return max(
        other.end_s - other.start_s
        for other in estimates
        if other.start_s <= (estimate.start_s + estimate.end_s) / 2 <= other.end_s
    )
