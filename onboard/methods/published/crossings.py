"""Zero crossings by linear interpolation, which three of the four published methods need."""

import numpy as np

from onboard.record import Array


def zero_crossing_times(time: Array, values: Array) -> Array:
    """Return the times at which a sampled signal passes zero, in either direction.

    A signal that starts at zero does not cross there.

    >>> zero_crossing_times(np.arange(5.0), np.array([0.0, 1.0, -3.0, 0.0, 2.0])).tolist()
    [1.25, 3.0]
    """
    a = np.flatnonzero((values[:-1] != 0) & (values[:-1] * values[1:] <= 0))
    b = a + 1
    # Park et al., Eqs. A.1 and A.2:  t = t_b − J(t_b) Δt / (J(t_b) − J(t_a))
    return np.asarray(time[b] - values[b] * (time[b] - time[a]) / (values[b] - values[a]))
