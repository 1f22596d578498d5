"""The frequency and phase of the excitation: given, read from a channel, or fitted."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onboard.estimate import Hints
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import AMPLITUDE, FREQUENCY, QUADRATURE, RegularWaves
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.inversion.polynomial import (
    PolynomialFit,
    SmoothedMotion,
    fit_polynomials,
    tangents,
)
from onboard.methods.inversion.regression import Constraints, TermRegression
from onboard.model import DAMPING_TERMS
from onboard.record import Array, Record
from onboard.signal.period import dominant_period, noise_level
from onboard.signal.tones import Tone, fit_tone

_FAR, _NEAR = (0.3, 2.5), (0.7, 1.4)
"""Factors on c1 that the record must rule out before a fitted phase is believed."""
_RULED_OUT = 14.0
"""The rise in χ² that does so."""
_UNSTEADY, _UNSTEADY_FROM_REST = 0.0005, 0.005
"""The misfit, as a share of the roll, beyond which a fitted phase may be an artefact."""
_CLEAR_MISFIT = 5.0
"""Twice the gain in log evidence that shows a misfit. Chance gives it once in a hundred."""
_ROUGH = 0.025
"""The same for all that is not white noise, whatever its cause."""
_AT_REST = 0.05
"""She starts from rest if her first state is below this share of her steady roll."""
_WIDEST = 0.08
"""The largest relative error of γ with a fitted phase. Beyond it the errors are not normal."""
_LOST_PHASE = 0.05
"""A given phase is of no use once the error in the frequency has moved it this far, in radians."""
_PROBE_SD = 0.02
"""How far a wave probe may be from a whole quarter turn off the moment, in radians."""
_PROBE_NOTE = "The phase is the wave channel's, whose probe is taken to be abreast of her."
_WRONG_PHASE = (
    "The phase of the excitation does not agree with the roll. It is θ in γ cos(ωt + θ), with "
    "t from the record's time zero: check it, and the sign of the roll."
)


class Unsteady(Unidentifiable):
    """The waves change during the record, so a part of it is tried next.

    Where the phase is known, `partial` holds the answer for the whole record all the same.
    """


class FittedWaves(NamedTuple):
    """The waves, with the fit that found them."""

    waves: RegularWaves
    fit: PolynomialFit
    note: str
    phase_is_fitted: bool = False
    """The phase comes from the roll itself, and not from a channel or the user."""

    def sd(self, name: str) -> float:
        """The standard deviation of one of the fit's parameters."""
        return self.fit.choice.cautious.combination({name: 1.0}).sd


def find_excitation(
    record: Record, period_s: float, hints: Hints, constraints: Constraints
) -> FittedWaves:
    """Fit γ cos(ωt + θ) to J plus the restoring, holding the phase wherever it is known."""
    start = _first_path(record, period_s, constraints)
    moment = _tone(start.record, start.record.moment, period_s)
    if moment and hints.excitation_phase is None:
        return _held(start, constraints, moment, "The phase is the moment channel's.")

    free = _fitted(start, constraints, "The phase is fitted.")._replace(phase_is_fitted=True)
    phase_sd = free.sd(QUADRATURE) / free.waves.amplitude
    drift_sd = free.sd(FREQUENCY) * abs(free.waves.zero_s)
    if hints.excitation_phase is not None and drift_sd < _LOST_PHASE:
        given = Tone(1.0, free.waves.frequency, hints.excitation_phase, 0.0, 0.0, math.inf, 0.0)
        held = _held(start, constraints, given, "The phase is the given one.")
        apart = _turn(float(held.waves.angle(free.waves.zero_s)) - free.waves.phase)
        if (
            abs(apart) > 5 * phase_sd + 0.05
            and _rules_out(free, _FAR)
            and not is_unsteady(free.fit)
        ):
            raise Unidentifiable(_WRONG_PHASE)
        return held
    if "c1" not in free.fit.choice.free:
        return free

    # A fitted phase rests on a transient or on the third harmonic. Both are faint: unsteady waves
    # can mimic them, and in a steady linear roll so can the noise.
    if is_unsteady(free.fit):
        raise Unsteady(_without_phase("a roll as unsteady as this", hints))
    if _rules_out(free, _FAR):
        wave = _tone(start.record, start.record.wave, period_s)
        if wave and (probe := _aligned(wave, free.waves, phase_sd)):
            with suppress(Unidentifiable):
                return _held(start, constraints, probe, _PROBE_NOTE)
        near = 1 + 6 * free.sd("c1") / free.fit.path.terms["c1"]
        narrow = max(free.sd(AMPLITUDE) / free.waves.amplitude, phase_sd / 2) < _WIDEST
        if narrow and _rules_out(free, (near, 1 / near, *_NEAR)):
            return free
    raise Unidentifiable(_without_phase("a steady roll", hints))


def _aligned(wave: Tone, fitted: RegularWaves, phase_sd: float) -> Tone | None:
    """A probe's tone, turned by the whole quarters that the roll bears out, if that helps.

    A probe abreast of her is in phase or in quadrature with the moment, of either sign.
    """
    apart = _turn(float(fitted.angle(wave.middle_s)) - wave.phase)
    off = math.remainder(apart, math.pi / 2)
    if not (_PROBE_SD < phase_sd < math.pi / 8 and abs(off) < 3 * phase_sd):
        return None
    return wave._replace(
        phase=wave.phase + apart - off, phase_sd=math.hypot(wave.phase_sd, _PROBE_SD)
    )


def _without_phase(roll: str, hints: Hints) -> str:
    remedy = "Give the phase (--excitation-phase), or include the start of the motion from rest."
    if hints.excitation_phase is not None:
        remedy = (
            "The given phase cannot be carried from time zero to this stretch, because the "
            "frequency is not known well enough: give a longer stretch, nearer to time zero."
        )
    return (
        f"Without the phase of the excitation, {roll} cannot tell her natural period. The period "
        f"of the motion is that of the waves, not hers. {remedy}"
    )


def _first_path(record: Record, period_s: float, constraints: Constraints) -> SmoothedMotion:
    """As if she were at resonance. The later half of the record has the least transient."""
    late = record.cut(len(record) // 2)
    if late.end_s - late.start_s > 4 * period_s:
        period_s = dominant_period(late) or period_s
    damping = {name: constraints.given.mean[name] for name in DAMPING_TERMS}
    path = SmoothedMotion.first(record, period_s, damping, None)
    thin = path.record.cut(len(path.record) // 2)
    roll = fit_tone(thin.roll, thin.time, period_s)
    drag = float(tangents(damping, *path.motion())[1].mean())
    middle_s = (record.start_s + record.end_s) / 2
    phase = roll.phase + roll.frequency * (middle_s - roll.middle_s) + math.pi / 2
    waves = RegularWaves(
        drag * roll.frequency * roll.amplitude, roll.frequency, phase, middle_s, drifting=True
    )
    first = math.hypot(
        *(values[0] / unit for values, unit in zip(path.motion(), (1, roll.frequency), strict=True))
    )
    if first > _AT_REST * roll.amplitude:
        waves = waves.with_ramps(record.start_s, record.end_s)
    return replace(path, terms=damping | {"c1": roll.frequency**2}, excitation=waves)


def _fitted(start: SmoothedMotion, constraints: Constraints, note: str) -> FittedWaves:
    fit = fit_polynomials(start, constraints)
    assert isinstance(fit.path.excitation, RegularWaves)
    return FittedWaves(fit.path.excitation, fit, note)


def _held(start: SmoothedMotion, constraints: Constraints, tone: Tone, note: str) -> FittedWaves:
    """With the tone's phase, and its frequency unless that is infinitely uncertain."""
    assert isinstance(start.excitation, RegularWaves)
    amplitude = start.excitation.amplitude
    sds = {QUADRATURE: tone.phase_sd * amplitude, FREQUENCY: tone.frequency_sd}
    sds = {name: sd for name, sd in sds.items() if math.isfinite(sd)}
    given = Coefficients(dict.fromkeys(sds, 0.0), np.diag(list(sds.values())) ** 2)
    waves = replace(
        start.excitation, frequency=tone.frequency, phase=tone.phase, zero_s=tone.middle_s
    )
    held = _fitted(replace(start, excitation=waves), constraints.giving(given), note)
    if abs(_turn(held.waves.phase - tone.phase)) > 1:
        raise Unidentifiable(_WRONG_PHASE)
    return held


def _tone(record: Record, values: Array | None, period_s: float) -> Tone | None:
    """A channel's sinusoid at about the roll's period, if that is most of the channel."""
    if values is None or np.ptp(values) == 0:
        return None
    tone = fit_tone(values, record.time, period_s)
    return tone if tone.rest < 0.5 else None


def _turn(angle: float) -> float:
    return math.remainder(angle, 2 * math.pi)


def is_unsteady(fit: PolynomialFit) -> bool:
    """Whether the roll departs clearly from what waves of one height and period would cause."""
    rigid = math.exp(fit.problem.log_slacks(1.0)[0])
    exact, slack = fit.problem.whiten(rigid), fit.problem.whiten(fit.slack)
    roll = float(fit.path.smooth.std())
    # Over a few periods, a misfit is easily mistaken for coloured noise.
    if (
        exact.squares / exact.freedom - noise_level(fit.path.record.roll) ** 2
        > (_ROUGH * roll) ** 2
    ):
        return True
    clear = 2 * (slack.log_evidence - exact.log_evidence) > _CLEAR_MISFIT
    assert isinstance(fit.path.excitation, RegularWaves)
    limit = _UNSTEADY if fit.path.excitation.ramps else _UNSTEADY_FROM_REST
    return clear and exact.variance - fit.noise**2 > (limit * roll) ** 2


def _rules_out(free: FittedWaves, factors: tuple[float, ...]) -> bool:
    """Whether the record is clearly worse explained with c1 times any of the factors."""
    fit, path = free.fit, free.fit.path

    def chi_square(factor: float) -> float:
        c1 = factor * path.terms["c1"]
        names, problem = replace(path, terms={**path.terms, "c1": c1}).linearised()
        regression = TermRegression(names, problem.whiten(fit.slack).root, fit.regression.variance)
        terms = dict(fit.choice.constraints.given.mean) | {"c1": c1}
        if "c3" in fit.choice.hidden:
            del terms["c3"]
        given = Coefficients(terms, np.zeros((len(terms), len(terms))))
        return regression.solve(tuple(n for n in names if n not in terms), Constraints(given))[1]

    if path.terms["c1"] <= 0:
        return False
    least = chi_square(1.0)
    return all(chi_square(factor) > least + _RULED_OUT for factor in factors)
