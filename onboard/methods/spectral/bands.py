"""A record as spectra in bands of equal ratio: the same picture for a model and for a ship."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from onboard.record import Array

BANDS = 192
BAND_WIDTH = 0.02
"""In log frequency."""
EDGES = BAND_WIDTH * np.arange(BANDS + 1) - 2.3
"""Log of frequency over the observed frequency: from a tenth of it to 4.7 times."""
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
PARTS = ((0.0, 0.4), (0.2, 0.6), (0.4, 0.8), (0.6, 1.0), (0.8, 1.0))
"""The shares of the record that get a spectrum of their own, so that a change shows."""
CHANNELS = len(PARTS) + 7

_DEPTH = 18.0
"""Nothing further below the peak than this, in log power, is looked at."""
_SLOWEST_CYCLES = 10


class Bands(NamedTuple):
    """One-sided densities at `frequency` (rad/s). Above the Nyquist frequency they mean nothing."""

    frequency: Array
    roll: Array
    """A row for the whole record, then one for each of `PARTS`."""
    pitch: Array | None
    duration_s: float
    nyquist: float

    @property
    def measured(self) -> NDArray[np.bool_]:
        """The bands that the record resolves."""
        return (self.frequency < self.nyquist) & (self.frequency * self.duration_s > 4 * np.pi)


def observed_frequency(roll: Array, step_s: float) -> float:
    """Where the roll's variance is greatest, per octave, leaving out slow changes of heel."""
    lowest = 2 * np.pi * min(_SLOWEST_CYCLES / len(roll), 0.1) / step_s
    edges = np.exp(np.arange(np.log(lowest), np.log(np.pi / step_s), BAND_WIDTH))
    variance = _densities(roll, step_s, edges, ())[0] * np.diff(edges)
    return float(edges[np.argmax(ndimage.gaussian_filter1d(variance, 4.0, mode="constant"))])


def measure(roll: Array, pitch: Array | None, step_s: float, observed: float) -> Bands:
    """The spectra about the frequency `observed`."""
    edges = observed * np.exp(EDGES)
    return Bands(
        observed * np.exp(CENTRES),
        _densities(roll, step_s, edges, PARTS),
        None if pitch is None else _densities(pitch, step_s, edges, ())[0],
        len(roll) * step_s,
        np.pi / step_s * np.exp(-BAND_WIDTH),
    )


def picture(bands: Bands) -> NDArray[np.float32]:
    """What the network reads: `BANDS` rows of `CHANNELS` numbers, free of all units."""
    measured = bands.measured
    steady = bands.roll[1:-1].mean(axis=0)
    peak = (steady * np.exp(CENTRES))[measured].max()
    level = np.log(np.vstack([steady, bands.roll]) / peak + np.exp(-_DEPTH))
    rows = np.zeros((CHANNELS, BANDS))
    rows[0] = level[0] / 3 + 2
    rows[1:-5] = np.maximum(level[1:] - level[0], -4) / 2
    rows[-5] = np.gradient(level[0])
    rows[-4] = 1
    if bands.pitch is not None:
        rows[-3] = np.log(bands.pitch / bands.pitch[measured].max() + np.exp(-12)) / 4 + 1.5
        rows[-2] = 1
    rows *= measured
    rows[-1] = np.log(bands.frequency * bands.duration_s / (2 * np.pi * 100))
    return rows.T.astype(np.float32)


def _densities(
    values: Array, step_s: float, edges: Array, parts: tuple[tuple[float, float], ...]
) -> Array:
    """Periodograms averaged between `edges`: the whole, lightly tapered, then Hann parts."""
    count = len(values)
    size = fft.next_fast_len(count + count // 4, real=True)
    tapered = np.zeros((len(parts) + 1, size), dtype=np.float32)
    for row, (first, last) in enumerate(((0.0, 1.0), *parts)):
        piece = values[int(first * count) : int(last * count)]
        along = (np.arange(len(piece), dtype=np.float32) + 0.5) / len(piece) - 0.5
        rise = (0.5 - np.abs(along)) / (0.5 if row else 0.15)
        taper = np.sin(np.pi / 2 * np.minimum(rise, 1)) ** 2
        piece = (piece - piece.mean()).astype(np.float32)
        piece -= along * ((piece @ along) / (along @ along))
        tapered[row, : len(piece)] = piece * taper / np.sqrt(taper @ taper)
    spacing = 2 * np.pi / (size * step_s)
    lines = fft.rfft(tapered)[:, : int(edges[-1] / spacing) + 2]
    total = np.cumsum(lines.real**2 + lines.imag**2, axis=1, dtype=np.float64)
    upper = spacing * (np.arange(total.shape[1]) + 0.5)
    between = np.diff([np.interp(edges, upper, row) for row in total])
    return np.asarray(np.maximum(between, 0) / np.diff(edges) * spacing * step_s / np.pi)
