"""The median of a signal, for the methods' hot paths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def median(values: NDArray[Any]) -> float:
    """Return the median of one or more finite numbers.

    It is several times as fast as `np.median`, because numpy partitions with vector instructions
    only when it is asked for a single rank.

    >>> median(np.array([4, 1, 2, 9])), median(np.array([3.0, 1.0, 2.0]))
    (3.0, 2.0)
    """
    parted = np.partition(values, len(values) // 2)
    return float(parted[: (len(values) + 1) // 2].max() + parted[len(values) // 2]) / 2
