"""Turns a fit into a candidate `Estimate`."""

import math
from collections.abc import Mapping

import numpy as np

from onboard.estimate import Estimate
from onboard.methods.common.coefficients import (
    Coefficients,
    allowing_for,
    largest_roll,
    left_out_note,
    reference_amplitude,
)
from onboard.methods.common.excitation import AMPLITUDE, FREQUENCY, QUADRATURE
from onboard.methods.common.limits import no_stiffness
from onboard.methods.common.simulation import compare
from onboard.methods.fit.model_choice import SimulationFit
from onboard.model import DAMPING_TERMS, TERMS, Regime, Value, damping_weights
from onboard.record import Record

_SHARP_C1_ERROR = 0.1
"""A c1 is sharp if both ends of its 95 % interval are within this share of it.

Only a sharp c1 may rest on fine detail of the roll. Otherwise `fit` looks for more to go on.
"""


def is_sharp(fit: SimulationFit) -> bool:
    """Whether the natural period is known to within 5 %, with any terms that are left out."""
    c1 = fit.point["c1"]
    wider = fit.wider.combination({"c1": 1.0}) if "c1" in fit.names else Value(c1, c1, c1)
    return c1 > 0 and max(wider.high - c1, c1 - wider.low) < _SHARP_C1_ERROR * c1


def answer(
    record: Record,
    regime: Regime,
    fit: SimulationFit,
    note: str = "",
    tone: Value | None = None,
) -> Estimate:
    """Return the candidate estimate, with the values and curves of the chosen model.

    `tone` is the one frequency of a forced roll, at which the equivalent damping is then given.
    """
    problem, amplitude = fit.problem, reference_amplitude(record, regime)
    roll = problem.motion(fit.point)[0, 0]
    heel = (
        float(np.mean(problem.grid.record.roll - roll)) if problem.on_rate else fit.point["offset"]
    )
    drift = 0.0 if problem.on_rate else fit.point["drift"] * problem.progress
    figures, curves = compare(record, problem.grid, roll + heel + drift)
    figures |= {"amplitude_rad": amplitude, "max_roll_rad": largest_roll(record)}
    figures["observed_period_s"] = problem.period_s
    if not fit.point["c1"] > 0:
        drawn = Estimate("fit", regime, record.start_s, record.end_s, None, {}, figures, curves)
        raise no_stiffness(regime, drawn)

    # The damping depends on the rate alone, so this angle stands for the same roll at √c1.
    amplitude *= tone.value / math.sqrt(fit.point["c1"]) if tone else 1.0
    chosen, wider = (_published(fit, terms, amplitude) for terms in (fit.chosen, fit.wider))
    values, shapes = allowing_for(chosen, wider, amplitude, figures["max_roll_rad"])
    values |= {"excitation_frequency": tone} if tone else {}
    left_out = [name for name in TERMS if name in fit.plan.optional and name not in fit.names]
    notes = " ".join(filter(None, [note, fit.remark, left_out_note(left_out), _contradicted(fit)]))
    return Estimate(
        "fit",
        regime,
        record.start_s,
        record.end_s,
        values=values | dict(fit.plan.known),
        figures=figures,
        curves=curves | shapes,
        covariance=chosen.pairs,
        note=notes or None,
        misfit=fit.misfit,
    )


def _published(fit: SimulationFit, fitted: Coefficients, amplitude: float) -> Coefficients:
    """The parameters, carried to the published quantities to the first order."""
    p = fit.point | dict(fitted.mean)
    quantities: dict[str, tuple[float, Mapping[str, float]]] = {
        name: (p[name], {name: 1.0})
        for name in TERMS
        if name in fitted.mean or name in fit.plan.known
    }
    if not fit.problem.on_rate:
        shift = p.get("bias", 0.0) / p["c1"]
        slopes = {"offset": 1.0, "bias": 1 / p["c1"], "c1": -shift / p["c1"]}
        quantities["heel_rad"] = p["offset"] + shift, slopes
    if "gain" in p:
        inertia = 1 / abs(p["gain"])
        quantities["inertia_kg_m2"] = inertia, {"gain": -inertia / p["gain"]}
        weights = dict(
            zip(DAMPING_TERMS, damping_weights(abs(p["c1"]) ** 0.5, amplitude), strict=True)
        )
        damping = inertia * sum(weight * p[name] for name, weight in weights.items())
        slopes = {name: inertia * weight for name, weight in weights.items()}
        quantities["damping_n_m_s"] = damping, slopes | {"gain": -damping / p["gain"]}
    if FREQUENCY in p:
        size = max(math.hypot(p[AMPLITUDE], p[QUADRATURE]), 1e-300)
        quantities[AMPLITUDE] = size, {name: p[name] / size for name in (AMPLITUDE, QUADRATURE)}
        quantities[FREQUENCY] = p[FREQUENCY], {FREQUENCY: 1.0}
    rows = np.array([[row.get(n, 0.0) for n in fitted.mean] for _, row in quantities.values()])
    mean = {name: value for name, (value, _) in quantities.items()}
    return Coefficients(mean, rows @ fitted.covariance @ rows.T)


def _contradicted(fit: SimulationFit) -> str:
    names = [
        name
        for name, given in fit.plan.known.items()
        if abs(fit.point[name] - given.value) > 4 * given.sd
    ]
    return f"The record disagrees with the given {', '.join(names)}." if names else ""
