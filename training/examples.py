"""One training example: the network's inputs for a simulated record, and the truth to learn."""

from typing import NamedTuple

import numpy as np

from onboard.methods.spectral import bands, cross

CENTRE_JITTER = 0.04
"""The spread in log frequency of where the bands are centred, so that the centre is no clue."""
STABILISERS = ("none", "tank", "fins")
"""The stabilisers that `Truth.stabiliser` numbers."""


class Truth(NamedTuple):
    """What the network is to learn of one record."""

    log_frequency: float
    """The log of her natural frequency at the end, over the frequency at the bands' centre."""
    log_damping_ratio: float
    height: float
    """The sensor's height × natural frequency² / g; NaN if it is given, or cannot be learned."""
    stabiliser: int
    """The index in `STABILISERS` of what she has running."""


def make_example(rng, motions, height_m, natural, damping_ratio, height=np.nan, stabiliser="none"):
    """Return the inputs and the `Truth` of a record, or None if the bands miss her frequency.

    Args:
        rng: The source of the bands' jitter.
        motions: The record, as `cross.Motions`.
        height_m: The sensor's height as the network is told it, or None.
        natural: Her natural frequency in rad/s.
        damping_ratio: Her equivalent linear damping ratio.
        height: `Truth.height`.
        stabiliser: What she has running.
    """
    if not np.isfinite(motions.roll.sum() + damping_ratio) or damping_ratio <= 0:
        return None
    centre = bands.observed_frequency(motions.roll, motions.step_s)
    centre *= np.exp(rng.normal(0, CENTRE_JITTER))
    log_frequency = np.log(natural / centre)
    if not bands.EDGES[2] < log_frequency < bands.EDGES[-3]:
        return None
    spectra = bands.measure(motions.roll, motions.pitch, motions.step_s, centre)
    inputs = np.hstack([bands.inputs(spectra), cross.inputs(motions, spectra, height_m)])
    truth = Truth(log_frequency, np.log(damping_ratio), height, STABILISERS.index(stabiliser))
    return (inputs.astype(np.float16), truth) if np.isfinite(inputs).all() else None
