"""The measured roll spectrum, split into ship and sea for plotting. No estimate rests on this."""

import numpy as np
from scipy import ndimage

from onboard.estimate import Curve
from onboard.methods.spectral.bands import Bands
from onboard.record import Array

SMOOTHING_BANDS = 3.0
"""The standard deviation, in bands, of the smoothing of the sea's spectrum: a judgement by eye."""
LEAST_SEA_OVER_NOISE = 1e-2
"""The sea's part of the roll spectrum is drawn no lower than this share of the noise."""
PEAK_OVER_NOISE = 5.0
"""The sea's peak is sought only where roll exceeds the noise by this factor: a judgement."""


def spectrum(bands: Bands) -> Curve:
    """Return the roll spectrum of the whole record, in the bands that the record resolves."""
    return Curve(bands.frequency[bands.measured], bands.roll[0, bands.measured])


def split(measured: Curve, natural: float, damping_ratio: float) -> tuple[dict[str, Curve], float]:
    """Divide the `measured` roll spectrum by her resonance, to show the sea that explains it.

    Args:
        measured: The roll spectrum, over frequency in rad/s.
        natural: Her natural frequency in rad/s.
        damping_ratio: Her damping ratio.

    Returns:
        The curves `spectrum_sea` and `spectrum_model` (the roll that this smooth sea would cause),
        and the sea's peak frequency in rad/s.
    """
    frequency, density = measured.x, measured.y
    ratio = frequency / natural
    gain = 1 / ((1 - ratio**2) ** 2 + (2 * damping_ratio * ratio) ** 2)
    noise = _smooth(density).min()
    sea = np.maximum(_smooth((density - noise) / gain), LEAST_SEA_OVER_NOISE * noise / gain)
    model = sea * gain + noise
    # Dividing by the gain magnifies noise, and per octave a slow change of heel counts for little.
    strength = sea * frequency * (model > PEAK_OVER_NOISE * noise)
    curves = {"spectrum_model": Curve(frequency, model), "spectrum_sea": Curve(frequency, sea)}
    return curves, float(frequency[np.argmax(strength if strength.any() else density)])


def _smooth(values: Array) -> Array:
    """Return `values` smoothed over neighbouring bands."""
    return np.asarray(ndimage.gaussian_filter1d(values, SMOOTHING_BANDS, truncate=2.5), dtype=float)
