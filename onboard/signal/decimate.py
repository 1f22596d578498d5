"""Lowers the sample rate of a record to what a method needs, without aliasing."""

import numpy as np
from scipy import signal

from onboard.record import Array, Record

FILTER_REACH_SAMPLES = 10
"""The low-pass filter reaches this many of the kept samples each way."""
KAISER_BETA = 11.0
"""The shape of the filter's window. With the reach, it gives the flatness that `decimate`
states."""
MIN_KEPT_SAMPLES = 12
"""A record is never thinned to fewer samples, so that it is longer than the filter's reach."""


def decimate(record: Record, period_s: float, samples_per_period: float) -> Record:
    """Low-pass and keep every n-th sample, leaving at least `samples_per_period`.

    The filter has no delay and is flat to 1e-5 up to 0.6 of the new Nyquist frequency. White
    noise stays nearly white, and shrinks by √n. The first and last ten samples that are kept
    rest on an odd reflection, so they are less exact and less smoothed.
    """
    factor = min(
        int(period_s / record.step_s / samples_per_period), len(record) // MIN_KEPT_SAMPLES
    )
    if factor < 2:
        return record
    half = FILTER_REACH_SAMPLES * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", KAISER_BETA))

    def thin(values: Array) -> Array:
        """Low-pass a signal with no phase shift, and return one sample in every `factor`."""
        padded = np.pad(values, half, mode="reflect", reflect_type="odd")
        kept = signal.upfirdn(taps, padded, down=factor)[2 * FILTER_REACH_SAMPLES :]
        return np.asarray(kept[: (len(values) - 1) // factor + 1], dtype=np.float64)

    return record.apply(thin, step_s=record.step_s * factor)
