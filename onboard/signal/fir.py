"""Low-pass filters with a finite impulse response, for lowering and raising a sample rate.

They give the results of `firwin` and `upfirdn` in `scipy.signal`, which is not imported because it
brings `scipy.stats` with it: a fifth of the time of `identify`, and 20 MB in each process.
"""

from functools import lru_cache

import numpy as np

from onboard.record import Array

KEPT_FILTERS = 16
"""The number of filters whose taps are kept for the next refit. A judgement."""


@lru_cache(maxsize=KEPT_FILTERS)
def low_pass_taps(factor: int, reach: int, kaiser_beta: float) -> Array:
    """Return a windowed sinc with unit gain, which cuts at 1 / `factor` of the Nyquist frequency.

    It has `reach` × `factor` taps on each side of its middle one. Callers share the array, and
    must not change it.
    """
    offsets = np.arange(-reach * factor, reach * factor + 1)
    taps = np.sinc(offsets / factor) * np.kaiser(len(offsets), kaiser_beta)
    return np.asarray(taps / taps.sum())


def downsampled(values: Array, taps: Array, factor: int) -> Array:
    """Filter `values` with the taps of `low_pass_taps`, and return one sample in every `factor`.

    There is no delay. Beyond its ends the signal is continued by an odd reflection.
    """
    padded = np.pad(values, len(taps) // 2, mode="reflect", reflect_type="odd")
    # With `factor` samples in a row, one product of matrices applies every stretch of the taps to
    # every row. A filtered sample is the sum along a diagonal of that product.
    rows = padded[: len(padded) // factor * factor].reshape(-1, factor)
    count = (len(values) - 1) // factor + 1
    result = taps[-1] * padded[len(taps) - 1 :: factor][:count]
    for row, products in enumerate(taps[:-1].reshape(-1, factor) @ rows.T):
        result += products[row : row + count]
    return np.asarray(result)


def upsampled(values: Array, taps: Array, factor: int) -> Array:
    """Return `factor` samples for each of `values`, interpolated with the taps of `low_pass_taps`.

    There is no delay. Beyond its ends the signal is continued by an odd reflection.
    """
    padded = np.pad(values, len(taps) // 2 // factor, mode="reflect", reflect_type="odd")
    phases = factor * np.append(taps, np.zeros(factor - 1)).reshape(-1, factor).T
    return np.column_stack([np.convolve(padded, phase, "valid") for phase in phases]).ravel()
