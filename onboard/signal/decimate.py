"""Thinning a record to the rate that a method needs."""

import numpy as np
from scipy import signal

from onboard.record import Array, Record


def decimate(record: Record, period_s: float, samples_per_period: float) -> Record:
    """Low-pass and keep every n-th sample, leaving at least `samples_per_period`.

    The filter has no delay and is flat to 1e-5 up to 0.6 of the new Nyquist frequency. White
    noise stays nearly white, and shrinks by √n. The first and last ten samples that are kept
    rest on an odd reflection, so they are less exact and less smoothed.
    """
    factor = min(int(period_s / record.step_s / samples_per_period), len(record) // 12)
    if factor < 2:
        return record
    half = 10 * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", 11.0))

    def thin(values: Array) -> Array:
        padded = np.pad(values, half, mode="reflect", reflect_type="odd")
        kept = signal.upfirdn(taps, padded, down=factor)[20:]
        return np.asarray(kept[: (len(values) - 1) // factor + 1], dtype=np.float64)

    return record.apply(thin, step_s=record.step_s * factor)
