"""What kind of motion a record holds, and where, found from the data alone."""

from onboard.stream.regime.period import block_means, dominant_period, noise_level
from onboard.stream.regime.stretches import Stretch, find_stretches
from onboard.stream.regime.swings import find_swings, runs, thinned

__all__ = [
    "Stretch",
    "block_means",
    "dominant_period",
    "find_stretches",
    "find_swings",
    "noise_level",
    "runs",
    "thinned",
]
