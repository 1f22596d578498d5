"""Whether a posterior is an answer, and the values if it is."""

import math

import numpy as np
from scipy import signal

from onboard.methods.common.priors import TYPICAL_CUBIC_RATIO_SD
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Z95, Value
from onboard.record import Array

OVERSTATED, OVERSTATED_RISK = 1.15, 0.09
"""An answer may have at most this chance of being more than this factor above the true c1."""
UNDERSTATED, UNDERSTATED_RISK = 1.3, 0.15
"""The same on the safe side."""
PEAK_REACH = 1.35
"""The interval is that of the posterior's peak: all within this factor of the median c1."""
MODEL_SD = 0.01
"""The error in log c1 that the family of seas does not account for."""
STEADY_ENVELOPE = 0.2
"""Roll is regular if its amplitude's quartiles are this close, relatively. A seaway's are 0.5."""
FEWEST_ROLLS = 20


def envelope(roll: Array, step_s: float, observed: float) -> Array:
    """The amplitude of the roll within about two octaves of the observed frequency."""
    frequency = 2 * np.pi * np.fft.fftfreq(len(roll), step_s)
    passed = (frequency > observed / 3.5) & (frequency < observed * 3.5)
    return np.abs(np.fft.ifft(2 * passed * np.fft.fft(signal.detrend(roll))))


def check_seaway(amplitude: Array, step_s: float, period_s: float) -> None:
    """Raise `Unidentifiable` unless roll with this envelope is random, as it is in a seaway."""
    energy = amplitude**2
    low, middle, high = np.percentile(
        amplitude, [25, 50, 75], weights=energy, method="inverted_cdf"
    )
    if high - low < STEADY_ENVELOPE * middle:
        raise Unidentifiable(
            f"She rolls steadily every {period_s:.3g} s, as in regular waves: that is their "
            "period, and hers does not show. Make a roll decay test in calm water."
        )
    # For Gaussian roll this is the length of the record; for a burst, that of the burst.
    rolls = 2 * energy.sum() ** 2 / (energy @ energy) * step_s / period_s
    if rolls < FEWEST_ROLLS:
        raise Unidentifiable(
            "Nearly all the motion is in a few large rolls. Wait for steadier rolling."
        )


def check_single_peak(posterior: Posterior) -> None:
    """Raise `Unidentifiable` if the posterior is too wide or too split to answer from."""
    natural = posterior.natural_frequency()
    lower = posterior.share(0, natural.value / math.sqrt(OVERSTATED))
    higher = posterior.share(natural.value * math.sqrt(UNDERSTATED), math.inf)
    if lower <= OVERSTATED_RISK and higher <= UNDERSTATED_RISK:
        return
    period = natural.through(lambda frequency: 2 * math.pi / frequency)
    raise Unidentifiable(
        "Her own roll cannot be told from the waves well enough: she rolls every "
        f"{2 * math.pi / posterior.observed:.3g} s, but her natural period could be anything from "
        f"{period.low:.3g} to {period.high:.3g} s. Do not judge GM by this roll. Wait for a "
        "longer record, try another course or speed, or make a roll decay test in calm water."
    )


def values(posterior: Posterior, rms: float) -> dict[str, Value]:
    """The published values. Roll of variance σ² moves the equivalent c1 by 3 σ² c3."""
    median, reach = posterior.natural_frequency().value, math.sqrt(PEAK_REACH)
    peak = posterior.within(median / reach, median * reach)
    natural = peak.natural_frequency()
    c1 = natural.value**2
    margin = Z95 * math.hypot(MODEL_SD, 3 * rms**2 * TYPICAL_CUBIC_RATIO_SD)
    below = math.hypot(math.log(c1 / natural.low**2), margin)
    above = math.hypot(math.log(natural.high**2 / c1), margin)
    ratio = peak.log_damping_ratio().through(math.exp)
    damping = ratio.through(lambda zeta: 2 * zeta * natural.value)
    return {
        "c1": Value(c1, c1 * math.exp(-below), c1 * math.exp(above)),
        "b1": damping,
        "equivalent_damping": damping,
        "damping_ratio": ratio,
    }
