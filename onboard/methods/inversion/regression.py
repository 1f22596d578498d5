"""Least squares for the terms of the roll equation: given ones, tied ones, and which to keep."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import GAIN
from onboard.methods.common.priors import RESTORING_RATIO_SD
from onboard.methods.common.selection import (
    NONLINEAR_TERMS,
    Model,
    candidate_models,
    penalty,
    select_model,
)
from onboard.model import TERMS, Value
from onboard.record import Array


def joined(first: Coefficients, second: Coefficients) -> Coefficients:
    """Two independent sets of coefficients as one."""
    covariance = linalg.block_diag(first.covariance, second.covariance)
    return Coefficients({**first.mean, **second.mean}, np.asarray(covariance, dtype=np.float64))


def subset(coefficients: Coefficients, names: Iterable[str]) -> Coefficients:
    """Those of `names` that are among the coefficients."""
    order = list(coefficients.mean)
    kept = [order.index(name) for name in names if name in order]
    mean = {order[i]: coefficients.mean[order[i]] for i in kept}
    return Coefficients(mean, coefficients.covariance[np.ix_(kept, kept)])


@dataclass(frozen=True)
class Constraints:
    """What is settled before the record is read."""

    given: Coefficients = field(default_factory=lambda: Coefficients.independent({}))
    """They are not estimated, and their uncertainty passes into the rest."""
    terms: tuple[str, ...] | None = None
    stiffness_n_m: float | None = None
    """Ties c1 to the gain."""
    steady: bool = False
    """At one amplitude, c3 and c5 together could take any share of the stiffness: c5 stays out."""

    def giving(self, more: Coefficients) -> Self:
        """With more coefficients given."""
        return replace(self, given=joined(self.given, more))

    def models(self) -> list[Model]:
        """Return the sets of terms to choose among, without those that are given."""
        free = [name for name in TERMS if name not in self.given.mean]
        if self.terms is not None:
            return [tuple(name for name in free if name in (*self.terms, "c1"))]
        optional = [n for n in free if n in NONLINEAR_TERMS and not (self.steady and n == "c5")]
        return candidate_models(optional, [n for n in free if n not in NONLINEAR_TERMS])


class Quintic(NamedTuple):
    """A c5 too faint to keep, which can still move c1 and c3 by many times their own error."""

    slopes: Mapping[str, float]
    """How far each coefficient moves with it."""
    size: Value

    def added_to(self, coefficients: Coefficients) -> Coefficients:
        """The coefficients as they would be with it in the model."""
        slopes = np.array([self.slopes.get(name, 0.0) for name in coefficients.mean])
        mean = np.array(list(coefficients.mean.values())) + slopes * self.size.value
        return Coefficients(
            dict(zip(coefficients.mean, mean.tolist(), strict=True)),
            coefficients.covariance + np.outer(slopes, slopes) * self.size.sd**2,
        )


class Choice(NamedTuple):
    """The model that the data support."""

    coefficients: Coefficients
    free: tuple[str, ...]
    constraints: Constraints
    """What it was solved under."""
    chi_square: float
    doubt: Array
    """The part of the covariance that is owed to rival models."""
    hidden: tuple[str, ...] = ()
    """Terms that are allowed for, but too uncertain to publish."""
    quintic: Quintic | None = None

    @property
    def cautious(self) -> Coefficients:
        """For use in a further fit: with the shift that a faint c5 gives as one more error."""
        own = self.coefficients
        if self.quintic is None:
            return own
        slopes = [self.quintic.slopes.get(n, 0.0) * (n not in self.hidden) for n in own.mean]
        shift = np.array(slopes) * self.quintic.size.value
        return Coefficients(own.mean, own.covariance + np.outer(shift, shift))


@dataclass(frozen=True)
class TermRegression:
    """Independent equations θ · columns = target, reduced to the triangle of their QR form."""

    names: tuple[str, ...]
    root: Array
    variance: float
    """Of the error of one equation."""
    score_covariance: Array | None = None
    """Of columnsᵀ errors, if the equations are only nearly independent."""

    def solve(self, free: tuple[str, ...], constraints: Constraints) -> tuple[Coefficients, float]:
        """The free and the given coefficients, and χ²."""
        given, stiffness = constraints.given, constraints.stiffness_n_m
        names = (*free, *given.mean)
        columns = [self.names.index(name) for name in names]
        design, target = self.root[:, columns], self.root[:, -1]
        spread = np.eye(len(names), len(free))
        if stiffness is not None:
            spread[names.index("c1"), free.index(GAIN)] = stiffness
            spread = np.delete(spread, free.index("c1"), axis=1)
        reduced = design @ spread
        scale = np.maximum(np.linalg.norm(reduced, axis=0), 1e-300)
        left, singular, right = np.linalg.svd(reduced / scale, full_matrices=False)
        # A direction that the data do not see must come out as vast uncertainty, not as none.
        half = spread @ (right / scale).T / np.maximum(singular, 1e-9)
        through_given = np.eye(len(names))[:, len(free) :] - half @ left.T @ design[:, len(free) :]
        mean = half @ left.T @ target + through_given @ np.array(list(given.mean.values()))
        covariance = self.variance * half @ half.T
        if self.score_covariance is not None:
            bread = half @ half.T
            covariance = bread @ self.score_covariance[np.ix_(columns, columns)] @ bread
        covariance += through_given @ given.covariance @ through_given.T
        chi_square = float(np.sum((target - design @ mean) ** 2)) / self.variance
        return Coefficients(dict(zip(names, mean.tolist(), strict=True)), covariance), chi_square

    def choose(self, constraints: Constraints) -> Choice:
        """The simplest model that fits, with a covariance that allows for its close rivals."""
        others = tuple(n for n in self.names if n not in TERMS and n not in constraints.given.mean)
        fits = {model: self.solve(model + others, constraints) for model in constraints.models()}
        model = select_model(fits, lambda names: fits[names][1])
        if "c3" not in model and (cubic := fits.get((*model, "c3"))):
            # The stiffness when upright is known only as well as c3 is.
            shrunk = Coefficients.independent({"c3": _shrunk(cubic[0], "c3")})
            choice = self.choose(constraints.giving(shrunk))
            choice = choice._replace(hidden=(*choice.hidden, "c3"))
            return _doubting_quintic(choice, fits, (*model, "c3"))

        hidden = tuple(n for n in TERMS if n not in model and any(n in rival for rival in fits))
        constraints = constraints.giving(
            Coefficients(dict.fromkeys(hidden, 0.0), np.zeros((len(hidden), len(hidden))))
        )
        best, chi_square = self.solve(model + others, constraints)
        scores = np.array([chi + penalty(names) for names, (_, chi) in fits.items()])
        weights = np.exp((scores.min() - scores) / 2)
        shifts = np.array(
            [[fit.mean.get(n, 0.0) - x for n, x in best.mean.items()] for fit, _ in fits.values()]
        )
        doubt = shifts.T * (weights / weights.sum()) @ shifts
        widened = Coefficients(best.mean, best.covariance + doubt)
        choice = Choice(widened, model + others, constraints, chi_square, doubt, hidden)
        return _doubting_quintic(choice, fits, model) if "c3" in model else choice


def _doubting_quintic(
    choice: Choice,
    fits: Mapping[tuple[str, ...], tuple[Coefficients, float]],
    cubic: tuple[str, ...],
) -> Choice:
    if (*cubic, "c5") not in fits or "c5" in choice.free:
        return choice
    rival = fits[*cubic, "c5"][0]
    pairs = rival.pairs
    slopes = {name: pairs[name, "c5"] / pairs["c5", "c5"] for name in rival.mean}
    return choice._replace(quintic=Quintic(slopes, _shrunk(rival, "c5")))


def _shrunk(fit: Coefficients, name: str) -> Value:
    """A fitted term, once its usual size is taken into account."""
    found, prior = fit.combination({name: 1.0}), (RESTORING_RATIO_SD[name] * fit.mean["c1"]) ** 2
    share = prior / (prior + found.sd**2)
    return Value.normal(share * found.value, share**0.5 * found.sd)
