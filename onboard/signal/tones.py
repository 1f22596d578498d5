"""The frequency and phase of a signal that is nearly a sinusoid."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from onboard.model import Value
from onboard.record import Array, Record
from onboard.signal.period import dominant_period, noise_level

_ONE_TONE = 0.3, 0.1
"""The moment, or else the roll, is one tone if the rest beyond its noise is below this share.

Less is allowed in the roll, because her resonance picks one tone out of many.
"""


class Tone(NamedTuple):
    """amplitude × cos(frequency × (t − middle_s) + phase), fitted to a signal."""

    amplitude: float
    frequency: float
    phase: float
    middle_s: float
    phase_sd: float
    frequency_sd: float
    rest: float
    """The RMS of what is left, as a share of the tone's."""


def fit_tone(values: Array, time: Array, period_s: float) -> Tone:
    """The least-squares sinusoid and offset, near `period_s`."""
    middle_s, span_s = float(time[0] + time[-1]) / 2, float(time[-1] - time[0])
    lag = time - middle_s

    def fit(frequency: float) -> tuple[float, Array]:
        basis = np.array([np.cos(frequency * lag), -np.sin(frequency * lag), np.ones(len(lag))])
        weights = np.linalg.solve(basis @ basis.T, basis @ values)
        return float(np.mean((values - weights @ basis) ** 2)), weights

    guess, reach = 2 * math.pi / period_s, math.pi / span_s
    offset = optimize.minimize_scalar(
        lambda share: fit(guess + share * reach)[0], bounds=(-1.2, 1.2), options={"xatol": 1e-8}
    ).x
    frequency = guess + float(offset) * reach
    square, (cosine, sine, _) = fit(frequency)
    amplitude = max(math.hypot(cosine, sine), 1e-300)
    rest = math.sqrt(2 * square) / amplitude
    phase_sd = rest / math.sqrt(len(values))
    frequency_sd = math.sqrt(12) * phase_sd / span_s
    return Tone(
        amplitude, frequency, math.atan2(sine, cosine), middle_s, phase_sd, frequency_sd, rest
    )


def steady_frequency(record: Record, moment: Array) -> Value | None:
    """The frequency of the forcing, if the moment or the roll is one tone."""
    for values, share in zip((moment, record.roll), _ONE_TONE, strict=True):
        period_s = dominant_period(Record(record.start_s, record.step_s, values))
        if period_s is not None:
            tone = fit_tone(values, record.time, period_s)
            if tone.rest**2 < share**2 + 2 * (noise_level(values) / tone.amplitude) ** 2:
                return Value.normal(tone.frequency, tone.frequency_sd + 1e-8 * tone.frequency)
    return None
