"""What kind of motion a record holds, and where, found from the data alone."""

from onboard.stream.regime.period import block_means, dominant_period, noise_level
from onboard.stream.regime.stretches import Stretch, find_stretches
from onboard.stream.regime.swings import runs

__all__ = ["Stretch", "block_means", "dominant_period", "find_stretches", "noise_level", "runs"]
