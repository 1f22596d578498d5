"""The fit of a free decay."""

from onboard.estimate import Estimate, Hints
from onboard.methods.common.excitation import WeightedSignals
from onboard.methods.common.limits import no_match
from onboard.methods.common.simulation import Grid
from onboard.methods.fit.answer import answer
from onboard.methods.fit.model_choice import choose
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import SimulationProblem
from onboard.methods.fit.start import approach
from onboard.record import Record


def fit_decay(record: Record, period_s: float, hints: Hints) -> Estimate:
    """The terms, from a record that starts at the release or after it."""
    problem, plan = (
        SimulationProblem(Grid.of(record, period_s), WeightedSignals(), period_s),
        ParameterPlan.of(hints, period_s),
    )
    fit = choose(problem, plan, approach(problem, plan, {}, hints.earlier.values()))
    if fit is None:
        raise no_match("decay")
    return answer(record, "decay", fit)
