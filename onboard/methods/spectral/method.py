"""From a stretch of irregular roll to an estimate, or to the reason why there is none."""

import math
from dataclasses import replace

import numpy as np

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.record_checks import objection
from onboard.methods.spectral import bands, curves, verdict
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Regime, Value
from onboard.record import Array, Record
from onboard.signal.decimate import decimate

MIN_PERIODS, MAX_PERIODS = 30, 600
"""Observed periods that it needs, and the most that it uses."""
SAMPLES_PER_PERIOD = 20
STEADY_PERIODS = 300
"""Before the data are seen, her frequency is taken to change about once in so many periods."""
LEAST_IN_RANGE = 0.05
AMPLITUDE_OVER_RMS = 1.88
"""A harmonic roll of this amplitude has the equivalent quadratic damping of a Gaussian one."""
NOTE = "b1 and c1: the equivalent linear values in this sea, with their nonlinear parts in them."


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """c1 at the end of `record`, and the equivalent linear damping.

    The roll spectrum is the ship's resonance times that of an unknown excitation. A network
    trained on a wide family of seas gives the whole posterior of the natural frequency, and the
    method answers only where that is one narrow peak (docs/methods/spectral.md). It reads the
    newest `MAX_PERIODS` periods, of which the last count most. The cost is O(n log n).
    """
    period_s = None
    if len(record) >= 2 * MIN_PERIODS:
        record, period_s = _newest(record)
        if record.end_s - record.start_s < MIN_PERIODS * period_s:
            period_s = None  # the spectrum of so few rolls does not show it
    reason = objection(record, MIN_PERIODS, period_s)
    if reason or period_s is None:
        reason = reason or "The record is too short. Record for longer."
        return Estimate("spectral", regime, record.start_s, record.end_s, reason)

    thinned = decimate(record, period_s, SAMPLES_PER_PERIOD)
    estimate = _estimate(thinned, _with_decay(_at_end(thinned), hints), regime, hints)
    return replace(estimate, end_s=record.end_s)


def _newest(record: Record) -> tuple[Record, float]:
    """The newest `MAX_PERIODS` periods, and the observed period in them."""
    period_s = 2 * math.pi / bands.observed_frequency(record.roll, record.step_s)
    count = int(MAX_PERIODS * period_s / record.step_s)
    if count >= len(record):
        return record, period_s
    record = record.cut(-count)
    return record, 2 * math.pi / bands.observed_frequency(record.roll, record.step_s)


def _at_end(record: Record) -> Posterior:
    """That of the whole record, which its last half, quarter... each may show to be out of date."""
    posterior = _posterior(record)
    while True:
        record = record.cut(len(record) // 2)
        periods = (record.end_s - record.start_s) * posterior.observed / (2 * math.pi)
        if periods < MIN_PERIODS:
            return posterior
        posterior = posterior.renewed(_posterior(record), -math.expm1(-periods / STEADY_PERIODS))


def _posterior(record: Record) -> Posterior:
    pitch = record.pitch if record.pitch is not None and np.ptp(record.pitch) > 0 else None
    return Posterior.of(_angle(record), pitch, record.step_s)


def _with_decay(posterior: Posterior, hints: Hints) -> Posterior:
    if hints.decay and hints.decay.valid:
        damping = hints.decay.values.get("equivalent_damping")
        if damping and damping.value > 0:
            return posterior.given_damping(damping.value)
    return posterior


def _angle(record: Record) -> Array:
    """Roll. One made from a rate is made again, as removing its drift leaves a false hump."""
    if record.integrated and record.roll_rate is not None:
        return np.cumsum(record.roll_rate - float(record.roll_rate.mean())) * record.step_s
    return record.roll


def _estimate(record: Record, posterior: Posterior, regime: Regime, hints: Hints) -> Estimate:
    roll, observed = _angle(record), posterior.observed
    envelope = verdict.envelope(roll, record.step_s, observed)
    rms = math.sqrt(np.mean(envelope**2) / 2)
    figures = {
        "observed_period_s": 2 * math.pi / observed,
        "amplitude_rad": AMPLITUDE_OVER_RMS * rms,
    }
    plots = {"spectrum": curves.spectrum(bands.measure(roll, None, record.step_s, observed))}
    values: dict[str, Value] = {}
    reason = verdict.not_a_seaway(envelope, record.step_s, 2 * math.pi / observed)
    if reason is None:
        posterior, reason = _in_range(posterior, hints.period_range_s)
        plots["posterior"] = Curve(posterior.frequency, posterior.weight)
        reason = reason or verdict.doubt(posterior)
    if reason is None:
        values = verdict.values(posterior, rms)
        natural, ratio = math.sqrt(values["c1"].value), values["damping_ratio"].value
        parts, sea = curves.split(plots["spectrum"], natural, ratio)
        plots |= parts
        figures["sea_period_s"] = 2 * math.pi / sea
    span = record.start_s, record.end_s
    note = None if reason else NOTE
    return Estimate("spectral", regime, *span, reason, values, figures, plots, note=note)


def _in_range(
    posterior: Posterior, range_s: tuple[float, float] | None
) -> tuple[Posterior, str | None]:
    """The posterior given the possible periods, or as it was with why it cannot be right."""
    if range_s is None:
        return posterior, None
    band = 2 * math.pi / range_s[1], 2 * math.pi / range_s[0]
    if posterior.share(*band) >= LEAST_IN_RANGE:
        return posterior.within(*band), None
    return posterior, (
        f"The roll points to a natural period near "
        f"{2 * math.pi / posterior.natural_frequency().value:.3g} s, outside period_range_s "
        f"({range_s[0]:g} to {range_s[1]:g} s). Check her stability by other means, and check "
        "that setting."
    )
