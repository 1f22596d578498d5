"""A third harmonic in regular waves that is not the hull's own.

The harmonic tells c3 far more sharply than a transient does, and c1 follows c3. But a sensor that
is slightly nonlinear makes one too, and so do the waves.
"""

import math
from dataclasses import replace

from onboard.methods.fit.model_choice import LinearisedFit, SimulationFit, choose, wald
from onboard.methods.fit.problem import solve

_PRICE = 14.0
"""The χ² of its two parts that chance passes once in a thousand."""
_LOOSER, _HARMLESS = 1.5, 0.01
"""Without the harmonic, c1's standard deviation beside what it was, and beside c1."""
_FALSE = (
    "The third harmonic is not the hull's alone, and was not used. Check the sensor's linearity."
)
_DELICATE = (
    "c1 rests on the roll's third harmonic, so a nonlinear sensor or a harmonic in the waves would "
    "move it by several per cent. Check it with a roll decay."
)


def without_a_false_harmonic(fit: SimulationFit) -> SimulationFit | None:
    """The fit, done again with the harmonic left free if the rest of the record contradicts it."""
    roll, rate = fit.problem.motion(fit.point)[:, 0]
    phasor = (roll - 1j * rate * fit.problem.period_s / math.tau) ** 3
    extras = {"harmonic_cosine": phasor.real, "harmonic_sine": phasor.imag}
    problem, plan = replace(fit.problem, extras=extras), fit.plan.adding(*extras)
    point = fit.point | dict.fromkeys(extras, 0.0)
    freed = LinearisedFit(problem, point, plan.free).fit(plan.free, plan.prior())[0]
    if wald(freed, list(extras)) > _PRICE:
        again = choose(problem, plan, solve(problem, point, plan.free, plan.prior(), tolerance=0.1))
        return again and replace(again, remark=_FALSE)
    own, without = (terms.combination({"c1": 1.0}) for terms in (fit.wider, freed))
    delicate = without.sd > max(_LOOSER * own.sd, _HARMLESS * abs(own.value))
    return replace(fit, remark=_DELICATE) if delicate else fit
