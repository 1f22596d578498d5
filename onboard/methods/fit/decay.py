"""`fit` for a free decay, in which the model has no excitation."""

from onboard.estimate import Estimate, Hints
from onboard.methods.common.excitation import WeightedSignals
from onboard.methods.common.limits import no_match_refusal
from onboard.methods.common.simulation import Grid
from onboard.methods.fit.candidate import candidate_estimate
from onboard.methods.fit.model_choice import select_terms
from onboard.methods.fit.plan import ParameterPlan
from onboard.methods.fit.problem import SimulationProblem
from onboard.methods.fit.starting_values import fit_full_model
from onboard.record import Record


def fit_decay(record: Record, period_s: float, hints: Hints) -> Estimate:
    """Fit the roll equation to a decay of about this period, from the release or any later time.

    Raises `Unidentifiable` if no model can be fitted.
    """
    problem = SimulationProblem(Grid.of(record, period_s), WeightedSignals(), period_s)
    plan = ParameterPlan.from_hints(hints, period_s)
    fit = select_terms(problem, plan, fit_full_model(problem, plan, {}, hints.earlier.values()))
    if fit is None:
        raise no_match_refusal("decay")
    return candidate_estimate(record, "decay", fit)
