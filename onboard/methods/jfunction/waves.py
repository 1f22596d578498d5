"""Finds the frequency and phase of regular waves: given, read from a channel, or fitted.

Park's paper knows both. A ship rolls at the period of the waves, and only her lag behind them tells
her own period, so a phase that cannot be trusted is refused here.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onboard.estimate import Hints
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import AMPLITUDE, FREQUENCY, QUADRATURE, RegularWaves
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.inversion.coefficient_sets import without_error
from onboard.methods.inversion.constraints import Constraints
from onboard.methods.inversion.polynomial import PolynomialFit, fit_polynomials
from onboard.methods.inversion.regression import TermRegression
from onboard.methods.inversion.smoothing import SmoothedMotion, tangent_coefficients
from onboard.methods.jfunction.steadiness import UnsteadyWaves, is_unsteady
from onboard.model import DAMPING_TERMS
from onboard.record import Array, Record
from onboard.signal.period import dominant_period
from onboard.signal.tones import Tone, fit_tone

_FAR_C1_FACTORS = 0.3, 2.5
"""Factors on c1 that the roll must rule out before it says anything of the phase.

They are a judgement.
`test_a_steady_linear_roll_cannot_pick_the_quarter_turn_of_a_probe` needs them.
"""
_NEAR_C1_FACTORS = 0.7, 1.4
"""Factors on c1 that the roll must also rule out before a fitted phase is used. A judgement."""
_NEAR_C1_SDS = 6
"""A c1 this many standard deviations from the fitted one must be ruled out too. It is a judgement.

If the errors were normal, χ² would rise by 36 there, so this tests that the interval is honest.
"""
_RULED_OUT_CHI_SQUARE = 14.0
"""The rise in χ² that rules out a value of c1. Chance gives it once in 5,000 records."""
_MAX_AMPLITUDE_SD = 0.08
"""The largest relative standard deviation of γ with a fitted phase. It is a judgement.

Beyond it, or beyond twice as many radians in the phase, the errors are far from normal.
"""

_MAX_PHASE_DRIFT_RAD = 0.05
"""A given phase is not used once the frequency's error has moved it this far. A judgement."""
_WRONG_PHASE_SDS = 5
"""A given phase is wrong beyond this many standard deviations from the fitted one.

The value is a judgement. `test_a_wrong_phase_is_refused` needs the rule.
"""
_WRONG_PHASE_MARGIN_RAD = 0.05
"""A further error that a given phase may have, however precise the fitted one is. A judgement."""
_MAX_HELD_PHASE_SHIFT_RAD = 1.0
"""A held phase is wrong if the fit turns it this far. A negative γ turns it by π.

The value is a judgement. `test_a_wrong_phase_is_refused` needs the rule.
"""

_MAX_TONE_RESIDUAL = 0.5
"""A channel gives a phase if its RMS about a sinusoid is below this share of it. A judgement."""
_PROBE_SD_RAD = 0.02
"""How far a wave probe's phase may be from whole quarter turns off the moment's. A judgement."""
_MAX_QUADRANT_SD_RAD = math.pi / 8
"""The largest standard deviation of a fitted phase that still picks a probe's quarter turn.

The boundary between two quarter turns is then two standard deviations away.
"""
_PROBE_AGREEMENT_SDS = 3
"""A probe must be within this many standard deviations of the fitted phase. A judgement."""

_AT_REST_SHARE = 0.05
"""She starts from rest if her first state is below this share of her steady roll. A judgement."""
_MIN_LATE_PERIODS = 4
"""The fewest periods from which the later half of a record gives its own period. A judgement."""

_PROBE_NOTE = "The phase is the wave channel's, whose probe is taken to be abreast of her."
_WRONG_PHASE = (
    "The phase of the excitation does not agree with the roll. It is θ in γ cos(ωt + θ), with "
    "t from the record's time zero: check it, and the sign of the roll."
)


class FittedWaves(NamedTuple):
    """The exciting moment of regular waves, with the polynomial fit that found it."""

    waves: RegularWaves
    fit: PolynomialFit
    note: str
    """A sentence for the user that says where the phase came from."""
    phase_is_fitted: bool = False
    """Whether the phase comes from the roll itself, and not from a channel or the user."""

    def sd(self, name: str) -> float:
        """Return the standard deviation of the named parameter of the fit."""
        return self.fit.choice.with_quintic_error.combination({name: 1.0}).sd


def find_excitation(
    record: Record, period_s: float, hints: Hints, constraints: Constraints
) -> FittedWaves:
    """Fit the waves' moment γ cos(ωt + θ) and the restoring, holding θ wherever it is known.

    The phase is the first of these that can be used: the user's, a moment channel's, a wave
    probe's, and the fitted one. `period_s` is that of the motion, and `constraints` must give the
    damping.

    Raises:
        UnsteadyWaves: The phase would have to be fitted, but the waves are not steady.
        Unidentifiable: The roll contradicts the phase, or there is none and the roll cannot tell.
    """
    start = _initial_motion(record, period_s, constraints)
    moment = _channel_tone(start.record, start.record.moment, period_s)
    if moment and hints.excitation_phase is None:
        return _fit_with_phase(start, constraints, moment, "The phase is the moment channel's.")

    free = _fit_waves(start, constraints, "The phase is fitted.")._replace(phase_is_fitted=True)
    phase_sd = free.sd(QUADRATURE) / free.waves.amplitude
    drift_sd = free.sd(FREQUENCY) * abs(free.waves.zero_s)
    if hints.excitation_phase is not None and drift_sd < _MAX_PHASE_DRIFT_RAD:
        given = Tone(1.0, free.waves.frequency, hints.excitation_phase, 0.0, 0.0, math.inf, 0.0)
        held = _fit_with_phase(start, constraints, given, "The phase is the given one.")
        difference = _wrapped(float(held.waves.angle(free.waves.zero_s)) - free.waves.phase)
        if (
            abs(difference) > _WRONG_PHASE_SDS * phase_sd + _WRONG_PHASE_MARGIN_RAD
            and _rules_out_c1(free, _FAR_C1_FACTORS)
            and not is_unsteady(free.fit)
        ):
            raise Unidentifiable(_WRONG_PHASE)
        return held
    if "c1" not in free.fit.choice.free:
        return free

    # A fitted phase rests on a transient or on the third harmonic. Both are faint: unsteady waves
    # can mimic them, and in a steady linear roll so can the noise.
    if is_unsteady(free.fit):
        raise UnsteadyWaves(_no_phase_reason("a roll as unsteady as this", hints))
    if _rules_out_c1(free, _FAR_C1_FACTORS):
        wave = _channel_tone(start.record, start.record.wave, period_s)
        if wave and (probe := _aligned_probe(wave, free.waves, phase_sd)):
            with suppress(Unidentifiable):
                return _fit_with_phase(start, constraints, probe, _PROBE_NOTE)
        near = 1 + _NEAR_C1_SDS * free.sd("c1") / free.fit.motion.terms["c1"]
        precise = max(free.sd(AMPLITUDE) / free.waves.amplitude, phase_sd / 2) < _MAX_AMPLITUDE_SD
        if precise and _rules_out_c1(free, (near, 1 / near, *_NEAR_C1_FACTORS)):
            return free
    raise Unidentifiable(_no_phase_reason("a steady roll", hints))


def _aligned_probe(wave: Tone, fitted: RegularWaves, phase_sd: float) -> Tone | None:
    """Return a wave probe's tone, turned by whole quarter turns to the phase of the fitted waves.

    A probe abreast of the ship is in phase or in quadrature with the moment, of either sign.
    `phase_sd` is the error of the fitted phase in rad. None means that the fitted phase is more
    precise than a probe's, too vague to pick the quarter turn, or in disagreement with the probe.
    """
    difference = _wrapped(float(fitted.angle(wave.middle_s)) - wave.phase)
    remainder = math.remainder(difference, math.pi / 2)
    agrees = abs(remainder) < _PROBE_AGREEMENT_SDS * phase_sd
    if not (_PROBE_SD_RAD < phase_sd < _MAX_QUADRANT_SD_RAD and agrees):
        return None
    return wave._replace(
        phase=wave.phase + difference - remainder, phase_sd=math.hypot(wave.phase_sd, _PROBE_SD_RAD)
    )


def _no_phase_reason(roll: str, hints: Hints) -> str:
    """Return the cause and remedy for a record with no usable phase. `roll` describes its roll."""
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


def _initial_motion(record: Record, period_s: float, constraints: Constraints) -> SmoothedMotion:
    """Return the smoothed record, with the starting values of a ship at resonance with the waves.

    The waves' frequency is taken from the later half of the record, which has the least transient.
    Unless the roll starts from rest, the waves may also settle over their first periods.
    """
    late = record.cut(len(record) // 2)
    if late.end_s - late.start_s > _MIN_LATE_PERIODS * period_s:
        period_s = dominant_period(late) or period_s
    damping = {name: constraints.given.mean[name] for name in DAMPING_TERMS}
    motion = SmoothedMotion.initial(record, period_s, damping, None)
    late_blocks = motion.record.cut(len(motion.record) // 2)
    tone = fit_tone(late_blocks.roll, late_blocks.time, period_s)
    roll, rate = motion.roll_and_rate()
    # At resonance the waves' moment balances the damping, and leads the roll by 90°.
    mean_damping = float(tangent_coefficients(damping, roll, rate)[1].mean())
    amplitude = mean_damping * tone.frequency * tone.amplitude
    middle_s = (record.start_s + record.end_s) / 2
    phase = tone.phase + tone.frequency * (middle_s - tone.middle_s) + math.pi / 2
    waves = RegularWaves(amplitude, tone.frequency, phase, middle_s, drifting=True)
    if math.hypot(roll[0], rate[0] / tone.frequency) > _AT_REST_SHARE * tone.amplitude:
        waves = waves.with_ramps(record.start_s, record.end_s)
    return replace(motion, terms=damping | {"c1": tone.frequency**2}, excitation=waves)


def _fit_waves(start: SmoothedMotion, constraints: Constraints, note: str) -> FittedWaves:
    """Run the polynomial fit from a motion in regular waves. `note` names the phase's source."""
    fit = fit_polynomials(start, constraints)
    assert isinstance(fit.motion.excitation, RegularWaves)
    return FittedWaves(fit.motion.excitation, fit, note)


def _fit_with_phase(
    start: SmoothedMotion, constraints: Constraints, tone: Tone, note: str
) -> FittedWaves:
    """Fit the waves with their phase held at a tone's, and their frequency unless its error is ∞.

    The tone's errors pass into the fit. Raises `Unidentifiable` if the roll reverses the phase.
    """
    assert isinstance(start.excitation, RegularWaves)
    amplitude = start.excitation.amplitude
    sds = {QUADRATURE: tone.phase_sd * amplitude, FREQUENCY: tone.frequency_sd}
    sds = {name: sd for name, sd in sds.items() if math.isfinite(sd)}
    given = Coefficients(dict.fromkeys(sds, 0.0), np.diag(list(sds.values())) ** 2)
    waves = replace(
        start.excitation, frequency=tone.frequency, phase=tone.phase, zero_s=tone.middle_s
    )
    held = _fit_waves(replace(start, excitation=waves), constraints.with_given(given), note)
    if abs(_wrapped(held.waves.phase - tone.phase)) > _MAX_HELD_PHASE_SHIFT_RAD:
        raise Unidentifiable(_WRONG_PHASE)
    return held


def _channel_tone(record: Record, values: Array | None, period_s: float) -> Tone | None:
    """Return the sinusoid near `period_s` in a channel of the record, such as its moment.

    None means that the channel is missing or constant, or is not mostly that sinusoid.
    """
    if values is None or np.ptp(values) == 0:
        return None
    tone = fit_tone(values, record.time, period_s)
    return tone if tone.relative_residual < _MAX_TONE_RESIDUAL else None


def _wrapped(angle: float) -> float:
    """Return an angle in radians, less the whole turns that bring it between −π and π."""
    return math.remainder(angle, 2 * math.pi)


def _rules_out_c1(free: FittedWaves, factors: tuple[float, ...]) -> bool:
    """Return whether the record fits clearly worse with the fitted c1 times each of the factors.

    The waves and the other free parameters are fitted anew for each, as in a profile likelihood.
    """
    fit, motion = free.fit, free.fit.motion
    # A linearised change of phase carries the fitted ramps along at their present share of the
    # waves. Ramps that were fitted to noise would then count against every other c1, so each c1 is
    # tried from waves without them too.
    starts = [free.waves]
    if free.waves.ramps:
        no_ramps = {name: ramp._replace(size=0.0) for name, ramp in free.waves.ramps.items()}
        starts.append(replace(free.waves, ramps=no_ramps))

    def chi_square(factor: float) -> float:
        """Return the least χ² over the starting waves, with c1 held at `factor` times its fit."""
        return min(chi_square_about(waves, factor * motion.terms["c1"]) for waves in starts)

    def chi_square_about(waves: RegularWaves, c1: float) -> float:
        """Return the χ² of a refit that is linearised about `waves`, with c1 held at `c1`."""
        trial = replace(motion, terms={**motion.terms, "c1": c1}, excitation=waves)
        names, problem = trial.linearised()
        r_factor = problem.whiten(fit.noise_ratio).r_factor
        regression = TermRegression(names, r_factor, fit.regression.variance)
        given = dict(fit.choice.constraints.given.mean) | {"c1": c1}
        if "c3" in fit.choice.unpublished:
            del given["c3"]
        refitted = tuple(name for name in names if name not in given)
        return regression.solve(refitted, Constraints(without_error(given)))[1]

    if motion.terms["c1"] <= 0:
        return False
    best = chi_square(1.0)
    return all(chi_square(factor) > best + _RULED_OUT_CHI_SQUARE for factor in factors)
