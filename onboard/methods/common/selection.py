"""The one rule by which every method chooses the nonlinear terms of the roll equation.

A method supplies the χ² of each candidate model. The model with the least sum of χ² and penalties
is chosen, as in an information criterion with a penalty for each term.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

from onboard.model import TERMS, Value

Model = tuple[str, ...]
"""The names of the parameters that are fitted."""

NONLINEAR_TERMS = ("b2", "b3", "c3", "c5")
"""The terms that a model has only if the record supports them, or the user asks for them."""
PENALTIES = {"b1": 0.0, "b2": 8.0, "b3": 9.0, "c1": 0.0, "c3": 8.0, "c5": 14.0}
"""The fall in χ² that a term must bring to be selected.

Chance gives a fall of 8 about once in 200 records, and of 14 once in 5,000. Where quadratic and
cubic damping fit equally well, the customary quadratic form wins. The values are judgements, and
the accuracy benchmark measures the coverage that results.
"""
NUISANCE_PENALTY = 14.0
"""The penalty for a parameter of the sensors, such as a delay or a drift. It is a judgement."""
BOTH_DAMPINGS_PENALTY = 6.0
"""A further penalty for having both b2 and b3, which are so alike that they often cancel.

It is a judgement.
"""


def candidate_models(optional: Iterable[str], required: Iterable[str] = ()) -> list[Model]:
    """Return every model that adds some of the `optional` parameters to the `required` ones.

    The simplest comes first, and terms are in the order of the roll equation. A model has c5 only
    if it also has c3, or c3 is not open to choice.

    >>> candidate_models(["c3", "c5"], required=["c1"])
    [('c1',), ('c1', 'c3'), ('c1', 'c3', 'c5')]
    """
    optional, required = tuple(optional), tuple(required)
    subsets = (s for size in range(len(optional) + 1) for s in combinations(optional, size))
    return [
        tuple(sorted((*required, *subset), key=_place_in_equation))
        for subset in subsets
        if "c5" not in subset or "c3" in subset or "c3" not in optional
    ]


def penalty(model: Sequence[str]) -> float:
    """Return what is added to a model's χ² for its size.

    >>> penalty(["b1", "b2", "c1"]), penalty(["b1", "b2", "b3", "c1"])
    (8.0, 23.0)
    """
    total = sum(PENALTIES.get(name, NUISANCE_PENALTY) for name in model)
    return total + BOTH_DAMPINGS_PENALTY * ("b2" in model and "b3" in model)


def select_model(candidates: Iterable[Model], chi_square: Callable[[Model], float]) -> Model:
    """Return the candidate with the least sum of χ² and penalty."""
    return min(candidates, key=lambda model: chi_square(model) + penalty(model))


def is_significant(name: str, estimate: Value) -> bool:
    """Return whether a term lies far enough from zero to earn its penalty, by Wald's χ²."""
    return estimate.value**2 > PENALTIES[name] * estimate.sd**2


def _place_in_equation(name: str) -> int:
    """Return the sort key that puts the terms in their usual order, and other parameters last."""
    return TERMS.index(name) if name in TERMS else len(TERMS)
