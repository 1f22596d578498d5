"""The frequency and phase of a signal that is nearly a sinusoid."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from onboard.model import Value
from onboard.record import Array, Record
from onboard.signal.period import dominant_period, noise_level

_MAX_MOMENT_RESIDUAL = 0.3
"""A moment is one sinusoid if the rest, beyond its noise, is below this share of that in RMS.

It is a judgement, which admits a triangular wave (0.12) and not a square one (0.48).
"""
_MAX_ROLL_RESIDUAL = 0.1
"""A roll is one sinusoid if the rest, beyond its noise, is below this share of that in RMS.

It is a judgement, and less than for a moment because her resonance picks one frequency out of many.
"""
_SEARCH_HALF_CYCLES = 1.2
"""How far a frequency is sought from the guess, in half cycles of slip over the record.

It is a judgement, which keeps the search within the main lobe of two half cycles.
"""


class Tone(NamedTuple):
    """A fitted sinusoid: amplitude × cos(frequency × (t − middle_s) + phase), with t in seconds."""

    amplitude: float
    frequency: float
    phase: float
    middle_s: float
    phase_sd: float
    frequency_sd: float
    relative_residual: float
    """The RMS of the residual, as a share of the RMS of the sinusoid."""


def fit_tone(values: Array, time: Array, period_s: float) -> Tone:
    """Fit a sinusoid and an offset to a signal by least squares, with a period near `period_s`."""
    middle_s, span_s = float(time[0] + time[-1]) / 2, float(time[-1] - time[0])
    lag = time - middle_s

    def fit(frequency: float) -> tuple[float, Array]:
        """Return the mean square residual, and the weights of cos, −sin and 1, at `frequency`."""
        basis = np.array([np.cos(frequency * lag), -np.sin(frequency * lag), np.ones(len(lag))])
        weights = np.linalg.solve(basis @ basis.T, basis @ values)
        return float(np.mean((values - weights @ basis) ** 2)), weights

    guess, half_cycle_slip = 2 * math.pi / period_s, math.pi / span_s
    offset = optimize.minimize_scalar(
        lambda share: fit(guess + share * half_cycle_slip)[0],
        bounds=(-_SEARCH_HALF_CYCLES, _SEARCH_HALF_CYCLES),
        options={"xatol": 1e-8},
    ).x
    frequency = guess + float(offset) * half_cycle_slip
    mean_square, (cosine, sine, _) = fit(frequency)
    amplitude = max(math.hypot(cosine, sine), 1e-300)
    rest = math.sqrt(2 * mean_square) / amplitude
    # The Cramér-Rao bounds for white noise: √2 σ/(a √n) for the phase at the middle, and √12 times
    # that over the duration for the frequency.
    phase_sd = rest / math.sqrt(len(values))
    frequency_sd = math.sqrt(12) * phase_sd / span_s
    return Tone(
        amplitude, frequency, math.atan2(sine, cosine), middle_s, phase_sd, frequency_sd, rest
    )


def steady_frequency(record: Record, moment: Array) -> Value | None:
    """Return the forcing frequency (rad/s) if the moment or the roll is a sinusoid, else None."""
    for values, share in ((moment, _MAX_MOMENT_RESIDUAL), (record.roll, _MAX_ROLL_RESIDUAL)):
        period_s = dominant_period(Record(record.start_s, record.step_s, values))
        if period_s is not None:
            tone = fit_tone(values, record.time, period_s)
            if (
                tone.relative_residual**2
                < share**2 + 2 * (noise_level(values) / tone.amplitude) ** 2
            ):
                return Value.normal(tone.frequency, tone.frequency_sd + 1e-8 * tone.frequency)
    return None
