"""The one way in which a method says that a record cannot tell."""

from onboard.estimate import Estimate


class Unidentifiable(Exception):
    """The record does not determine the coefficients.

    The acceptance stage turns this into an estimate that is not valid.

    Args:
        reason: The cause and the remedy, in words that a ship's officer can act on.
        partial: What the method had computed by then. Its figures and curves are still published.
    """

    def __init__(self, reason: str, partial: Estimate | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.partial = partial
