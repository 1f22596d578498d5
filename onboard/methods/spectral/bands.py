"""Power spectra of roll and pitch in bands of equal frequency ratio, as inputs of the network.

The bands are placed about the observed frequency, and the powers are relative to the peak, so a
model and her ship give the same inputs. The trained weights depend on every constant here.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from onboard.record import Array, Record
from onboard.signal.period import SHIP_PERIODS_S, dominant_period

BANDS = 192
"""The number of bands."""
BAND_WIDTH = 0.02
"""The width of a band in log frequency."""
EDGES = BAND_WIDTH * np.arange(BANDS + 1) - 2.3
"""The bands' edges, as the log of frequency over the observed one: from 0.1 to 4.7 times it."""
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
"""The bands' centres, on the scale of `EDGES`."""
PARTS = ((0.0, 0.4), (0.2, 0.6), (0.4, 0.8), (0.6, 1.0), (0.8, 1.0))
"""The starts and ends of the parts of a record that get a spectrum each, so that a change shows."""
CHANNELS = len(PARTS) + 7
"""The number of inputs for each band."""
PITCH_CHANNELS = slice(CHANNELS - 3, CHANNELS - 1)
"""The inputs that come from pitch, and so are zero without it."""
LIGHT_TAPER = 0.15
"""The share of a whole record that is tapered at each end."""
HANN_TAPER = 0.5
"""The share that is tapered at each end of a part, which makes a Hann window."""

ROLL_LOG_RANGE = 18.0
"""Roll power further below its peak than this, in natural log, counts as zero."""
PITCH_LOG_RANGE = 12.0
"""Pitch power further below its peak than this, in natural log, counts as zero."""
PART_LOG_RANGE = 4.0
"""A part's power is shown down to this far below the steady spectrum, in natural log."""
NEAR_FACTOR = 1.5
"""A peak is near a period if it is no more than this factor slower. It is a judgement."""
TYPICAL_CYCLES = 100
"""The number of cycles in a record at which the input for its length is zero."""
SLOWEST_CYCLES = 10
"""Motion with fewer cycles than this in the record is a change of heel, and not roll."""
PEAK_SMOOTHING_BANDS = 4.0
"""The standard deviation of the smoothing before the observed frequency is picked."""


class Bands(NamedTuple):
    """One-sided spectral densities at `frequency`, in rad/s. Only the `measured` are valid."""

    frequency: Array
    roll: Array
    """A row for the whole record, then one for each of `PARTS`."""
    pitch: Array | None
    duration_s: float
    nyquist: float

    @property
    def measured(self) -> NDArray[np.bool_]:
        """Which bands are below the Nyquist frequency and have two cycles in the record."""
        return (self.frequency < self.nyquist) & (self.frequency * self.duration_s > 4 * np.pi)


def observed_frequency(roll: Array, step_s: float) -> float:
    """Return the frequency in rad/s with the most roll variance per octave, slow heel apart.

    The heel from steering or from a turn can outweigh a small roll. So a peak that is too slow for
    a ship gives way to the one near the period that the regime detection finds.
    """
    lowest = 2 * np.pi * min(SLOWEST_CYCLES / len(roll), 0.1) / step_s
    edges = np.exp(np.arange(np.log(lowest), np.log(np.pi / step_s), BAND_WIDTH))
    variance = _densities(roll, step_s, edges, ())[0] * np.diff(edges)
    smooth = ndimage.gaussian_filter1d(variance, PEAK_SMOOTHING_BANDS, mode="constant")
    if 2 * np.pi / edges[np.argmax(smooth)] > SHIP_PERIODS_S[1]:
        period_s = dominant_period(Record(0.0, step_s, roll))
        if period_s is not None:
            smooth[edges[:-1] < 2 * np.pi / (NEAR_FACTOR * period_s)] = 0.0
    return float(edges[np.argmax(smooth)])


def measure(roll: Array, pitch: Array | None, step_s: float, observed: float) -> Bands:
    """Return the spectra of roll and pitch in the bands about the frequency `observed` (rad/s)."""
    edges = observed * np.exp(EDGES)
    return Bands(
        observed * np.exp(CENTRES),
        _densities(roll, step_s, edges, PARTS),
        None if pitch is None else _densities(pitch, step_s, edges, ())[0],
        len(roll) * step_s,
        np.pi / step_s * np.exp(-BAND_WIDTH),
    )


def inputs(bands: Bands) -> NDArray[np.float32]:
    """Return the network's inputs from these spectra: `CHANNELS` numbers for each band.

    A band's channels are the steady log spectrum of roll, the departures of the whole record and
    of each part from it, its slope, a flag that the band is measured, the log spectrum of pitch, a
    flag that there is pitch, and the log of the number of cycles. Each is scaled to about ±1.
    """
    measured = bands.measured
    steady = bands.roll[1:-1].mean(axis=0)
    peak = (steady * np.exp(CENTRES))[measured].max()
    level = np.log(np.vstack([steady, bands.roll]) / peak + np.exp(-ROLL_LOG_RANGE))
    rows = np.zeros((CHANNELS, BANDS))
    rows[0] = level[0] / 3 + 2
    rows[1:-5] = np.maximum(level[1:] - level[0], -PART_LOG_RANGE) / 2
    rows[-5] = np.gradient(level[0])
    rows[-4] = 1
    if bands.pitch is not None:
        pitch = bands.pitch / bands.pitch[measured].max()
        rows[-3] = np.log(pitch + np.exp(-PITCH_LOG_RANGE)) / 4 + 1.5
        rows[-2] = 1
    rows *= measured
    rows[-1] = np.log(bands.frequency * bands.duration_s / (2 * np.pi * TYPICAL_CYCLES))
    return rows.T.astype(np.float32)


def tapered(values: Array, share: float) -> NDArray[np.float32]:
    """Remove the linear trend along the last axis, and taper `share` of the length at each end.

    The taper is a raised cosine whose squares sum to 1.
    """
    count = values.shape[-1]
    along, taper = _ramp_and_taper(count, share)
    centred = (values - values.mean(axis=-1, keepdims=True)).astype(np.float32)
    centred -= along * ((centred @ along) / (along @ along))[..., None]
    return np.asarray(centred * taper / np.sqrt(taper @ taper))


@lru_cache(maxsize=2)
def _ramp_and_taper(count: int, share: float) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return a ramp from −0.5 to 0.5 over `count` samples, and a taper of `share` at each end.

    They are kept, because the parts of a record, and its channels, have the same lengths.
    """
    along = (np.arange(count, dtype=np.float32) + 0.5) / count - 0.5
    taper = np.sin(np.pi / 2 * np.minimum((0.5 - np.abs(along)) / share, 1)) ** 2
    return np.asarray(along, np.float32), np.asarray(taper, np.float32)


def _densities(
    values: Array, step_s: float, edges: Array, parts: tuple[tuple[float, float], ...]
) -> Array:
    """Return periodograms averaged between `edges`: one of the whole, then one of each part."""
    count = len(values)
    size = fft.next_fast_len(count + count // 4, real=True)
    padded = np.zeros((len(parts) + 1, size), dtype=np.float32)
    for row, (first, last) in enumerate(((0.0, 1.0), *parts)):
        piece = values[int(first * count) : int(last * count)]
        padded[row, : len(piece)] = tapered(piece, HANN_TAPER if row else LIGHT_TAPER)
    spacing = 2 * np.pi / (size * step_s)
    lines = fft.rfft(padded)[:, : int(edges[-1] / spacing) + 2]
    total = np.cumsum(lines.real**2 + lines.imag**2, axis=1, dtype=np.float64)
    upper = spacing * (np.arange(total.shape[1]) + 0.5)
    between = np.diff([np.interp(edges, upper, row) for row in total])
    return np.asarray(np.maximum(between, 0) / np.diff(edges) * spacing * step_s / np.pi)
