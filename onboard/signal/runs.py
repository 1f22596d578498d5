"""Runs of true values in a mask, from which gaps, plateaus and spells of forcing are found."""

import numpy as np
from numpy.typing import NDArray


def run_edges(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return a row for each run of true values: its first index, and the index after its last.

    >>> run_edges(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    padded = np.zeros(len(mask) + 2, dtype=np.bool_)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
