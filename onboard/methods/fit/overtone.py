"""A third harmonic in regular waves that is not the hull's own.

The harmonic tells c3 far more sharply than a transient does, and c1 follows c3. But a sensor that
is slightly nonlinear makes one too, and so do the waves.
"""

import math
from dataclasses import replace

from onboard.methods.fit.choice import Fit, Neighbourhood, choose, wald
from onboard.methods.fit.problem import solve

_PRICE = 14.0
"""The χ² of its two parts that chance passes once in a thousand."""


def without_a_false_harmonic(fit: Fit) -> Fit | None:
    """The fit, done again with the harmonic left free if the rest of the record contradicts it."""
    roll, rate = fit.problem.motion(fit.point)[:, 0]
    phasor = (roll - 1j * rate * fit.problem.period_s / math.tau) ** 3
    extras = {"harmonic_cosine": phasor.real, "harmonic_sine": phasor.imag}
    problem, plan = replace(fit.problem, extras=extras), fit.plan.adding(*extras)
    point = fit.point | dict.fromkeys(extras, 0.0)
    freed = Neighbourhood(problem, point, plan.free).fit(plan.free, plan.prior())[0]
    if not wald(freed, list(extras)) > _PRICE:
        return fit
    return choose(problem, plan, solve(problem, point, plan.free, plan.prior(), tolerance=0.1))
