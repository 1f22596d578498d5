"""From a stretch of irregular roll to an estimate, or to the reason why there is none."""

import math
from dataclasses import replace

import numpy as np

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.limits import outside_period_range
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.spectral import bands, curves, verdict
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Regime
from onboard.record import Array, Record
from onboard.signal.decimate import decimate

MIN_PERIODS, MAX_PERIODS = 30, 600
"""Observed periods that it needs, and the most that it uses."""
MIN_SAMPLES_PER_PERIOD = 3.5
"""A spectrum needs no waveform, only the resonance well below the Nyquist frequency."""
SAMPLES_PER_PERIOD = 20
STEADY_PERIODS = 300
"""Before the data are seen, her frequency is taken to change about once in so many periods."""
LEAST_IN_RANGE = 0.05
AMPLITUDE_OVER_RMS = 1.88
"""A harmonic roll of this amplitude has the equivalent quadratic damping of a Gaussian one."""
NOTE = "b1 and c1: the equivalent linear values in this sea, with their nonlinear parts in them."


@accepted("spectral")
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
    checked_period(record, MIN_PERIODS, period_s, MIN_SAMPLES_PER_PERIOD)
    if period_s is None:
        raise Unidentifiable("The record is too short. Record for longer.")

    thinned = decimate(record, period_s, SAMPLES_PER_PERIOD)
    blank = Estimate("spectral", regime, thinned.start_s, record.end_s)
    return _estimate(blank, thinned, _with_decay(_at_end(thinned), hints), hints)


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


def _estimate(blank: Estimate, record: Record, posterior: Posterior, hints: Hints) -> Estimate:
    roll, observed = _angle(record), posterior.observed
    envelope = verdict.envelope(roll, record.step_s, observed)
    rms = math.sqrt(np.mean(envelope**2) / 2)
    figures = {
        "observed_period_s": 2 * math.pi / observed,
        "amplitude_rad": AMPLITUDE_OVER_RMS * rms,
    }
    plots = {"spectrum": curves.spectrum(bands.measure(roll, None, record.step_s, observed))}
    try:
        verdict.check_seaway(envelope, record.step_s, 2 * math.pi / observed)
        plots["posterior"] = Curve(posterior.frequency, posterior.weight)
        posterior = _in_range(posterior, hints.period_range_s)
        plots["posterior"] = Curve(posterior.frequency, posterior.weight)
        verdict.check_single_peak(posterior)
    except Unidentifiable as refusal:
        raise Unidentifiable(
            refusal.reason, replace(blank, figures=figures, curves=plots)
        ) from None
    values = verdict.values(posterior, rms)
    natural, ratio = math.sqrt(values["c1"].value), values["damping_ratio"].value
    parts, sea = curves.split(plots["spectrum"], natural, ratio)
    figures["sea_period_s"] = 2 * math.pi / sea
    return replace(blank, values=values, figures=figures, curves=plots | parts, note=NOTE)


def _in_range(posterior: Posterior, range_s: tuple[float, float] | None) -> Posterior:
    """Return the posterior given the possible periods; refuse if it lies outside them."""
    if range_s is None:
        return posterior
    band = 2 * math.pi / range_s[1], 2 * math.pi / range_s[0]
    if posterior.share(*band) < LEAST_IN_RANGE:
        raise outside_period_range(2 * math.pi / posterior.natural_frequency().value, range_s)
    return posterior.within(*band)
