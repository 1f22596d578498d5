"""The method `spectral`: from a stretch of irregular motion to an estimate, or to a refusal."""

import math
from dataclasses import replace

import numpy as np

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.limits import check_precision, outside_period_range, stabiliser_refusal
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.spectral import accelerometer, bands, curves, verdict
from onboard.methods.spectral.cross import Motions
from onboard.methods.spectral.inference import FEWEST_PERIODS, MotionSpectra
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Regime
from onboard.record import Array, Record
from onboard.signal.decimate import decimate

MAX_PERIODS = 600
"""The most observed periods that are read. It is the longest record in training."""
MIN_SAMPLES_PER_PERIOD = 3.5
"""A spectrum needs no waveform, only the resonance well below the Nyquist frequency."""
SAMPLES_PER_PERIOD = 20
"""A record is thinned to no fewer than this, which keeps every band in the filter's passband."""
MAX_STABILISED_C1_ERROR = 0.3
"""The widest side of c1's interval, as a share of c1, where a stabiliser may be running.

It is a judgement, and stricter than the common limit because such answers tend to be high.
"""
LEAST_IN_RANGE = 0.05
"""With less of the posterior than this inside `period_range_s`, there is no answer: a judgement."""
AMPLITUDE_OVER_RMS = 1.88
"""A harmonic roll of this amplitude has the equivalent quadratic damping of a Gaussian one."""
NOTE = "b1 and c1: the equivalent linear values in this sea, with their nonlinear parts in them."
STABILISED_NOTE = "c1 is hers without the stabiliser's action; the damping includes that action."


@accepted("spectral")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Estimate c1 at the end of `record`, and the equivalent linear damping.

    The roll spectrum is the ship's resonance times that of an unknown excitation, which her other
    motions help to measure. Networks trained on a wide family of ships and seas give the whole
    posterior of the natural frequency, and the method answers only where that is one narrow peak
    (docs/methods/spectral.md). It reads the newest `MAX_PERIODS` periods, of which the last count
    most. The cost is O(n log n).
    """
    period_s = None
    if len(record) >= 2 * FEWEST_PERIODS:
        record, period_s = _newest(record)
        if record.end_s - record.start_s < FEWEST_PERIODS * period_s:
            period_s = None  # the spectrum of so few rolls does not show it
    checked_period(record, FEWEST_PERIODS, period_s, MIN_SAMPLES_PER_PERIOD)
    if period_s is None:
        raise Unidentifiable("The record is too short. Record for longer.")

    thinned = decimate(record, period_s, SAMPLES_PER_PERIOD)
    blank = Estimate("spectral", regime, thinned.start_s, record.end_s)
    motions = _motions(thinned)
    if hints.stabiliser in ("tank", "fins") and (motions.heave is None or motions.accel_y is None):
        motions = motions._replace(yaw_rate=None)  # it is shown to be safe only with all the rest
    return _estimate(blank, MotionSpectra(motions), hints)


def _newest(record: Record) -> tuple[Record, float]:
    """Return the newest `MAX_PERIODS` periods of `record`, and the observed period in them."""
    period_s = 2 * math.pi / bands.observed_frequency(record.roll, record.step_s)
    count = int(MAX_PERIODS * period_s / record.step_s)
    if count >= len(record):
        return record, period_s
    record = record.cut(-count)
    return record, 2 * math.pi / bands.observed_frequency(record.roll, record.step_s)


def _motions(record: Record) -> Motions:
    """Return the channels of `record` that the networks read, leaving out any that is dead."""

    def live(values: Array | None) -> Array | None:
        """Return `values`, or None if they are absent, constant or not all finite."""
        return values if values is not None and 0 < np.ptp(values) < math.inf else None

    roll, yaw_rate, heading = record.roll, live(record.yaw_rate), live(record.heading)
    if record.integrated and record.roll_rate is not None:
        # Removing the drift left a false hump, so the rate is integrated again, by trapezoids.
        rate = record.roll_rate - float(record.roll_rate.mean())
        roll = (np.cumsum(rate) - rate / 2) * record.step_s
    if yaw_rate is None and heading is not None:
        yaw_rate = np.gradient(heading, record.step_s)
    others = live(record.pitch), live(record.heave), live(record.accel_y)
    return Motions(record.step_s, roll, *others, yaw_rate)


def _weigh(spectra: MotionSpectra, hints: Hints, end_s: float) -> accelerometer.Weighing:
    """Return the posterior at `end_s` from all the channels that there are, with any remarks."""
    if spectra.motions.accel_y is not None:
        return accelerometer.weigh(spectra, hints, end_s)
    stabiliser = hints.stabiliser
    at_end = spectra.updated(spectra.posterior(stabiliser), stabiliser, None)
    return accelerometer.Weighing(at_end, recent=spectra.recent(stabiliser, None))


def _with_decay(posterior: Posterior, hints: Hints) -> Posterior:
    """Return the posterior given the damping of the latest decay, if there is one."""
    if hints.decay and hints.decay.valid:
        damping = hints.decay.values.get("equivalent_damping")
        if damping and damping.value > 0:
            return posterior.given_damping(damping.value)
    return posterior


def _estimate(blank: Estimate, spectra: MotionSpectra, hints: Hints) -> Estimate:
    """Fill in the `blank` estimate from these spectra. A refusal keeps its figures and curves."""
    step_s, observed_s = spectra.motions.step_s, 2 * math.pi / spectra.observed
    envelope = verdict.envelope(spectra.motions.roll, step_s, spectra.observed)
    rms = math.sqrt(np.mean(envelope**2) / 2)
    figures = {"observed_period_s": observed_s, "amplitude_rad": AMPLITUDE_OVER_RMS * rms}
    plots = {"spectrum": curves.spectrum(spectra.bands)}
    stabilised = hints.stabiliser in ("tank", "fins")
    maybe_stabilised = hints.stabiliser != "none" and spectra.motions.shows_stabiliser
    # The benchmark `sea hulls` holds the low end of the interval with these channels.
    enough_channels = spectra.motions.shows_stabiliser and spectra.motions.pitch is not None
    try:
        verdict.check_seaway(envelope, step_s, observed_s)
        weighing = _weigh(spectra, hints, blank.end_s)
        posterior = _with_decay(weighing.posterior, hints)
        plots["posterior"] = Curve(posterior.frequency, posterior.weight)
        posterior = _in_range(posterior, hints.period_range_s)
        plots["posterior"] = Curve(posterior.frequency, posterior.weight)
        if weighing.conflict:
            raise Unidentifiable(weighing.conflict)
        if recent := weighing.recent:  # from here on, only the posterior's width can refuse
            plots["recent_posterior"] = Curve(recent.frequency, recent.weight)
            figures["recent_start_s"] = blank.end_s - spectra.recent_count * step_s
        verdict.check_single_peak(posterior, stabilised)
    except Unidentifiable as refusal:
        # With too few channels for a running stabiliser, no other remedy would give an answer.
        cause = stabiliser_refusal(hints) if stabilised and not enough_channels else refusal
        raise Unidentifiable(cause.reason, replace(blank, figures=figures, curves=plots)) from None
    values = verdict.values(posterior if maybe_stabilised else verdict.peak(posterior), rms)
    if weighing.height_m:
        values["sensor_height_m"] = weighing.height_m
    natural, ratio = math.sqrt(values["c1"].value), values["damping_ratio"].value
    parts, sea = curves.split(plots["spectrum"], natural, ratio)
    figures["sea_period_s"] = 2 * math.pi / sea
    notes = NOTE, STABILISED_NOTE if stabilised else None, weighing.note
    estimate = replace(
        blank,
        values=values,
        figures=figures,
        curves=plots | parts,
        note=" ".join(filter(None, notes)),
        allows_for_stabiliser=enough_channels,
    )
    if maybe_stabilised:
        try:
            check_precision(estimate, hints, MAX_STABILISED_C1_ERROR)
        except Unidentifiable as refusal:
            raise Unidentifiable(refusal.reason, estimate) from None
    return estimate


def _in_range(posterior: Posterior, range_s: tuple[float, float] | None) -> Posterior:
    """Return the posterior given the possible periods; refuse if it lies outside them."""
    if range_s is None:
        return posterior
    band = 2 * math.pi / range_s[1], 2 * math.pi / range_s[0]
    if posterior.share(*band) < LEAST_IN_RANGE:
        raise outside_period_range(2 * math.pi / posterior.natural_frequency().value, range_s)
    return posterior.within(*band)
