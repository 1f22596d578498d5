"""Inertia and damping from the Fourier components of a forced roll and its moment.

Han and Kinoshita, on the stochastic inverse identification of roll damping at forward speed,
Mathematical Problems in Engineering, Eq. 4.5.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from onboard.estimate import Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.anchor import choose_anchor
from onboard.methods.common.coefficients import Coefficients, regressors
from onboard.methods.common.excitation import GAIN, MeasuredMoment, evaluate
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.inversion.constraints import anchored_constraints
from onboard.methods.inversion.polynomial import HEEL, SmoothedMotion, tangents
from onboard.methods.inversion.regression import Choice, Constraints, TermRegression, joined
from onboard.methods.inversion.residuals import excess, finest_noise
from onboard.methods.inversion.result import conclude, extended
from onboard.model import DAMPING_TERMS, Regime, damping_weights
from onboard.record import Array, Record
from onboard.signal.period import noise_level
from onboard.signal.tones import steady_frequency

Spectrum = NDArray[np.complex128]

_MIN_PERIODS = 3.0
_TAPER_PERIODS = 1.5
_MIN_SPREAD = 0.02
"""The spread of the roll's squared frequencies, over their mean, that separates I from K."""
_EXCITED = 50.0
"""A line counts as excited at this many times the power of the noise."""
_FINEST_NOISE = 2e-5
_NO_SCALE = (
    "At one frequency the inertia cannot be told from the stiffness. Give the displacement and "
    "GM, or the inertia, or c1 (--known c1=...); or record a roll decay first; or force her at "
    "several frequencies in one run."
)


@accepted("harmonic")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Balance M(Ω)/φ(Ω) = K − IΩ² + iΩB on the lines of the tapered record.

    The taper's derivatives are allowed for, so the roll need not be steady. At one frequency this
    is Eq. 4.5, and b1 is the equivalent damping there. The cost is O(n log n).
    """
    period_s = checked_period(record, _MIN_PERIODS)
    moment = MeasuredMoment.of(record, period_s)
    lines = FourierBalance.of(record, period_s, moment)
    anchor = choose_anchor(hints, use_decay=not lines.varied)
    if anchor is None and not lines.varied:
        raise Unidentifiable(_NO_SCALE)
    constraints = anchored_constraints(hints, anchor)
    note = "c1 is that of the latest decay." if anchor == "decay" else None
    choice = lines.balance(replace(constraints, steady=not lines.varied))

    coefficients, amplitude, frequency = choice.coefficients, lines.amplitude, None
    figures = {"observed_period_s": period_s}
    tone = steady_frequency(lines.path.record, lines.moment)
    if tone is not None:
        frequency = tone.value
        figures = {"observed_period_s": 2 * math.pi / frequency}
        steady = Coefficients.independent({"excitation_frequency": tone})
        coefficients = joined(coefficients, steady)
        if hints.terms is None and not (lines.varied or hints.known.keys() & set(DAMPING_TERMS)):
            coefficients = _equivalent(coefficients, frequency, amplitude)
    estimate = conclude(
        "harmonic",
        record,
        regime,
        hints,
        coefficients,
        partial(evaluate, moment.updated(coefficients.mean)),
        hidden=(*choice.hidden, HEEL),
        quintic=choice.quintic,
        amplitude=amplitude,
        frequency=frequency,
    )
    return extended(estimate, note, figures=figures)


@dataclass(frozen=True)
class FourierBalance:
    """The terms of the roll equation in the frequency domain."""

    path: SmoothedMotion
    moment: Array
    taper: Array
    """The taper and its first two derivatives."""
    frequency: Array
    spectra: dict[str, Spectrum]
    acceleration: Spectrum
    noise: tuple[float, float]
    """On the roll and on the moment."""

    @classmethod
    def of(cls, record: Record, period_s: float, moment: MeasuredMoment) -> Self:
        """Transform a record."""
        path = SmoothedMotion.first(replace(record, moment=moment.values), period_s, {}, None)
        thin = path.record
        assert thin.moment is not None
        count = len(thin)
        frequency = 2 * np.pi * fft.rfftfreq(count, thin.step_s)
        rise = min(_TAPER_PERIODS * period_s / thin.step_s, (count - 1) / 2)
        edge = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) / rise, 1.0)
        window = edge - np.sin(2 * np.pi * edge) / (2 * np.pi)
        s = 1j * frequency
        taper = fft.irfft(s ** np.arange(3)[:, None] * fft.rfft(window), count)

        # Derivatives are moved onto the taper by parts, so the roll is never differenced.
        plain, first, second = fft.rfft(taper * (thin.roll - path.heel))
        moments = {name: path.blurred(m, 1.0) for name, m in regressors(*path.motion()).items()}
        moments |= {HEEL: np.ones(count), GAIN: -thin.moment}
        spectra = {name: fft.rfft(window * values) for name, values in moments.items()}
        spectra |= {"b1": s * plain - first, "c1": plain}
        roll_noise, moment_noise = (
            max(noise_level(values), _FINEST_NOISE * float(values.std()))
            for values in (thin.roll, thin.moment)
        )
        acceleration = s * s * plain - 2 * s * first + second
        return cls(
            path, thin.moment, taper, frequency, spectra, acceleration, (roll_noise, moment_noise)
        )

    @property
    def order(self) -> Array:
        """Each frequency over that of the roll."""
        return self.frequency * self.path.period_s / (2 * np.pi)

    @property
    def excited(self) -> NDArray[np.bool_]:
        """The lines on which the roll stands well above the noise."""
        power = np.abs(self.spectra["c1"]) ** 2
        floor = max(self.noise[0] ** 2 * np.sum(self.taper[0] ** 2), 1e-6 * power.max())
        return np.asarray((power > _EXCITED * floor) & (self.order > 0.1))

    @property
    def varied(self) -> bool:
        """Whether the motion tells the inertia from the stiffness: φ″ is not just −Ω²φ."""
        forced = np.abs(self.spectra[GAIN]) ** 2
        used = self.excited & ((self.order < 1.8) | (forced > 0.01 * forced.max()))
        if used.sum() < 2:
            return False
        roll, acceleration = self.spectra["c1"][used], self.acceleration[used]
        square = -np.vdot(roll, acceleration).real / np.vdot(roll, roll).real
        rest = float(np.sum(np.abs(acceleration + square * roll) ** 2))
        noise = float(np.sum(self._variance(square, 0.0, 0.0)[used]))
        least = _MIN_SPREAD**2 * float(np.sum(np.abs(acceleration) ** 2))
        return rest > max(least, 4 * _EXCITED * noise)

    @property
    def amplitude(self) -> float:
        """The amplitude at which the equivalent damping takes as much energy as the roll lost."""
        rate = np.abs(self.path.motion()[1])
        mean_rate = np.sum(self.taper[0] * rate**3) / np.sum(self.taper[0] * rate**2)
        roll = self.path.smooth - self.path.heel
        frequency = math.sqrt(np.sum(self.taper[0] * rate**2) / np.sum(self.taper[0] * roll**2))
        return float(mean_rate * 3 * np.pi / 8 / frequency)

    def balance(self, constraints: Constraints) -> Choice:
        """Weighted least squares over the lines, with the weights that its own answer implies."""
        used = self._telling(constraints.steady)
        judged = used | ((self.order > 0.4) & (self.order < 3.5))
        names, columns = tuple(self.spectra), np.array(list(self.spectra.values()))
        roll, rate = self.path.motion()
        spring = (2 * np.pi / self.path.period_s) ** 2
        drag, gain = spring**0.5, spring * roll.std() / self.moment.std()
        near, level = np.abs(self.order - 1) < 0.3, 1.0
        least = (finest_noise(roll, self.path.samples_per_period) / self.noise[0]) ** 2
        for _ in range(3):
            weight = 1 / self._variance(spring, drag, gain)
            rows = np.vstack([columns, -self.acceleration]) * np.sqrt(weight)
            parts = np.hstack([rows[:, used].real, rows[:, used].imag]).T
            root = np.asarray(np.linalg.qr(parts, mode="r"), dtype=np.float64)
            # The noise is judged on all the lines near the roll, by the misfit of a first answer.
            first = TermRegression(names, root, level / 2).choose(constraints).coefficients.mean
            power = np.abs(rows[-1] - np.array([first.get(n, 0.0) for n in names]) @ rows[:-1]) ** 2
            level = max(float(power[judged].sum() / (judged.sum() - 2.5)), least)
            level *= excess(power[near].sum() / level, near.sum() - 1.0)
            scores = level * self._scores(np.asarray(columns * weight * used), spring, drag, gain)
            choice = TermRegression(names, root, level / 2, scores).choose(constraints)
            spring, drag = (float(t.mean()) for t in tangents(choice.coefficients.mean, roll, rate))
            gain = choice.coefficients.mean[GAIN]
        return choice

    def _telling(self, steady: bool) -> NDArray[np.bool_]:
        """The lines to fit. Those of mere noise would pull the terms towards a filter for it."""
        cubic = np.abs(self.spectra["c3"]) ** 2
        used = (self.excited | (cubic > 1e-3 * cubic.max())) & (not steady)
        for harmonic in (0, 1, 3):
            used[np.argsort(np.abs(self.order - harmonic))[:3]] = True
        return np.asarray(used)

    def _variance(self, spring: float, drag: float, gain: float) -> Array:
        """What the noise on the two signals adds to the balance on each line."""
        s = 1j * self.frequency
        factors = np.array([s * s + drag * s + spring, -2 * s - drag, np.ones(len(s))])
        roll = np.sum(factors.conj() * (self.taper @ self.taper.T @ factors), axis=0).real
        moment = gain**2 * np.sum(self.taper[0] ** 2)
        return np.asarray(self.noise[0] ** 2 * roll + self.noise[1] ** 2 * moment)

    def _scores(self, weighted: Spectrum, spring: float, drag: float, gain: float) -> Array:
        """The covariance of the normal equations, with the lines' dependence on each other."""
        count, s = len(self.moment), 1j * self.frequency
        tests = self.taper[0] * fft.irfft(weighted, count) * (count / 2)
        on_roll = fft.irfft(fft.rfft(tests) * (s * s - drag * s + spring), count) * self.noise[0]
        on_moment = tests * (gain * self.noise[1])
        return np.asarray(on_roll @ on_roll.T + on_moment @ on_moment.T)


def _equivalent(coefficients: Coefficients, frequency: float, amplitude: float) -> Coefficients:
    """With the damping terms merged into b1: one amplitude cannot separate them reliably."""
    weights = dict(zip(DAMPING_TERMS, damping_weights(frequency, amplitude), strict=True))
    names = list(coefficients.mean)
    kept = [name for name in names if name not in DAMPING_TERMS[1:]]
    merge = np.eye(len(names))[[names.index(name) for name in kept]]
    merge[kept.index("b1")] = [weights.get(name, 0.0) for name in names]
    mean = merge @ np.array(list(coefficients.mean.values()))
    return Coefficients(
        dict(zip(kept, mean.tolist(), strict=True)), merge @ coefficients.covariance @ merge.T
    )
