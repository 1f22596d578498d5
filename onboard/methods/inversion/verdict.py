"""The checks on an answer, and the `Estimate` that carries it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.coefficients import (
    Coefficients,
    allowing_for,
    largest_roll,
    left_out_note,
    reference_amplitude,
)
from onboard.methods.common.record_checks import false_harmonics, objection, too_loose
from onboard.methods.common.simulation import Excitation, resimulate
from onboard.methods.inversion.regression import GAIN, Quintic, subset
from onboard.methods.registry import METHODS
from onboard.model import (
    DAMPING_TERMS,
    TERMS,
    Regime,
    Value,
    damping_weights,
    natural_period,
)
from onboard.record import Record
from onboard.signal.period import dominant_period, noise_level

Identify = Callable[[Record, Regime, Hints], Estimate]

_BIAS = 3e-5
"""What discretisation can leave in a coefficient, as a share of it, however clean the record."""
_WORST_MISFIT = {"decay": 0.25, "forced": 0.25, "regular": 0.08}
"""The largest RMS re-simulation error beyond the noise, as a share of the RMS roll.

In regular waves a wrong model can match the fundamental, so less is forgiven.
"""
_LEAST_DECAY = 0.05
"""The share of its amplitude that a decay must lose."""
_NEEDS = {
    "decay": "a free roll decay",
    "forced": "forced roll with a measured moment",
    "regular": "regular waves",
}
_MISFITS = {
    "decay": "Cut the record to the free decay, without the push, and keep waves away.",
    "forced": "Check the load cell's sign, units and clock, and that nothing else rolls her.",
    "regular": "The waves must be steady and of one period, and the damping right.",
}


class Unidentifiable(Exception):
    """The record cannot tell. The message says why, and what to do."""


def answering(method: str) -> Callable[[Identify], Identify]:
    """Give an invalid estimate for the wrong regime, or when `Unidentifiable` is raised."""

    def decorate(identify: Identify) -> Identify:
        @wraps(identify)
        def guarded(record: Record, regime: Regime, hints: Hints) -> Estimate:
            regimes = METHODS[method].regimes
            if regime not in regimes:
                needs = " or ".join(_NEEDS[name] for name in regimes)
                reason = f"This method needs {needs}, and the motion here is {regime}."
                return Estimate(method, regime, record.start_s, record.end_s, reason)
            try:
                with np.errstate(all="ignore"):
                    return identify(record, regime, hints)
            except Unidentifiable as error:
                reason = str(error)
            except np.linalg.LinAlgError:
                reason = f"The roll equation cannot be fitted to this record. {_MISFITS[regime]}"
            return Estimate(method, regime, record.start_s, record.end_s, reason)

        return guarded

    return decorate


def checked_period(record: Record, min_periods: float) -> float:
    """The period of the motion, once the record has passed the common checks."""
    period_s = dominant_period(record)
    reason = objection(record, min_periods, period_s)
    if reason or period_s is None:
        raise Unidentifiable(reason or "There is no regular roll in the record.")
    return period_s


def conclude(
    method: str,
    record: Record,
    regime: Regime,
    hints: Hints,
    coefficients: Coefficients,
    excitation: Excitation | None = None,
    *,
    hidden: tuple[str, ...] = (),
    absent: tuple[str, ...] = (),
    quintic: Quintic | None = None,
    amplitude: float | None = None,
    frequency: float | None = None,
) -> Estimate:
    """The values, the curves and the re-simulation of a model, with any reason to doubt it.

    `hidden` terms count in the intervals, but are published only as a note; `absent` ones not even
    as that. `frequency` is that of a steady roll, at which the equivalent damping is then given.
    """
    terms = {name: value for name, value in coefficients.mean.items() if name in TERMS}
    if not (terms["c1"] > 0 and np.isfinite(coefficients.covariance).all()):
        raise Unidentifiable(f"The fit gives her no positive stiffness. {_MISFITS[regime]}")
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
    estimate = Estimate(
        method,
        regime,
        record.start_s,
        record.end_s,
        values=values,
        figures=figures | {"amplitude_rad": amplitude, "max_roll_rad": max_roll},
        curves=curves | shapes,
        covariance=pairs,
        note=left_out_note([name for name in TERMS if name in hidden]) or None,
    )
    reason = _objection(estimate, record, hints) or (false_harmonics(values) if frequency else None)
    return replace(estimate, reason=reason)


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
        raise Unidentifiable(f"The inertia comes out negative. {_MISFITS['forced']}")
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


def _objection(estimate: Estimate, record: Record, hints: Hints) -> str | None:
    error = estimate.figures.get("rms_error_rad", math.inf)
    misfit = math.sqrt(max(error**2 - noise_level(record.roll) ** 2, 0.0)) / record.roll.std()
    remedy = _MISFITS[estimate.regime]
    if not misfit < _WORST_MISFIT[estimate.regime]:
        return f"The fitted roll equation does not reproduce the record. {remedy}"
    c1, damping = estimate.values["c1"], estimate.values.get("equivalent_damping")
    if reason := too_loose(estimate.values):
        return reason
    if damping is not None and estimate.regime != "regular":
        lost = damping.value * (record.end_s - record.start_s) / 2
        if estimate.regime == "decay" and (damping.low <= 0 or lost < _LEAST_DECAY):
            return f"The roll does not die away as a free decay does. {remedy}"
        if damping.high <= 0:
            return f"The damping comes out negative. {remedy}"
    period_s = natural_period(c1.value)
    if hints.period_range_s and not hints.period_range_s[0] <= period_s <= hints.period_range_s[1]:
        return (
            f"A natural period of {period_s:.3g} s is not possible for this vessel. "
            "Check the record, and the vessel's particulars in the configuration."
        )
    return None
