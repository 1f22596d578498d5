"""Lowers the sample rate of a record to what a method needs, without aliasing."""

from onboard.record import Record
from onboard.signal.fir import downsampled, low_pass_taps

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
    taps = low_pass_taps(factor, FILTER_REACH_SAMPLES, KAISER_BETA)
    return record.apply(
        lambda values: downsampled(values, taps, factor), step_s=record.step_s * factor
    )
