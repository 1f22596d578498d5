"""Decide whether a `Posterior` is an answer, and turn it into the published values if it is.

The risks were set on hulls and a buoy that training used, and the benchmark `sea hulls` measures
them on others. The benchmark `sea records` measures them on ships that only roll.
"""

import math

import numpy as np

from onboard.methods.common.priors import TYPICAL_CUBIC_RATIO_SD
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Z95, Value
from onboard.record import Array

OVERSTATED = 1.15
"""An answer overstates c1 if it is more than this factor above the truth."""
OVERSTATED_RISK = 0.09
"""The largest probability of overstating c1 that an answer may have."""
STABILISED_RISK = 0.16
"""The largest probability of overstating c1 while a declared stabiliser runs.

Her posterior is then always wide. The answer's safeguard is its interval, which is left whole.
"""
UNDERSTATED = 1.3
"""An answer understates c1 if the truth is more than this factor above it."""
UNDERSTATED_RISK = 0.15
"""The largest probability of understating c1, which is the safe side, that an answer may have."""
PEAK_REACH = 1.35
"""With no stabiliser, the interval is that of the posterior within this factor of its median c1."""
MODEL_SD = 0.01
"""The error in log c1 that the training family does not account for: a judgement."""
ENVELOPE_REACH = 3.5
"""The envelope is of the roll within this factor of the observed frequency: a judgement."""
STEADY_ENVELOPE = 0.2
"""Roll is regular if its amplitude's quartiles differ by less than this share; at sea it is 0.5."""
FEWEST_ROLLS = 20
"""The motion must be spread over at least this many rolls to count as random: a judgement."""


def envelope(roll: Array, step_s: float, observed: float) -> Array:
    """Return the amplitude at each sample of the roll near the frequency `observed` (rad/s)."""
    frequency = 2 * np.pi * np.fft.fftfreq(len(roll), step_s)
    passed = (frequency > observed / ENVELOPE_REACH) & (frequency < observed * ENVELOPE_REACH)
    position = np.linspace(-1.0, 1.0, len(roll))
    detrended = roll - roll.mean() - position * (position @ roll) / (position @ position)
    return np.abs(np.fft.ifft(2 * passed * np.fft.fft(detrended)))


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


def is_single_peak(posterior: Posterior, risk: float = OVERSTATED_RISK) -> bool:
    """Return whether the posterior's median is unlikely to overstate or understate c1.

    `risk` is the largest probability of overstating it that is allowed.
    """
    median = posterior.natural_frequency().value
    lower = posterior.share(0, median / math.sqrt(OVERSTATED))
    higher = posterior.share(median * math.sqrt(UNDERSTATED), math.inf)
    return lower <= risk and higher <= UNDERSTATED_RISK


def check_single_peak(posterior: Posterior, stabilised: bool) -> None:
    """Raise `Unidentifiable` if the posterior is too wide or too split to answer from.

    `stabilised` says whether a declared tank or fins are running.
    """
    if is_single_peak(posterior, STABILISED_RISK if stabilised else OVERSTATED_RISK):
        return
    period = posterior.natural_frequency().through(lambda frequency: 2 * math.pi / frequency)
    remedy = "try another course or speed, or make a roll decay test in calm water."
    if stabilised:
        remedy = 'or stop the stabiliser and send {"command": "stabiliser", "running": false}.'
    raise Unidentifiable(
        "Her own roll cannot be told from the waves well enough: she rolls every "
        f"{2 * math.pi / posterior.observed:.3g} s, but her natural period could be anything from "
        f"{period.low:.3g} to {period.high:.3g} s. Do not judge GM by this roll. Wait for a "
        f"longer record, {remedy}"
    )


def peak(posterior: Posterior) -> Posterior:
    """Return the part of the posterior within `PEAK_REACH` of its median c1."""
    median, reach = posterior.natural_frequency().value, math.sqrt(PEAK_REACH)
    return posterior.within(median / reach, median * reach)


def values(posterior: Posterior, rms: float) -> dict[str, Value]:
    """Return c1 and the damping, with 95 % intervals, from a posterior that is a single peak.

    `rms` is the roll in radians. Roll of variance σ² moves the equivalent c1 by 3 σ² c3, and the
    interval allows for that.
    """
    natural = posterior.natural_frequency()
    c1 = natural.value**2
    margin = Z95 * math.hypot(MODEL_SD, 3 * rms**2 * TYPICAL_CUBIC_RATIO_SD)
    below = math.hypot(math.log(c1 / natural.low**2), margin)
    above = math.hypot(math.log(natural.high**2 / c1), margin)
    ratio = posterior.log_damping_ratio().through(math.exp)
    damping = ratio.through(lambda zeta: 2 * zeta * natural.value)
    return {
        "c1": Value(c1, c1 * math.exp(-below), c1 * math.exp(above)),
        "b1": damping,
        "equivalent_damping": damping,
        "damping_ratio": ratio,
    }
