"""The frequency and phase of the excitation: given, read from a channel, or fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from onboard.estimate import Hints
from onboard.methods.inversion.polynomial import Fit, Path, fit_polynomials, tangents
from onboard.methods.inversion.regression import Constraints, Regression
from onboard.methods.inversion.tones import Tone, fit_tone
from onboard.methods.inversion.verdict import Unidentifiable
from onboard.methods.terms import Coefficients
from onboard.model import DAMPING_TERMS
from onboard.record import Array, Record
from onboard.stream.regime import dominant_period

AMPLITUDE, SINE, FREQUENCY = "excitation_amplitude", "sine", "excitation_frequency"

_RIVALS = (0.4, 0.7, 1.4, 2.5)
"""Factors on c1 that the record must rule out before a fitted phase is believed."""
_RULED_OUT = 14.0
"""The rise in χ² that does so."""
_UNSTEADY = 0.005
"""The misfit, as a share of the roll, beyond which a fitted phase may be an artefact."""
_WIDEST = 0.08
"""The largest relative error of γ with a fitted phase. Beyond it the errors are not normal."""
_PROBE_SD = 0.02
"""How far a wave probe may be from a whole quarter turn off the moment, in radians."""
_TOO_STEADY = "a steady roll cannot tell her natural period"
_NO_PHASE = (
    "Without the phase of the excitation, {}. The period of the motion is that of the waves, not "
    "hers. Give the phase (--excitation-phase), or include the start of the motion from rest."
)
_WRONG_PHASE = (
    "The phase of the excitation does not agree with the roll. It is θ in γ cos(ωt + θ), with "
    "t from the record's time zero: check it, and the sign of the roll."
)


@dataclass(frozen=True)
class Waves:
    """amplitude × cos(frequency × (t − zero_s) + phase)."""

    amplitude: float
    frequency: float
    phase: float
    zero_s: float

    def angle(self, time: Array | float) -> Array:
        """The argument of the cosine."""
        return np.asarray(self.frequency * (time - self.zero_s) + self.phase)

    def forces(self, time: Array) -> dict[str, Array]:
        """What the amplitude, a part in quadrature, and a change of frequency each multiply."""
        sine = -np.sin(self.angle(time))
        detuned = self.amplitude * (time - self.zero_s) * sine
        return {AMPLITUDE: np.cos(self.angle(time)), SINE: sine, FREQUENCY: detuned}

    def after(self, values: Mapping[str, float]) -> Self:
        """With the part in quadrature turned into phase."""
        cosine, sine = values[AMPLITUDE], values[SINE]
        return type(self)(
            math.hypot(cosine, sine),
            self.frequency + values[FREQUENCY],
            self.phase + math.atan2(sine, cosine),
            self.zero_s,
        )


class Excitation(NamedTuple):
    """The waves, with the fit that found them."""

    waves: Waves
    fit: Fit
    note: str

    def sd(self, name: str) -> float:
        """The standard deviation of one of the fit's parameters."""
        return self.fit.choice.coefficients.combination({name: 1.0}).sd


def find_excitation(
    record: Record, period_s: float, hints: Hints, constraints: Constraints
) -> Excitation:
    """Fit γ cos(ωt + θ) to J plus the restoring, holding the phase wherever it is known."""
    start = _first_path(record, period_s, constraints)
    moment = _tone(start.record, start.record.moment, period_s)
    if moment and hints.excitation_phase is None:
        return _held(start, constraints, moment, "The phase is the moment channel's.")

    free = _fitted(start, constraints, "The phase is fitted.")
    doubt = _doubt(free)
    phase_sd = free.sd(SINE) / free.waves.amplitude
    drift_sd = free.sd(FREQUENCY) * abs(free.waves.zero_s)
    # Far from time zero, a small error in the frequency leaves nothing of a given phase.
    if hints.excitation_phase is not None and drift_sd < 0.5:
        given = Tone(1.0, free.waves.frequency, hints.excitation_phase, 0.0, 0.0, math.inf, 0.0)
        held = _held(start, constraints, given, "The phase is the given one.")
        apart = _turn(float(held.waves.angle(free.waves.zero_s)) - free.waves.phase)
        if doubt is None and abs(apart) > 5 * phase_sd + 0.05:
            raise Unidentifiable(_WRONG_PHASE)
        return held
    if doubt:
        raise Unidentifiable(_NO_PHASE.format(doubt))

    # Where the probe stands decides its phase, so the roll must bear out which quarter it is in.
    wave = _tone(start.record, start.record.wave, period_s)
    if wave and _PROBE_SD < phase_sd < 0.25:
        quarters = _turn(float(free.waves.angle(wave.middle_s)) - wave.phase) / (math.pi / 2)
        if abs(quarters - round(quarters)) * math.pi / 2 < 3 * phase_sd:
            wave = wave._replace(
                phase=wave.phase + round(quarters) * math.pi / 2,
                phase_sd=math.hypot(wave.phase_sd, _PROBE_SD),
            )
            return _held(start, constraints, wave, "The phase is the wave channel's.")
    if free.sd(AMPLITUDE) > _WIDEST * free.waves.amplitude or phase_sd > 2 * _WIDEST:
        raise Unidentifiable(_NO_PHASE.format(_TOO_STEADY))
    return free


def _first_path(record: Record, period_s: float, constraints: Constraints) -> Path:
    """As if she were at resonance. The later half of the record has the least transient."""
    late = record.cut(len(record) // 2)
    if late.end_s - late.start_s > 4 * period_s:
        period_s = dominant_period(late) or period_s
    damping = {name: constraints.given.mean[name] for name in DAMPING_TERMS}
    path = Path.first(record, period_s, damping, None)
    thin = path.record.cut(len(path.record) // 2)
    roll = fit_tone(thin.roll, thin.time, period_s)
    drag = float(tangents(damping, *path.motion())[1].mean())
    middle_s = (record.start_s + record.end_s) / 2
    phase = roll.phase + roll.frequency * (middle_s - roll.middle_s) + math.pi / 2
    waves = Waves(drag * roll.frequency * roll.amplitude, roll.frequency, phase, middle_s)
    return replace(path, terms=damping | {"c1": roll.frequency**2}, drive=waves)


def _fitted(start: Path, constraints: Constraints, note: str) -> Excitation:
    fit = fit_polynomials(start, constraints)
    assert isinstance(fit.path.drive, Waves)
    return Excitation(fit.path.drive, fit, note)


def _held(start: Path, constraints: Constraints, tone: Tone, note: str) -> Excitation:
    """With the tone's phase, and its frequency unless that is infinitely uncertain."""
    assert isinstance(start.drive, Waves)
    amplitude = start.drive.amplitude
    sds = {SINE: tone.phase_sd * amplitude, FREQUENCY: tone.frequency_sd}
    sds = {name: sd for name, sd in sds.items() if math.isfinite(sd)}
    given = Coefficients(dict.fromkeys(sds, 0.0), np.diag(list(sds.values())) ** 2)
    waves = Waves(amplitude, tone.frequency, tone.phase, tone.middle_s)
    held = _fitted(replace(start, drive=waves), constraints.giving(given), note)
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


def _doubt(free: Excitation) -> str | None:
    """Why a fitted phase cannot be believed.

    It rests on a transient or on the third harmonic. Both are faint, and unsteady waves or a
    motion other than roll can mimic them. In a steady linear roll, noise alone can.
    """
    fit, path = free.fit, free.fit.path
    if "c1" not in fit.choice.free:
        return None
    rigid = math.exp(fit.problem.log_slacks(1.0)[0])
    exact, slack = fit.problem.whiten(rigid), fit.problem.whiten(fit.slack)
    misfit = math.sqrt(max(exact.variance - fit.noise**2, 0.0)) / path.smooth.std()
    if 2 * (slack.log_evidence - exact.log_evidence) > _RULED_OUT and misfit > _UNSTEADY:
        return "a roll as unsteady as this cannot tell her natural period"

    def chi_square(factor: float) -> float:
        c1 = factor * path.terms["c1"]
        names, problem = replace(path, terms={**path.terms, "c1": c1}).linearised()
        regression = Regression(names, problem.whiten(fit.slack).root, fit.regression.variance)
        terms = dict(fit.choice.constraints.given.mean) | {"c1": c1}
        terms.pop("c3", None)
        given = Coefficients(terms, np.zeros((len(terms), len(terms))))
        return regression.solve(tuple(n for n in names if n not in terms), Constraints(given))[1]

    if path.terms["c1"] <= 0:
        return _TOO_STEADY
    least, near = chi_square(1.0), 1 + 6 * free.sd("c1") / path.terms["c1"]
    rivals = (near, 1 / near, *_RIVALS)
    return None if all(chi_square(f) > least + _RULED_OUT for f in rivals) else _TOO_STEADY
