"""The fit of a free decay."""

from onboard.estimate import Estimate, Hints
from onboard.methods.common.simulation import Grid
from onboard.methods.fit.answer import answer, refusal
from onboard.methods.fit.drives import Mixture
from onboard.methods.fit.model_choice import choose
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import SimulationProblem
from onboard.methods.fit.start import approach
from onboard.record import Record

_MAX_MISFIT = 0.15
_NOT_FREE = (
    "The roll is not a free decay: no ship left to herself moves like this. "
    "Repeat the test in calm water, with slack lines."
)


def fit_decay(record: Record, period_s: float, hints: Hints) -> Estimate:
    """The terms, from a record that starts at the release or after it."""
    problem, plan = (
        SimulationProblem(Grid.of(record, period_s), Mixture(), period_s),
        ParameterPlan.of(hints, period_s),
    )
    fit = choose(problem, plan, approach(problem, plan, {}, hints.earlier.values()))
    if fit is None:
        return refusal(record, "decay", _NOT_FREE)
    if fit.misfit > _MAX_MISFIT:
        given = " Or the given terms do not suit her." if hints.known or hints.terms else ""
        return answer(record, "decay", fit, _NOT_FREE + given)
    estimate = answer(record, "decay", fit)
    damping = estimate.values.get("equivalent_damping")
    if damping is not None and damping.low <= 0:
        return answer(record, "decay", fit, "The roll does not die away. " + _NOT_FREE)
    return estimate
