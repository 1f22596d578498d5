"""Runs the steps of `rdt` in order, from a record and its running sums to an estimate.

The package's docstring cites Hou's paper, and says which steps are the paper's.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.coefficients import Coefficients, largest_roll
from onboard.methods.common.limits import no_stiffness_refusal
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.selection import NONLINEAR_TERMS
from onboard.methods.rdt import confirmation, predict, svr
from onboard.methods.rdt.harmonics import HarmonicLikelihood, fit_harmonics
from onboard.methods.rdt.resonance import EquivalentTerms, fit_resonance
from onboard.methods.rdt.separation import separate_terms
from onboard.methods.rdt.spectra import SpectralLines, spectral_lines
from onboard.methods.rdt.sums import LagFunctions, RunningSums
from onboard.model import Regime, natural_period
from onboard.record import Array, Record
from onboard.signal.period import dominant_period

_MIN_PERIODS = 60
"""The fewest roll periods that the method accepts. A judgement."""
_LAG_PERIODS = 2
"""The length of the correlations and the signature, in roll periods. A judgement."""
_LAGS_PER_PERIOD = 32
"""The most lags in a period, once that is rounded up to a power of two samples. A judgement."""
_MIN_PERIOD_SAMPLES = 4
"""The shortest period that the lags are laid out for, which leaves the splines nine points."""
_MIN_RECORD_IN_LAG_SPANS = 4
"""A record is summed only if it is this many times as long as the last lag. A judgement."""
_MAX_PERIOD_RATIO = 2
"""The largest factor between the period of Hou's regression and the motion's. A judgement."""
_START_DAMPING_RANGE = 0.03, 0.3
"""The range of the starting damping over √c, which is twice the damping ratio. A judgement.

Hou's damping reflects the waves' bandwidth as much as the ship, so it can be a poor start.
"""


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Identify damping and restoring from a whole record of roll in irregular waves."""
    period_s = dominant_period(record)
    return identify_from_sums(record, period_s, sums_for(record, period_s, None), regime, hints)


def sums_for(
    record: Record, period_s: float | None, previous: RunningSums | None
) -> RunningSums | None:
    """Return running sums over `record`, with lags that suit the period of its motion.

    The `previous` sums are moved and returned if their lags still suit, as they do until the period
    crosses an octave. None means that the record has no period, or is too short.
    """
    if period_s is None:
        return None
    samples = 2 ** math.ceil(math.log2(max(period_s / record.step_s, _MIN_PERIOD_SAMPLES)))
    stride = max(samples // _LAGS_PER_PERIOD, 1)
    lags = _LAG_PERIODS * samples // stride + 1
    if len(record) < _MIN_RECORD_IN_LAG_SPANS * stride * lags:
        return None
    sums = previous if previous and previous.shape == (stride, lags) else RunningSums(stride, lags)
    sums.move(record)
    return sums


def identify_from_sums(
    record: Record, period_s: float | None, sums: RunningSums | None, regime: Regime, hints: Hints
) -> Estimate:
    """Return the `rdt` estimate for a record, given its period and the result of `sums_for`."""
    return accepted("rdt")(partial(_candidate, period_s, sums))(record, regime, hints)


def _candidate(
    period_s: float | None, sums: RunningSums | None, record: Record, regime: Regime, hints: Hints
) -> Estimate:
    """Return the candidate estimate, or raise `Unidentifiable` with the signatures to plot."""
    period_s = checked_period(record, _MIN_PERIODS, period_s)
    if sums is None:
        raise Unidentifiable(confirmation.CANNOT_TELL)

    functions = svr.without_false_rate(sums.functions().up_to(_LAG_PERIODS * period_s))
    figures = {
        "observed_period_s": period_s,
        "segments": functions.segments,
        "trigger_rad": functions.trigger,
        "max_roll_rad": largest_roll(record),
    }
    state, apparent = svr.signature_state(functions), svr.linear_terms(functions)
    figures |= {"svr_damping": float(apparent[0]), "svr_restoring": float(apparent[1])}
    curves = {
        "signature": Curve(functions.lag_s, state[0]),
        "signature_rate": Curve(functions.lag_s, state[1]),
        "correlation": Curve(functions.lag_s, functions.correlation[0, 0]),
    }
    plots = Estimate("rdt", regime, record.start_s, record.end_s, figures=figures, curves=curves)
    period_ratio = natural_period(apparent[1]) / period_s
    if not (1 / _MAX_PERIOD_RATIO < period_ratio < _MAX_PERIOD_RATIO and functions.segments):
        raise Unidentifiable(confirmation.CANNOT_TELL, plots)

    lines = spectral_lines(record, natural_period(apparent[1]))
    try:
        terms = _confirmed_terms(lines, apparent, hints)
    except Unidentifiable as refusal:
        raise Unidentifiable(refusal.reason, plots) from None
    if not terms.mean["c1"] > 0:
        raise no_stiffness_refusal(regime, plots)
    # The significant amplitude of a narrow-band roll is twice its RMS.
    amplitude, period_s = 2 * lines.rms_roll, natural_period(terms.mean["c1"])
    curves |= terms.curves(figures["max_roll_rad"]) | _svr_curves(functions, state, apparent)
    curves["predicted_decay"] = predict.decay_with_band(terms, amplitude)
    law = predict.polynomial_law(terms)
    curves["predicted_response"] = predict.response(law, period_s, amplitude)
    return replace(
        plots,
        values=terms.values(amplitude),
        covariance=terms.pairs,
        figures=figures | {"amplitude_rad": amplitude},
        curves=curves,
        note=_equivalent_terms_note(terms),
    )


def _confirmed_terms(lines: SpectralLines, apparent: Array, hints: Hints) -> Coefficients:
    """Fit the roll equation's terms, starting from the `apparent` d1 and c1 of Hou's regression.

    Raises `Unidentifiable` if the resonance may be a peak of the waves.
    """
    spectral = hints.earlier.get("spectral")
    spectral = spectral if spectral and spectral.valid else None
    stiffness = float(apparent[1])
    low, high = (share * stiffness**0.5 for share in _START_DAMPING_RANGE)
    start = np.array([np.clip(apparent[0], low, high), stiffness])
    harmonics = fit_harmonics(lines, start, None)
    confirmation.check_apparent_stiffness(stiffness, harmonics, spectral)
    linear = _equivalent_terms(lines, start, harmonics)
    if linear is None:
        raise Unidentifiable(confirmation.CANNOT_TELL)
    confirmation.check_fitted_terms(stiffness, linear, harmonics, spectral)
    if spectral and not confirmation.harmonics_confirm(harmonics, stiffness):
        linear = confirmation.widened_to_spectral(linear, spectral)

    if harmonics and hints.terms is not None:
        harmonics = fit_harmonics(lines, linear.mean, hints.terms)
    return separate_terms(linear, harmonics, lines.linear_parts, hints.known)


def _equivalent_terms(
    lines: SpectralLines, start: Array, harmonics: HarmonicLikelihood | None
) -> EquivalentTerms | None:
    """Fit the equivalent linear terms to the resonance, with any harmonics' values as the prior.

    `start` holds their rough values. None means that too few lines lie about the resonance.
    """
    if harmonics is None:
        vague = EquivalentTerms(start, np.diag([start[1], start[1] ** 2]))
        return fit_resonance(lines, np.zeros_like(lines.roll), start, vague)
    rows = [NONLINEAR_TERMS.index(name) for name in harmonics.names]
    prior = EquivalentTerms(harmonics.mean[:2], harmonics.covariance[:2, :2])
    return fit_resonance(lines, harmonics.mean[2:] @ lines.nonlinear[rows], start, prior)


def _svr_curves(functions: LagFunctions, state: Array, linear: Array) -> dict[str, Curve]:
    """Return Hou's f(φ, φ′) along the signature, and the decay and response of the paper's model.

    `state` is from `svr.signature_state`, and `linear` holds d1 and c1 from `svr.linear_terms`.
    """
    nonlinear = svr.nonlinear_part(state, linear)

    # Eq. 37:  φ″ + d1 φ′ + c1 φ + SVR_f(φ, φ′) = K(t)
    # The paper integrates one regular wave. Harmonic balance gives the whole response curve.
    def moment(roll_and_rate: Array) -> Array:
        """Return the SVR model's damping plus restoring, in rad/s², at each state (φ, φ′)."""
        return roll_and_rate @ linear[::-1] + nonlinear(roll_and_rate)

    period_s = natural_period(linear[1])
    return {
        "nonlinear_part": Curve(functions.lag_s, nonlinear(state[:2].T)),
        "svr_decay": predict.decay(moment, period_s, functions.trigger),
        "svr_response": predict.response(moment, period_s, functions.trigger),
    }


def _equivalent_terms_note(terms: Coefficients) -> str | None:
    """Return a note on which of b1 and c1 are equivalent linear values, or None if neither is."""
    merged = [
        name for name, parts in (("b1", {"b2", "b3"}), ("c1", {"c3"})) if not parts & {*terms.mean}
    ]
    if not merged:
        return None
    return (
        f"{' and '.join(merged)}: the equivalent linear value in this sea. No nonlinear part is "
        "separated from it, which needs harmonics that stand clear of the noise and the waves."
    )
