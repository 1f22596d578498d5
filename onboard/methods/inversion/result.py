"""Turns the coefficients of an inverse method into a candidate `Estimate`."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.coefficients import (
    Coefficients,
    allowing_for,
    largest_roll,
    left_out_note,
    reference_amplitude,
)
from onboard.methods.common.excitation import GAIN
from onboard.methods.common.limits import LIMITS, no_stiffness
from onboard.methods.common.misfit import resimulation_misfit
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import ExcitationFunction, resimulate
from onboard.methods.inversion.regression import Quintic, subset
from onboard.model import (
    DAMPING_TERMS,
    TERMS,
    Regime,
    Value,
    damping_weights,
)
from onboard.record import Record

_BIAS = 3e-5
"""What discretisation can leave in a coefficient, as a share of it, however clean the record."""


def conclude(
    method: str,
    record: Record,
    regime: Regime,
    hints: Hints,
    coefficients: Coefficients,
    excitation: ExcitationFunction | None = None,
    *,
    hidden: tuple[str, ...] = (),
    absent: tuple[str, ...] = (),
    quintic: Quintic | None = None,
    amplitude: float | None = None,
    frequency: float | None = None,
) -> Estimate:
    """The values, the curves and the re-simulation of a model, as a candidate.

    `hidden` terms count in the intervals, but are published only as a note; `absent` ones not even
    as that. `frequency` is that of a steady roll, at which the equivalent damping is then given.
    """
    terms = {name: value for name, value in coefficients.mean.items() if name in TERMS}
    if not (terms["c1"] > 0 and np.isfinite(coefficients.covariance).all()):
        raise no_stiffness(regime)
    shown = _published(coefficients)
    wider = _published(quintic.added_to(coefficients)) if quintic else shown
    amplitude, max_roll = amplitude or reference_amplitude(record, regime), largest_roll(record)
    at_c1 = amplitude * (frequency / math.sqrt(terms["c1"]) if frequency else 1.0)
    values, shapes = allowing_for(shown, wider, at_c1, max_roll, frequency and frequency * max_roll)
    if "inertia_kg_m2" in values and "equivalent_damping" in values:
        values["damping_n_m_s"] = _dimensional(wider, values, amplitude, frequency)
    values = {name: value for name, value in values.items() if name not in hidden + absent}
    pairs = {pair: c for pair, c in shown.pairs.items() if set(pair) <= values.keys()}
    if {"b2", "b3"} <= set(hidden) and "b1" not in hints.known:
        values["b1"] = values["equivalent_damping"]
        pairs["b1", "b1"] = values["b1"].sd ** 2
    figures, curves = resimulate(record, terms, excitation)
    return Estimate(
        method,
        regime,
        record.start_s,
        record.end_s,
        values=values,
        figures=figures | {"amplitude_rad": amplitude, "max_roll_rad": max_roll},
        curves=curves | shapes,
        covariance=pairs,
        note=left_out_note([name for name in TERMS if name in hidden]) or None,
        misfit=resimulation_misfit(curves),
    )


def extended(estimate: Estimate, note: str | None = None, **more: Mapping[str, object]) -> Estimate:
    """An estimate with more `values`, `figures` or `curves`, and another sentence in its note."""
    merged = {name: {**getattr(estimate, name), **extra} for name, extra in more.items()}
    notes = " ".join(text for text in (note, estimate.note) if text)
    return replace(estimate, note=notes or None, **merged)  # type: ignore[arg-type]


def _published(coefficients: Coefficients) -> Coefficients:
    """Without the nuisance parameters, and with the inertia in place of its inverse."""
    names = (*TERMS, "heel_rad", "excitation_amplitude", "excitation_frequency", GAIN)
    shown = subset(coefficients, names)
    bias = [0.0 if n == "excitation_frequency" else _BIAS * x for n, x in shown.mean.items()]
    estimated = np.diag(shown.covariance) > 0
    shown = Coefficients(shown.mean, shown.covariance + np.diag(np.square(bias) * estimated))
    if GAIN not in shown.mean:
        return shown
    mean = dict(shown.mean)
    gain = mean.pop(GAIN)
    if not gain > 0:
        raise Unidentifiable(f"The inertia comes out negative. {LIMITS['forced'].remedy}")
    scale = np.append(np.ones(len(mean)), -(gain**-2))
    return Coefficients(
        mean | {"inertia_kg_m2": 1 / gain}, shown.covariance * np.outer(scale, scale)
    )


def _dimensional(
    shown: Coefficients, values: Mapping[str, Value], amplitude: float, frequency: float | None
) -> Value:
    inertia, damping = values["inertia_kg_m2"].value, values["equivalent_damping"].value
    weights = damping_weights(frequency or math.sqrt(shown.mean["c1"]), amplitude)
    slopes = {name: inertia * w for name, w in zip(DAMPING_TERMS, weights, strict=True)}
    return Value.normal(
        inertia * damping, shown.combination(slopes | {"inertia_kg_m2": damping}).sd
    )
