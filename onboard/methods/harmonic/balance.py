"""The roll equation of a forced roll as a weighted regression in the frequency domain.

A "line" is one frequency of the discrete Fourier transform of the tapered record, and its "order"
is that frequency over the frequency of the roll. The paper is cited in `onboard.methods.harmonic`.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from onboard.methods.common.coefficients import regressors
from onboard.methods.common.excitation import GAIN, MeasuredMoment
from onboard.methods.inversion.constraints import Constraints
from onboard.methods.inversion.regression import TermChoice, TermRegression
from onboard.methods.inversion.residuals import (
    FINEST_RELATIVE_NOISE,
    discretisation_noise,
    variance_inflation,
)
from onboard.methods.inversion.smoothing import HEEL, SmoothedMotion, tangent_coefficients
from onboard.record import Array, Record
from onboard.signal.period import noise_level

Spectrum = NDArray[np.complex128]

_TAPER_PERIODS = 1.5
"""The roll periods over which the taper rises at each end of the record. A judgement."""

_MIN_EXCITED_POWER = 50.0
"""A line is excited if the roll has this many times the power of the noise on it. A judgement."""
_LEAKAGE_FLOOR = 1e-6
"""The least power of noise on a line, as a share of the strongest line's. It is a judgement.

It keeps the taper's leakage in a clean record from counting as excited lines.
"""
_MIN_EXCITED_ORDER = 0.1
"""Roll below this order is taken for heel or drift, and never as excited. A judgement."""
_MAX_FUNDAMENTAL_ORDER = 1.8
"""Roll above this order may be a harmonic of the ship's own, so it must be forced. A judgement."""
_MIN_FORCED_POWER = 0.01
"""A line is forced if the moment has this share of its strongest line's power. A judgement."""
_MIN_FREQUENCY_SPREAD = 0.02
"""The relative spread of the roll's squared frequencies that separates I from K. A judgement."""
_MIN_SPREAD_POWER = 200.0
"""That spread must also have this many times the power that noise would give it. A judgement."""

_MIN_CUBIC_POWER = 1e-3
"""A line is fitted if φ³ has this share of its strongest line's power there. A judgement."""
_ALWAYS_FITTED_ORDERS = 0, 1, 3
"""The orders that are always fitted: those of the heel, the roll and its third harmonic."""
_LINES_PER_ORDER = 3
"""The number of lines that are always fitted at each of those orders. A judgement."""
_NOISE_ORDERS = 0.4, 3.5
"""The band of orders whose misfit measures the noise, with the fitted lines. A judgement."""
_NEAR_ORDER = 0.3
"""The half width of the band about the roll whose misfit may widen the intervals. A judgement."""
_LINES_ABSORBED = 2.5
"""The lines' worth of misfit that a fit absorbs: about five parameters, at two to a line."""
_NEAR_LINES_ABSORBED = 1.0
"""The lines' worth that a fit absorbs near the roll: the stiffness and the damping."""
_REWEIGHTINGS = 3
"""How many times the fit is made, each with the weights that the last one implies. A judgement."""


@dataclass(frozen=True)
class FourierBalance:
    """The Fourier transform of each term of the roll equation, for a tapered forced roll."""

    motion: SmoothedMotion
    moment: Array
    """The block means of the measured moment less its tare, in N m."""
    taper: Array
    """The taper and its first two derivatives in time, as three rows."""
    frequency: Array
    """The frequency of each line, in rad/s."""
    spectra: dict[str, Spectrum]
    """The transform of what each parameter multiplies, by the parameter's name."""
    acceleration: Spectrum
    """The transform of the roll acceleration."""
    roll_noise: float
    """The standard deviation of the noise on a block mean of the roll, in rad."""
    moment_noise: float
    """The standard deviation of the noise on a block mean of the moment, in N m."""

    @classmethod
    def of(cls, record: Record, period_s: float, moment: MeasuredMoment) -> Self:
        """Average, taper and transform a record whose motion has this period, and its moment."""
        motion = SmoothedMotion.initial(replace(record, moment=moment.values), period_s, {}, None)
        blocks = motion.record
        assert blocks.moment is not None
        count = len(blocks)
        frequency = 2 * np.pi * fft.rfftfreq(count, blocks.step_s)
        rise = min(_TAPER_PERIODS * period_s / blocks.step_s, (count - 1) / 2)
        edge = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) / rise, 1.0)
        window = edge - np.sin(2 * np.pi * edge) / (2 * np.pi)
        s = 1j * frequency
        taper = fft.irfft(s ** np.arange(3)[:, None] * fft.rfft(window), count)

        # Eq. 4.4 takes φ = A1 cos ωt, which needs whole periods of steady roll. Here the
        # derivatives are moved onto the taper w by parts, which holds for any roll:
        #     F[w φ′] = s F[w φ] − F[w′φ],   F[w φ″] = s² F[w φ] − 2 s F[w′φ] + F[w″φ]
        plain, first, second = fft.rfft(taper * (blocks.roll - motion.heel))
        terms = regressors(*motion.roll_and_rate())
        columns = {name: motion.block_averaged(values) for name, values in terms.items()}
        columns |= {HEEL: np.ones(count), GAIN: -blocks.moment}
        spectra = {name: fft.rfft(window * values) for name, values in columns.items()}
        spectra |= {"b1": s * plain - first, "c1": plain}
        acceleration = s * s * plain - 2 * s * first + second
        roll_noise, moment_noise = (
            max(noise_level(values), FINEST_RELATIVE_NOISE * float(values.std()))
            for values in (blocks.roll, blocks.moment)
        )
        return cls(
            motion, blocks.moment, taper, frequency, spectra, acceleration, roll_noise, moment_noise
        )

    @property
    def order(self) -> Array:
        """The frequency of each line over the frequency of the roll."""
        return self.frequency * self.motion.period_s / (2 * np.pi)

    @property
    def excited(self) -> NDArray[np.bool_]:
        """Whether the roll stands well above the noise, for each line."""
        power = np.abs(self.spectra["c1"]) ** 2
        floor = max(self.roll_noise**2 * np.sum(self.taper[0] ** 2), _LEAKAGE_FLOOR * power.max())
        return np.asarray((power > _MIN_EXCITED_POWER * floor) & (self.order > _MIN_EXCITED_ORDER))

    @property
    def separates_inertia(self) -> bool:
        """Whether the motion tells the inertia from the stiffness, because φ″ is not just −Ω²φ."""
        moment_power = np.abs(self.spectra[GAIN]) ** 2
        forced = moment_power > _MIN_FORCED_POWER * moment_power.max()
        used = self.excited & ((self.order < _MAX_FUNDAMENTAL_ORDER) | forced)
        if used.sum() < 2:
            return False
        roll, acceleration = self.spectra["c1"][used], self.acceleration[used]
        squared_frequency = -np.vdot(roll, acceleration).real / np.vdot(roll, roll).real
        spread = float(np.sum(np.abs(acceleration + squared_frequency * roll) ** 2))
        noise = float(np.sum(self._line_variance(squared_frequency, 0.0, 0.0)[used]))
        min_spread = _MIN_FREQUENCY_SPREAD**2 * float(np.sum(np.abs(acceleration) ** 2))
        return spread > max(min_spread, _MIN_SPREAD_POWER * noise)

    @property
    def equivalent_amplitude(self) -> float:
        """The amplitude in rad at which the equivalent damping takes the energy that the roll lost.

        It is exact for quadratic damping, and equals the amplitude of a steady sinusoidal roll.
        """
        window, rate = self.taper[0], np.abs(self.motion.roll_and_rate()[1])
        mean_rate = np.sum(window * rate**3) / np.sum(window * rate**2)
        roll = self.motion.smooth_roll - self.motion.heel
        frequency = math.sqrt(np.sum(window * rate**2) / np.sum(window * roll**2))
        return float(mean_rate * 3 * np.pi / 8 / frequency)

    def solve(self, constraints: Constraints) -> TermChoice:
        """Choose and fit the terms and the gain 1/I, by iteratively reweighted least squares."""
        used = self._fitted_lines(constraints.single_amplitude)
        for_noise = used | ((self.order > _NOISE_ORDERS[0]) & (self.order < _NOISE_ORDERS[1]))
        near = np.abs(self.order - 1) < _NEAR_ORDER
        names, columns = tuple(self.spectra), np.array(list(self.spectra.values()))
        roll, rate = self.motion.roll_and_rate()
        # The first weights are those of a heavily damped ship at resonance.
        stiffness = (2 * np.pi / self.motion.period_s) ** 2
        damping, gain = stiffness**0.5, stiffness * roll.std() / self.moment.std()
        # The misfit's variance on a line, over what the noise explains. Half is in the real part.
        scale = 1.0
        noise_floor = discretisation_noise(roll, self.motion.samples_per_period)
        min_scale = (noise_floor / self.roll_noise) ** 2
        for _ in range(_REWEIGHTINGS):
            weight = 1 / self._line_variance(stiffness, damping, gain)
            # Eq. 4.5:  I + ΔI = (K A1 − Ma cos ε) / (ω² A1)
            # That is the real part of  c1 F[φ] + b1 F[φ′] − F[M] / (I + ΔI) = −F[φ″]  at the
            # forcing frequency. The imaginary part gives the damping. The nonlinear terms are added
            # here, because a cubic stiffness would bias the inertia.
            rows = np.vstack([columns, -self.acceleration]) * np.sqrt(weight)
            equations = np.hstack([rows[:, used].real, rows[:, used].imag]).T
            r_factor = np.asarray(np.linalg.qr(equations, mode="r"), dtype=np.float64)
            # The noise is judged on all the lines near the roll, by the misfit of a first answer.
            first = TermRegression(names, r_factor, scale / 2).choose(constraints).coefficients.mean
            power = np.abs(rows[-1] - np.array([first.get(n, 0.0) for n in names]) @ rows[:-1]) ** 2
            mean_power = float(power[for_noise].sum() / (for_noise.sum() - _LINES_ABSORBED))
            scale = max(mean_power, min_scale)
            scale *= variance_inflation(
                power[near].sum() / scale, near.sum() - _NEAR_LINES_ABSORBED
            )
            weighted = np.asarray(columns * weight * used)
            scores = scale * self._score_covariance(weighted, stiffness, damping, gain)
            choice = TermRegression(names, r_factor, scale / 2, scores).choose(constraints)
            tangents = tangent_coefficients(choice.coefficients.mean, roll, rate)
            stiffness, damping = (float(values.mean()) for values in tangents)
            gain = choice.coefficients.mean[GAIN]
        return choice

    def _fitted_lines(self, steady: bool) -> NDArray[np.bool_]:
        """Return whether each line takes part in the fit, which a line of mere noise must not.

        The noise is in the columns too, so such lines would bias the terms. A `steady` roll has
        only its heel, its fundamental and its third harmonic.
        """
        cubic = np.abs(self.spectra["c3"]) ** 2
        used = (self.excited | (cubic > _MIN_CUBIC_POWER * cubic.max())) & (not steady)
        for order in _ALWAYS_FITTED_ORDERS:
            used[np.argsort(np.abs(self.order - order))[:_LINES_PER_ORDER]] = True
        return np.asarray(used)

    def _line_variance(self, stiffness: float, damping: float, gain: float) -> Array:
        """Return the variance that the noise on the roll and the moment gives each line's balance.

        The arguments describe a linear ship: c1 in 1/s², b1 in 1/s and 1/I in 1/(kg m²).
        """
        s = 1j * self.frequency
        factors = np.array([s * s + damping * s + stiffness, -2 * s - damping, np.ones(len(s))])
        roll = np.sum(factors.conj() * (self.taper @ self.taper.T @ factors), axis=0).real
        moment = gain**2 * np.sum(self.taper[0] ** 2)
        return np.asarray(self.roll_noise**2 * roll + self.moment_noise**2 * moment)

    def _score_covariance(
        self, weighted_columns: Spectrum, stiffness: float, damping: float, gain: float
    ) -> Array:
        """Return the covariance that the noise gives the right-hand side of the normal equations.

        The taper makes neighbouring lines depend on each other, so the sum is taken in the time
        domain, where the noise is white. The last three arguments are a linear ship's c1, b1, 1/I.
        """
        count, s = len(self.moment), 1j * self.frequency
        in_time = self.taper[0] * fft.irfft(weighted_columns, count) * (count / 2)
        adjoint = s * s - damping * s + stiffness
        on_roll = fft.irfft(fft.rfft(in_time) * adjoint, count) * self.roll_noise
        on_moment = in_time * (gain * self.moment_noise)
        return np.asarray(on_roll @ on_roll.T + on_moment @ on_moment.T)
