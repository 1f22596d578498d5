"""The measured spectrum, split into ship and sea for the eye. No estimate rests on this."""

import numpy as np
from scipy import ndimage

from onboard.estimate import Curve
from onboard.methods.spectral.bands import Bands
from onboard.record import Array

_SMOOTHING = 3.0
"""In bands."""
_ABOVE_NOISE = 5.0


def spectrum(bands: Bands) -> Curve:
    """The roll spectrum, where the record resolves it."""
    return Curve(bands.frequency[bands.measured], bands.roll[0, bands.measured])


def split(measured: Curve, natural: float, damping_ratio: float) -> tuple[dict[str, Curve], float]:
    """The smooth sea that explains `measured` for this ship, its roll, and its peak frequency."""
    frequency, density = measured.x, measured.y
    ratio = frequency / natural
    gain = 1 / ((1 - ratio**2) ** 2 + (2 * damping_ratio * ratio) ** 2)
    noise = _smooth(density).min()
    sea = np.maximum(_smooth((density - noise) / gain), 1e-2 * noise / gain)
    model = sea * gain + noise
    # Dividing by the gain magnifies noise, and per octave a slow change of heel counts for little.
    strength = sea * frequency * (model > _ABOVE_NOISE * noise)
    curves = {"spectrum_model": Curve(frequency, model), "spectrum_sea": Curve(frequency, sea)}
    return curves, float(frequency[np.argmax(strength if strength.any() else density)])


def _smooth(values: Array) -> Array:
    return np.asarray(ndimage.gaussian_filter1d(values, _SMOOTHING, truncate=2.5), dtype=float)
