"""The right-hand side of the roll equation, M(t)/I in rad/s², as a function of a few parameters.

Every method that fits an excitation uses these models. `fit` integrates an excitation and its
derivatives, and the inverse methods use the same derivatives as columns of a regression.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.interpolate import CubicSpline

from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import band_limited
from onboard.record import Array, Record

GAIN = "gain"
"""The name of 1/I, which multiplies a measured moment."""
AMPLITUDE = "excitation_amplitude"
"""The name of γ, the part of the waves' moment that has their stated phase, in rad/s²."""
QUADRATURE = "quadrature"
"""The name of the part of the waves' moment that leads their stated phase by 90°, in rad/s²."""
FREQUENCY = "excitation_frequency"
"""The name of ω, the waves' frequency of encounter, in rad/s."""
DRIFT = "moment_drift"
"""The name of a moment that grows evenly, as a drifting sensor or heel does, in rad/s³."""
NONLINEAR_PARAMETERS = (FREQUENCY, "delay")
"""The parameters that an excitation is not proportional to."""

_RAMP_PERIODS = (0.4, 1.0, 2.5)
"""The time constants, in wave periods, of the exponentials that model the end of a ramp.

These are judgements.
"""
_RAMP_TIME_CONSTANTS = 6
"""A record must last this many time constants for a ramp to be told from the steady waves.

It is a judgement: by then the ramp has fallen to 0.25 %.
"""

Forces = Callable[[Mapping[str, float], int], Array]
"""A function of the parameters and a count, which returns that many samples of an excitation.

Row 0 is the excitation. The further rows are its derivatives by each parameter, in the order of
`Excitation.parameters`.
"""


class Excitation(Protocol):
    """A model of the exciting moment over the inertia."""

    @property
    def parameters(self) -> dict[str, float]:
        """The present value of each parameter, by name."""

    def sampled(self, time: Array) -> Forces:
        """Return the function that evaluates the model at these times on the record's clock."""

    def updated(self, solution: Mapping[str, float]) -> Self:
        """Return the model moved to the solution of a regression on its derivatives.

        The solution holds the change of each of the `NONLINEAR_PARAMETERS`, and the value of every
        other parameter.
        """


def evaluate(excitation: Excitation, time: Array) -> Array:
    """Return an excitation at these times, for the present values of its parameters."""
    return np.asarray(excitation.sampled(time)(excitation.parameters, len(time))[0])


def derivatives(excitation: Excitation, time: Array) -> dict[str, Array]:
    """Return an excitation's derivative by each of its parameters, at their present values."""
    rows = excitation.sampled(time)(excitation.parameters, len(time))
    return dict(zip(excitation.parameters, rows[1:], strict=True))


@dataclass(frozen=True)
class WeightedSignals:
    """An excitation that is a weighted sum of given functions of time. With none, it is zero."""

    signals: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    """Each function, by the name of its weight."""
    weights: Mapping[str, float] = field(default_factory=dict)
    """The present weight of each function. One that is missing is zero."""

    @property
    def parameters(self) -> dict[str, float]:
        """The weight of each signal."""
        return {name: self.weights.get(name, 0.0) for name in self.signals}

    def sampled(self, time: Array) -> Forces:
        """Return the function that evaluates the sum, and each signal, at these times."""
        samples = np.array([np.zeros(len(time)), *(each(time) for each in self.signals.values())])

        def forces(values: Mapping[str, float], count: int) -> Array:
            """Return `count` samples of the weighted sum in row 0, then a row for each signal."""
            rows = samples[:, :count].copy()
            rows[0] = np.array([values[name] for name in self.signals]) @ rows[1:]
            return rows

        return forces

    def updated(self, solution: Mapping[str, float]) -> Self:
        """Return the sum with the weights that a regression found."""
        return replace(self, weights={name: solution[name] for name in self.signals})


@dataclass(frozen=True)
class MeasuredMoment:
    """The excitation gain × M(t − delay) + bias, for a load cell's moment M and gain = 1/I."""

    values: Array
    """The record's moment less its tare, which could not be told from a heel."""
    spline: CubicSpline
    """The band-limited interpolation of `values`."""
    parameters: dict[str, float]
    """The gain and, for a method that allows for them, the load cell's bias and delay."""

    @classmethod
    def of(cls, record: Record, period_s: float, sensor_errors: bool = False) -> Self:
        """Return the moment of a record whose fastest motion has about this period.

        With `sensor_errors`, the bias and the delay are parameters too. Raises `Unidentifiable` if
        the record has no moment that varies.
        """
        if record.moment is None or np.ptp(record.moment) == 0:
            raise Unidentifiable(
                "Forced roll needs the measured moment. Add a moment channel, or a force with "
                "its arm."
            )
        # The taper keeps an unfinished cycle at either end out of the tare.
        values = record.moment - np.average(record.moment, weights=np.hanning(len(record)))
        names = (GAIN, "bias", "delay") if sensor_errors else (GAIN,)
        return cls(values, band_limited(record, values, period_s), dict.fromkeys(names, 0.0))

    def sampled(self, time: Array) -> Forces:
        """Return the function that evaluates the moment, to the second order in the delay."""
        moment = self.spline(time)
        if "delay" not in self.parameters:
            return lambda values, count: np.outer([values[GAIN], 1.0], moment[:count])
        slopes, curvatures = self.spline(time, 1), self.spline(time, 2)

        def forces(values: Mapping[str, float], count: int) -> Array:
            """Return `count` samples of M/I, then of its derivatives by gain, bias and delay."""
            gain, delay = values[GAIN], values["delay"]
            slope, curvature = slopes[:count], curvatures[:count]
            rows = np.ones((4, count))
            # M(t − τ) = M − τ M′ + τ² M″/2
            rows[1] = moment[:count] - delay * (slope - delay / 2 * curvature)
            rows[3] = gain * (delay * curvature - slope)
            rows[0] = gain * rows[1] + values["bias"]
            return rows

        return forces

    def updated(self, solution: Mapping[str, float]) -> Self:
        """Return the moment with the gain, and any bias and delay, that a regression found."""
        moved = {
            name: solution[name] + (value if name in NONLINEAR_PARAMETERS else 0.0)
            for name, value in self.parameters.items()
        }
        return replace(self, parameters=moved)


class Ramp(NamedTuple):
    """The end of a wave maker's ramp: an exponentially fading change in the waves' moment."""

    start_s: float
    time_constant_s: float
    size: float = 0.0
    """The difference in the amplitude of the excitation at `start_s`, in rad/s²."""

    def shape(self, time: Array) -> Array:
        """Return the share of the difference that is left at these times."""
        return np.exp((self.start_s - time) / self.time_constant_s)


@dataclass(frozen=True)
class RegularWaves:
    """The excitation of regular waves: (amplitude + ramps) cos(frequency (t − zero_s) + phase).

    A part in quadrature is added, and a drift if it is asked for. Where the phase is known, the
    part in quadrature is held at zero. The amplitude is in rad/s², and the frequency in rad/s.
    """

    amplitude: float
    frequency: float
    phase: float
    zero_s: float
    """The time on the record's clock at which the cosine's argument is `phase`."""
    ramps: Mapping[str, Ramp] = field(default_factory=dict)
    """The ends of ramps, each by the name of the parameter that is its size."""
    drifting: bool = False
    """Whether `DRIFT` is a parameter."""

    @property
    def parameters(self) -> dict[str, float]:
        """The amplitude, the part in quadrature, the frequency, and any drift and ramps."""
        steady = {AMPLITUDE: self.amplitude, QUADRATURE: 0.0, FREQUENCY: self.frequency}
        drift = {DRIFT: 0.0} if self.drifting else {}
        return steady | drift | {name: ramp.size for name, ramp in self.ramps.items()}

    def with_ramps(self, start_s: float, end_s: float) -> Self:
        """Return the waves with parameters for the end of a ramp, in a record between these times.

        A ramp's end looks like a transient at resonance, and would mislead a model without them.
        """
        times = [periods * math.tau / self.frequency for periods in _RAMP_PERIODS]
        ramps = [Ramp(start_s, t) for t in times if _RAMP_TIME_CONSTANTS * t < end_s - start_s]
        return replace(self, ramps={f"ramp_{i}": ramp for i, ramp in enumerate(ramps)})

    def angle(self, time: Array | float) -> Array:
        """Return the argument of the cosine at these times, in radians."""
        return np.asarray(self.frequency * (time - self.zero_s) + self.phase)

    def sampled(self, time: Array) -> Forces:
        """Return the function that evaluates the waves' moment at these times."""

        def forces(values: Mapping[str, float], count: int) -> Array:
            """Return `count` samples of the waves' M/I, then its derivative by each parameter."""
            at = time[:count]
            angle = values[FREQUENCY] * (at - self.zero_s) + self.phase
            cosine, sine = np.cos(angle), np.sin(angle)
            shapes = {name: ramp.shape(at) for name, ramp in self.ramps.items()}
            ramped = sum(values[name] * shape for name, shape in shapes.items())
            in_phase = values[AMPLITUDE] + ramped
            # A change of phase turns the ramps along with the steady waves.
            turned = -sine * (1 + ramped / self.amplitude) if shapes else -sine
            moment = in_phase * cosine + values[QUADRATURE] * turned
            by_frequency = -(at - self.zero_s) * (in_phase * sine + values[QUADRATURE] * cosine)
            rows = [moment, cosine, turned, by_frequency]
            if self.drifting:
                rows.append(at - time.mean())
                moment += values[DRIFT] * rows[-1]
            return np.array(rows + [cosine * shape for shape in shapes.values()])

        return forces

    def updated(self, solution: Mapping[str, float]) -> Self:
        """Return the waves that a regression found, with the quadrature turned into phase."""
        turn = math.atan2(solution[QUADRATURE], solution[AMPLITUDE])
        return replace(
            self,
            amplitude=math.hypot(solution[AMPLITUDE], solution[QUADRATURE]),
            frequency=self.frequency + solution[FREQUENCY],
            phase=self.phase + turn,
            ramps={n: r._replace(size=solution[n] * math.cos(turn)) for n, r in self.ramps.items()},
        )
