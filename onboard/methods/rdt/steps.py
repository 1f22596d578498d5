"""The steps of the method, in order."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.coefficients import Coefficients, largest_roll
from onboard.methods.common.limits import no_stiffness
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.selection import NONLINEAR_TERMS
from onboard.methods.rdt import confirmation, predict, svr
from onboard.methods.rdt.harmonics import Harmonics, fit_harmonics
from onboard.methods.rdt.lines import SpectralLines, transform
from onboard.methods.rdt.resonance import Normal, fit_resonance
from onboard.methods.rdt.separate import separate
from onboard.methods.rdt.sums import Functions, RunningSums
from onboard.model import Regime, natural_period
from onboard.record import Array, Record
from onboard.signal.period import dominant_period

MIN_PERIODS = 60
LAG_PERIODS = 2.0


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """The estimate for a whole record."""
    period_s = dominant_period(record)
    return answer(record, period_s, sums_for(record, period_s, None), regime, hints)


def sums_for(
    record: Record, period_s: float | None, held: RunningSums | None
) -> RunningSums | None:
    """Sums whose lags suit this period, moved to `record`: `held` itself, if it will do.

    The lags change only when the period crosses an octave. None if the record is too short.
    """
    if period_s is None:
        return None
    samples = 2 ** math.ceil(math.log2(max(period_s / record.step_s, 4)))
    stride = max(samples // 32, 1)
    lags = 2 * samples // stride + 1
    if len(record) < 4 * stride * lags:
        return None
    sums = held if held and held.shape == (stride, lags) else RunningSums(stride, lags)
    sums.move(record)
    return sums


def answer(
    record: Record, period_s: float | None, sums: RunningSums | None, regime: Regime, hints: Hints
) -> Estimate:
    """The estimate for a record, given the period of its motion and its sums."""
    return accepted("rdt")(partial(_candidate, period_s, sums))(record, regime, hints)


def _candidate(
    period_s: float | None, sums: RunningSums | None, record: Record, regime: Regime, hints: Hints
) -> Estimate:
    """Return the candidate estimate, or raise `Unidentifiable` with the signatures to plot."""
    period_s = checked_period(record, MIN_PERIODS, period_s)
    if sums is None:
        raise Unidentifiable(confirmation.CANNOT_TELL)

    functions = svr.without_false_rate(sums.functions().until(LAG_PERIODS * period_s))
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
    drawn = Estimate("rdt", regime, record.start_s, record.end_s, figures=figures, curves=curves)
    if not (0.5 < natural_period(apparent[1]) / period_s < 2 and functions.segments):
        raise Unidentifiable(confirmation.CANNOT_TELL, drawn)

    lines = transform(record, natural_period(apparent[1]))
    try:
        terms = _terms(lines, apparent, hints)
    except Unidentifiable as refusal:
        raise Unidentifiable(refusal.reason, drawn) from None
    if not terms.mean["c1"] > 0:
        raise no_stiffness(regime, drawn)
    amplitude, period_s = 2 * lines.rms, natural_period(terms.mean["c1"])
    curves |= terms.curves(figures["max_roll_rad"]) | _svr_curves(functions, state, apparent)
    curves["predicted_decay"] = predict.banded_decay(terms, amplitude)
    curves["predicted_response"] = predict.response(predict.polynomial(terms), period_s, amplitude)
    return replace(
        drawn,
        values=terms.values(amplitude),
        covariance=terms.pairs,
        figures=figures | {"amplitude_rad": amplitude},
        curves=curves,
        note=_note(terms),
    )


def _terms(lines: SpectralLines, apparent: Array, hints: Hints) -> Coefficients:
    """Return the coefficients, or raise `Unidentifiable` if the resonance may be the waves'."""
    spectral = hints.earlier.get("spectral")
    spectral = spectral if spectral and spectral.valid else None
    restoring = float(apparent[1])
    start = np.array([np.clip(apparent[0], 0.03 * restoring**0.5, 0.3 * restoring**0.5), restoring])
    harmonics = fit_harmonics(lines, start, None)
    confirmation.check_apparent_stiffness(restoring, harmonics, spectral)
    linear = _linear(lines, start, harmonics)
    if linear is None:
        raise Unidentifiable(confirmation.CANNOT_TELL)
    confirmation.check_fitted_terms(restoring, linear, harmonics, spectral)
    if spectral and not confirmation.vouched(harmonics, restoring):
        linear = confirmation.widened(linear, spectral)

    if harmonics and hints.terms is not None:
        harmonics = fit_harmonics(lines, linear.mean, hints.terms)
    return separate(linear, harmonics, lines.slopes, hints.known)


def _linear(lines: SpectralLines, start: Array, harmonics: Harmonics | None) -> Normal | None:
    """The equivalent linear terms, from the resonance and the harmonics together."""
    if harmonics is None:
        vague = Normal(start, np.diag([start[1], start[1] ** 2]))
        return fit_resonance(lines, np.zeros_like(lines.roll), start, vague)
    moment = (
        harmonics.mean[2:] @ lines.nonlinear[[NONLINEAR_TERMS.index(n) for n in harmonics.names]]
    )
    return fit_resonance(
        lines, moment, start, Normal(harmonics.mean[:2], harmonics.covariance[:2, :2])
    )


def _svr_curves(functions: Functions, state: Array, linear: Array) -> dict[str, Curve]:
    """Hou's f(φ, φ′), and what that model predicts with it (Eq. 37)."""
    nonlinear = svr.nonlinear_part(state, linear)

    def moment(at: Array) -> Array:
        return at @ linear[::-1] + nonlinear(at)

    period_s = natural_period(linear[1])
    return {
        "nonlinear_part": Curve(functions.lag_s, nonlinear(state[:2].T)),
        "svr_decay": predict.decay(moment, period_s, functions.trigger),
        "svr_response": predict.response(moment, period_s, functions.trigger),
    }


def _note(terms: Coefficients) -> str | None:
    merged = [
        name for name, parts in (("b1", {"b2", "b3"}), ("c1", {"c3"})) if not parts & {*terms.mean}
    ]
    if not merged:
        return None
    return (
        f"{' and '.join(merged)}: the equivalent linear value in this sea. No nonlinear part is "
        "separated from it, which needs harmonics that stand clear of the noise and the waves."
    )
