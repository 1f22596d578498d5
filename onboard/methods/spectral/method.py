"""From a stretch of irregular roll to an estimate, or to the reason why there is none."""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.quality import objection
from onboard.methods.spectral import bands, curves
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Regime, Value
from onboard.record import Array, Record
from onboard.stream.decimate import decimate

MIN_PERIODS, MAX_PERIODS = 30, 600
"""Observed periods that it needs, and the most that it uses."""
SAMPLES_PER_PERIOD = 20
MAX_BELOW, MAX_ABOVE = 0.2, 0.3
"""The furthest that the ends of the interval may lie from the value, in log c1."""
MODEL_SD = 0.01
"""The error in log c1 that the family of seas does not account for."""
CUBIC_SD = 0.6
"""The spread of c3 / c1 among ships, in 1/rad²: it sets how far large roll may shift c1."""
STEADY_ENVELOPE = 0.25
"""Roll whose envelope has quartiles closer than this share of its median is regular."""
LEAST_IN_RANGE = 0.05
AMPLITUDE_OVER_RMS = 1.88
"""A harmonic roll of this amplitude has the equivalent quadratic damping of a Gaussian one."""

_REMEDY = "Hold another course or speed for a while, or make a roll test in calm water."


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """c1 at the end of `record`, and the equivalent linear damping.

    The roll spectrum is the ship's resonance times that of an unknown excitation. A network
    trained on a wide family of seas gives the whole posterior of the natural frequency, and the
    method answers only where that is one narrow peak (docs/methods/spectral.md). It reads the
    newest `MAX_PERIODS` periods. The cost is O(n log n).
    """
    estimate = Estimate("spectral", regime, record.start_s, record.end_s)
    if len(record) < 2 * MIN_PERIODS:
        return replace(estimate, reason=objection(record, MIN_PERIODS) or _too_few(record))
    record, observed = _newest(record)
    period_s = 2 * math.pi / observed
    estimate = replace(estimate, start_s=record.start_s)
    if reason := objection(record, MIN_PERIODS, period_s):
        return replace(estimate, reason=reason)

    record = decimate(record, period_s, SAMPLES_PER_PERIOD)
    roll, pitch = _angle(record), record.pitch
    if pitch is not None and not np.ptp(pitch) > 0:
        pitch = None
    envelope = _envelope(roll, record.step_s, observed)
    rms = math.sqrt(np.mean(envelope**2) / 2)
    measured = curves.spectrum(bands.measure(roll, None, record.step_s, observed))
    figures = {"observed_period_s": period_s, "amplitude_rad": AMPLITUDE_OVER_RMS * rms}
    estimate = replace(estimate, figures=figures, curves={"spectrum": measured})
    if _is_regular(envelope):
        reason = (
            f"She rolls steadily every {period_s:.3g} s, as in regular waves: that is their "
            "period, and hers does not show. Make a roll test in calm water."
        )
        return replace(estimate, reason=reason)

    posterior, reason = _with_hints(Posterior.of(roll, pitch, record.step_s, observed), hints)
    plots = {"spectrum": measured, "posterior": Curve(posterior.frequency, posterior.weight)}
    natural = posterior.natural_frequency()
    if reason := reason or _doubt(natural, period_s):
        return replace(estimate, reason=reason, curves=plots)
    values = _values(natural, posterior.log_damping_ratio(), rms)
    parts, sea = curves.split(measured, natural.value, values["damping_ratio"].value)
    figures["sea_period_s"] = 2 * math.pi / sea
    return replace(estimate, values=values, figures=figures, curves=plots | parts)


def _too_few(record: Record) -> str:
    return f"The record is too short: it has only {len(record)} samples. Record for longer."


def _newest(record: Record) -> tuple[Record, float]:
    """The newest `MAX_PERIODS` periods, and the observed frequency in them."""
    observed = bands.observed_frequency(record.roll, record.step_s)
    count = int(MAX_PERIODS * 2 * math.pi / observed / record.step_s)
    if count >= len(record):
        return record, observed
    record = record.cut(-count)
    return record, bands.observed_frequency(record.roll, record.step_s)


def _angle(record: Record) -> Array:
    """Roll. One made from a rate is made again, as removing its drift leaves a false hump."""
    if record.integrated and record.roll_rate is not None:
        return np.cumsum(record.roll_rate - record.roll_rate.mean()) * record.step_s
    return record.roll


def _envelope(roll: Array, step_s: float, observed: float) -> Array:
    """The amplitude of the roll within an octave or so of the observed frequency."""
    frequency = 2 * np.pi * np.fft.fftfreq(len(roll), step_s)
    passed = (frequency > observed / 2.5) & (frequency < observed * 2.5)
    return np.abs(np.fft.ifft(2 * passed * np.fft.fft(signal.detrend(roll))))


def _is_regular(envelope: Array) -> bool:
    low, middle, high = np.percentile(envelope, [25, 50, 75])
    return bool(high - low < STEADY_ENVELOPE * middle)


def _with_hints(posterior: Posterior, hints: Hints) -> tuple[Posterior, str | None]:
    """The posterior given the hints, or as it was with the reason why they cannot both be right."""
    if hints.decay and hints.decay.valid:
        damping = hints.decay.values.get("equivalent_damping")
        if damping and damping.value > 0:
            posterior = posterior.given_damping(damping.value)
    if not hints.period_range_s:
        return posterior, None
    shortest, longest = hints.period_range_s
    band = 2 * math.pi / longest, 2 * math.pi / shortest
    if posterior.share(*band) >= LEAST_IN_RANGE:
        return posterior.within(*band), None
    return posterior, (
        f"The roll points to a natural period near "
        f"{2 * math.pi / posterior.natural_frequency().value:.3g} s, outside period_range_s "
        f"({shortest:g} to {longest:g} s). Check her stability by other means, and that setting."
    )


def _doubt(natural: Value, observed_s: float) -> str | None:
    """Why the posterior is too wide to answer from, if it is."""
    below = 2 * math.log(natural.value / natural.low)
    above = 2 * math.log(natural.high / natural.value)
    if below <= MAX_BELOW and above <= MAX_ABOVE:
        return None
    span = f"from {2 * math.pi / natural.high:.3g} to {2 * math.pi / natural.low:.3g} s"
    return (
        f"Her own roll cannot yet be told from the waves: she rolls every {observed_s:.3g} s, but "
        f"her natural period could be anything {span}. Do not judge GM by this roll. {_REMEDY}"
    )


def _values(natural: Value, log_ratio: Value, rms: float) -> dict[str, Value]:
    """The published values. Roll of variance σ² moves the equivalent c1 by 3 σ² c3."""
    margin = Value.normal(0, math.hypot(MODEL_SD, 3 * rms**2 * CUBIC_SD)).high
    c1 = natural.value**2
    below = math.hypot(math.log(c1 / natural.low**2), margin)
    above = math.hypot(math.log(natural.high**2 / c1), margin)
    ratio = log_ratio.through(math.exp)
    damping = ratio.through(lambda zeta: 2 * zeta * natural.value)
    return {
        "c1": Value(c1, c1 * math.exp(-below), c1 * math.exp(above)),
        "b1": damping,
        "equivalent_damping": damping,
        "damping_ratio": ratio,
    }
