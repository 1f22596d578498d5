"""Cross-spectra between roll and her other motions, as further inputs of the network.

The wave spectrum cancels in the ratio of two motions, so their phase shows her resonance wherever
the waves peak. Every motion is first made an angle: an acceleration is divided by g, and heave is
made an acceleration. The inputs are then free of scale, like those of `bands`.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from onboard.methods.spectral import bands
from onboard.model import GRAVITY, Z95, Value
from onboard.record import Array

Complex = NDArray[np.complex128]

SMOOTHING = (0.5, 1.0, 1.0, 1.0, 0.5)
"""The weights of neighbouring bands in a coherence. The trained weights depend on them."""
RECENT_SHARE = 0.4
"""The last share of the record, which gets cross-spectra of its own so that a change shows."""
POWER_FLOOR = 1e-12
"""This share of the strongest band of roll is added to every power, to keep ratios finite."""
HEIGHT_SD_RANGE = (0.003, 0.5)
"""The bounds within which the network is told the standard deviation of height × ω² / g."""

INPUTS = (
    # Each entry is the channels that a group of inputs needs, how many inputs it has, and the
    # channels whose sign they share. The order is that of `inputs`.
    ("pitch", 1, ""),
    ("pitch", 2, "pitch"),
    ("heave", 7, ""),
    ("heave", 4, "heave"),
    ("heave pitch", 2, "heave pitch"),
    ("heave pitch", 2, "heave"),
    ("yaw", 4, ""),
    ("sway", 9, ""),
    ("sway heave", 2, "heave"),
    ("sway yaw", 4, ""),
    ("sway height", 2, ""),
)
"""The layout of the inputs, from which training drops channels and mirrors the ship."""
INPUT_COUNT = sum(count for _, count, _ in INPUTS)
"""The number of inputs for each band."""
CHANNELS = ("pitch", "heave", "sway", "yaw", "height")
"""What may be known apart from roll, by the names that `INPUTS` uses."""

_ROLL, _PITCH, _HEAVE, _SWAY, _YAW, _RECENT_ROLL, _RECENT_HEAVE, _RECENT_SWAY = range(8)
_PAIRS = (
    *((row, row) for row in range(_RECENT_SWAY)),
    *((row, _ROLL) for row in (_PITCH, _HEAVE, _SWAY, _YAW)),
    (_PITCH, _HEAVE),
    (_SWAY, _HEAVE),
    (_SWAY, _YAW),
    (_RECENT_HEAVE, _RECENT_ROLL),
    (_RECENT_SWAY, _RECENT_ROLL),
)
"""The products of one row of Fourier coefficients and another's conjugate that the inputs use."""


class Motions(NamedTuple):
    """The channels that `spectral` reads, on one clock, in SI units. One that is absent is None."""

    step_s: float
    roll: Array
    pitch: Array | None = None
    heave: Array | None = None
    accel_y: Array | None = None
    yaw_rate: Array | None = None

    @property
    def shows_stabiliser(self) -> bool:
        """Whether there is heave or lateral acceleration, which can tell a stabiliser from GM."""
        return self.heave is not None or self.accel_y is not None


def present(channels: Collection[str]) -> NDArray[np.bool_]:
    """Return which of the inputs in `INPUTS` can be computed from these channels."""
    possible = [set(needs.split()) <= set(channels) for needs, _, _ in INPUTS]
    return np.repeat(possible, [count for _, count, _ in INPUTS])


def inputs(motions: Motions, spectra: bands.Bands, height_m: Value | None) -> NDArray[np.float32]:
    """Return the network's inputs from the cross-spectra: `INPUT_COUNT` numbers for each band.

    They are powers relative to roll, coherencies, coherencies with a third motion taken out, and
    the ratio of lateral acceleration to roll. An input that needs an absent channel is zero.

    Args:
        motions: The record.
        spectra: Its power spectra, which place the bands.
        height_m: The sensor's height above the waterline, or None if it is not known. With it,
            the lateral acceleration is referred to the waterline.
    """
    if all(values is None for values in motions[2:]):
        return np.zeros((bands.BANDS, INPUT_COUNT), dtype=np.float32)
    products = _band_products(motions, spectra.frequency, height_m.value if height_m else 0.0)
    fine = dict(zip(_PAIRS, products * sum(SMOOTHING), strict=True))
    smoothed = ndimage.convolve1d(products, SMOOTHING, mode="nearest")
    smooth = dict(zip(_PAIRS, smoothed, strict=True))
    power = [smooth[row, row].real for row in range(_RECENT_SWAY)]
    frequency = spectra.frequency
    one = np.ones_like(frequency)

    def coherency(
        row: int, other: int, products: dict[tuple[int, int], Complex] = smooth
    ) -> Complex:
        """Return the cross-spectrum of two rows over the root of their powers."""
        return np.asarray(products[row, other] / np.sqrt(power[row] * power[other]))

    def level(row: int) -> Array:
        """Return the log of a row's power over that of roll, scaled to about ±1."""
        return np.asarray(np.clip(np.log(power[row] / power[_ROLL]), -12, 12) / 3)

    def unexplained(coherent: Complex) -> Array:
        """Return the share of power that a coherency leaves unexplained, with a floor."""
        return np.asarray(np.maximum(1 - np.abs(coherent) ** 2, 0) + 1e-3)

    pitch, heave, sway, yaw = (coherency(row, _ROLL) for row in (_PITCH, _HEAVE, _SWAY, _YAW))
    pitch_heave, sway_yaw = coherency(_PITCH, _HEAVE), coherency(_SWAY, _YAW)
    heave_without_pitch = (heave - pitch_heave.conj() * pitch) / np.sqrt(
        unexplained(pitch_heave) * unexplained(pitch)
    )
    sway_yaw_without_roll = (sway_yaw - sway * yaw.conj()) / np.sqrt(
        unexplained(sway) * unexplained(yaw)
    )
    sway_gain = np.sqrt(power[_SWAY] / power[_ROLL])
    sway_without_yaw = sway_gain * (sway - sway_yaw * yaw) / (unexplained(yaw) + 0.05)
    recent_sway = smooth[_RECENT_SWAY, _RECENT_ROLL] / power[_RECENT_ROLL]
    heave_shape = np.log(power[_HEAVE] / power[_HEAVE].max() + 1e-7) / 4 + 1.5
    height_sd_m = (height_m.high - height_m.low) / (2 * Z95) if height_m else 0
    height_sd = np.clip(height_sd_m * frequency**2 / GRAVITY, *HEIGHT_SD_RANGE)
    rows = np.vstack(
        [
            level(_PITCH),
            *_parts(pitch),
            one,
            level(_HEAVE),
            heave_shape,
            np.log(fine[_HEAVE, _HEAVE].real / power[_HEAVE] + 0.02) / 2,
            np.log(unexplained(heave)) / 2,
            *_parts(1.5 * heave**2),
            *_parts(coherency(_HEAVE, _ROLL, fine)),
            *_parts(coherency(_RECENT_HEAVE, _RECENT_ROLL)),
            *_parts(pitch_heave),
            *_parts(heave_without_pitch),
            one,
            level(_YAW),
            *_parts(yaw),
            one,
            level(_SWAY),
            np.log(unexplained(sway)) / 3,
            *_compressed(sway * sway_gain),
            *_compressed(recent_sway),
            *_parts(coherency(_SWAY, _ROLL, fine)),
            *_parts(coherency(_SWAY, _HEAVE)),
            *_parts(sway_yaw_without_roll),
            *_compressed(sway_without_yaw),
            one,
            np.log(height_sd) / 2 + 2,
        ]
    )
    given = zip(CHANNELS, (*motions[2:], height_m), strict=True)
    rows *= present([name for name, each in given if each is not None])[:, None] & spectra.measured
    return rows.T.astype(np.float32)


def _band_products(motions: Motions, centres: Array, height_m: float) -> Complex:
    """Return the spectrum of each of `_PAIRS`, summed in the bands about `centres` (rad/s)."""
    edges = centres[0] * np.exp(bands.EDGES - bands.CENTRES[0])
    lines, spacing = _as_angles(motions, edges[-1], height_m)
    first, second = np.transpose(_PAIRS)
    total = np.cumsum(lines[first] * lines[second].conj(), axis=1)
    position = np.clip(edges / spacing - 0.5, 0, total.shape[1] - 1.001)
    below = position.astype(np.intp)
    products = np.diff(total[:, below] + (total[:, below + 1] - total[:, below]) * (position % 1))
    floor = POWER_FLOOR * products[_ROLL].real.max()
    products[:_RECENT_SWAY] = np.abs(products[:_RECENT_SWAY]) + floor
    return np.asarray(products)


def _as_angles(motions: Motions, highest: float, height_m: float) -> tuple[Complex, float]:
    """Return the Fourier coefficients of each motion as an angle, and their spacing in rad/s.

    The rows are roll, pitch, heave, sway and yaw, then the recent roll, heave and sway. They reach
    to the frequency `highest`. Sway is the lateral acceleration `height_m` below the sensor.
    """
    count = len(motions.roll)
    whole = np.zeros((5, count))
    for row, values in enumerate(motions[1:]):
        if values is not None:
            whole[row] = values
    size = fft.next_fast_len(count + count // 4, real=True)
    recent = whole[[_ROLL, _HEAVE, _SWAY], int((1 - RECENT_SHARE) * count) :]
    spacing = 2 * np.pi / (size * motions.step_s)
    kept = int(highest / spacing) + 2
    parts = [
        fft.rfft(bands.tapered(part, bands.LIGHT_TAPER), size)[:, :kept] for part in (whole, recent)
    ]
    lines = np.vstack(parts, dtype=np.complex128)
    frequency = spacing * np.arange(lines.shape[1])
    per_metre = frequency**2 / GRAVITY
    lines[[_HEAVE, _RECENT_HEAVE]] *= per_metre
    lines[_YAW, 1:] /= 1j * frequency[1:]
    # The accelerometer reads ÿ + h φ″ − g φ, where ÿ is the acceleration at the waterline.
    for sway, roll in ((_SWAY, _ROLL), (_RECENT_SWAY, _RECENT_ROLL)):
        lines[sway] = lines[sway] / GRAVITY + (1 + height_m * per_metre) * lines[roll]
    return lines, spacing


def _parts(values: Complex) -> tuple[Array, Array]:
    """Return the real and the imaginary part of `values`."""
    return values.real, values.imag


def _compressed(ratio: Complex) -> tuple[Array, Array]:
    """Return the parts of a ratio of two motions, linear near zero and logarithmic far from it."""
    return np.arcsinh(3 * ratio.real), np.arcsinh(3 * ratio.imag)
