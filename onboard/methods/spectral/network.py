"""The posterior of natural frequency and damping, from a small convolutional network.

The network slides along log frequency, so it has no scale of its own. It was fitted to the log
probability of the truth on simulated records, whose optimum is the Bayesian posterior under the
simulated family of seas (Papamakarios and Murray, 2016). `training` makes
`weights.npz`, which holds plain arrays.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from onboard.methods.spectral.bands import BANDS, EDGES

Tensor = NDArray[np.float32]

PATCH = 3
"""Bands to a position of the network."""
POSITIONS = BANDS // PATCH
CELLS = 6
"""Candidate natural frequencies to a position."""
DILATIONS = (1, 1, 2, 4, 8, 16, 1, 2, 4, 8, 16, 1, 2)
"""Of each layer: the first reads the picture, and the others add to what it gives."""
CELL_WIDTH = float(EDGES[-1] - EDGES[0]) / (POSITIONS * CELLS)
CANDIDATES = EDGES[0] + CELL_WIDTH * (np.arange(POSITIONS * CELLS) + 0.5)
"""Log of natural over observed frequency."""
TYPICAL_LOG_DAMPING, LOG_DAMPING_SD = -3.0, 0.8
"""The mean and spread of the log damping ratio in the family."""


@cache
def trained_weights() -> dict[str, Tensor]:
    """The weights that ship with the package."""
    path = resources.files(__package__) / "weights.npz"
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}


def forward(weights: Mapping[str, Tensor], pictures: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The output, by picture and position, and the input of each layer, which training needs.

    A position's output is `CELLS` logits, then the mean and log spread of the log damping ratio
    about `TYPICAL_LOG_DAMPING`.
    """
    count = len(pictures)
    inputs = [pictures.reshape(count, POSITIONS, -1).swapaxes(0, 1).reshape(count * POSITIONS, -1)]
    state = np.zeros((count * POSITIONS, len(weights["head"])), dtype=np.float32)
    for layer, dilation in enumerate(DILATIONS):
        lower, same, higher = weights[f"kernel{layer}"]
        source, shift = inputs[-1], dilation * count
        state += source @ same
        state[shift:] += source[:-shift] @ lower
        state[:-shift] += source[shift:] @ higher
        state += weights[f"bias{layer}"]
        inputs.append(np.maximum(state, 0))
    output = inputs[-1] @ weights["head"]
    return output.reshape(POSITIONS, count, -1).swapaxes(0, 1), inputs
