"""Dimensional, non-dimensional and full-size forms of an estimate.

T* and I* are Eq. 44 of Jiang et al. (2017). B̂44 and ω̂ follow ITTC procedure 7.5-02-07-04.5.
Froude scaling by λ stretches time by √λ and keeps angles; it leaves the model's viscous scale
effect in the damping. Intervals are propagated to first order. The displacement, breadth, scale
and a configured GM or inertia count as exact.
"""

import math
from collections.abc import Mapping

from onboard.config.vessel import Vessel
from onboard.estimate import Estimate
from onboard.model import GRAVITY, Value

SEA_WATER_KG_M3 = 1025.0

DIMENSIONAL = {
    "b1": "b1_n_m_s",
    "b2": "b2_n_m_s2",
    "b3": "b3_n_m_s3",
    "c1": "c1_n_m",
    "c3": "c3_n_m",
    "c5": "c5_n_m",
    "equivalent_damping": "damping_n_m_s",
}
"""The name of each term once it is multiplied by the inertia."""

_TIME_POWERS = {"b1": -1, "b2": 0, "b3": 1, "c1": -2, "c3": -2, "c5": -2, "equivalent_damping": -1}

Term = tuple[float, Mapping[str, float]]
"""A constant times a product of powers of named values."""


def froude_number(speed_m_s: float, length_m: float) -> float:
    """V/√(gL)."""
    return speed_m_s / math.sqrt(GRAVITY * length_m)


def scaled_values(
    estimate: Estimate, vessel: Vessel | None, gyradius_m: Value | None = None
) -> dict[str, Value]:
    """Every further form of a valid estimate that the vessel's particulars allow."""
    if not estimate.valid:
        return {}
    known = dict(estimate.values) | ({"gyradius": gyradius_m} if gyradius_m else {})
    vessel = vessel or Vessel(id="unknown")
    terms: dict[str, Term] = {}
    inertia = _inertia(known, vessel)
    if inertia:
        terms["total_inertia_kg_m2"] = inertia
        terms |= {new: _times(inertia, 1.0, name) for name, new in DIMENSIONAL.items()}
    if vessel.breadth_m:
        unit_s = math.sqrt(vessel.breadth_m / GRAVITY)
        motion = {"excitation_frequency": 1.0} if "excitation_frequency" in known else {"c1": 0.5}
        terms["period_star"] = (2 * math.pi / unit_s, {"c1": -0.5})
        terms["frequency_hat"] = (unit_s / math.sqrt(2), motion)
        if inertia and vessel.displacement_kg:
            unit_kg_m2 = vessel.displacement_kg * vessel.breadth_m**2
            terms["inertia_star"] = _times(inertia, 1 / unit_kg_m2)
            terms["damping_hat"] = _times(
                terms["damping_n_m_s"], unit_s / math.sqrt(2) / unit_kg_m2
            )
    if vessel.scale > 1:
        terms |= _full_size(terms, vessel)
    values = {name: _evaluate(term, known, estimate.covariance) for name, term in terms.items()}
    return {name: value for name, value in values.items() if value}


def _inertia(known: Mapping[str, Value], vessel: Vessel) -> Term | None:
    if "inertia_kg_m2" in known:
        return 1.0, {"inertia_kg_m2": 1}
    if vessel.inertia_kg_m2:
        return vessel.inertia_kg_m2, {}
    if vessel.displacement_kg and vessel.gm_m:
        return vessel.displacement_kg * GRAVITY * vessel.gm_m, {"c1": -1}
    if vessel.displacement_kg and "gyradius" in known:
        return vessel.displacement_kg, {"gyradius": 2}
    return None


def _full_size(model: Mapping[str, Term], vessel: Vessel) -> dict[str, Term]:
    scale, denser = vessel.scale, SEA_WATER_KG_M3 / vessel.water_density_kg_m3
    terms: dict[str, Term] = {
        f"full_{name}": (scale ** (power / 2), {name: 1}) for name, power in _TIME_POWERS.items()
    }
    terms["full_natural_period_s"] = (2 * math.pi * math.sqrt(scale), {"c1": -0.5})
    terms["full_gm_m"] = (scale / GRAVITY, {"c1": 1, "gyradius": 2})
    if "total_inertia_kg_m2" in model:
        terms["full_inertia_kg_m2"] = _times(model["total_inertia_kg_m2"], denser * scale**5)
        terms["full_damping_n_m_s"] = _times(model["damping_n_m_s"], denser * scale**4.5)
    return terms


def _times(term: Term, constant: float, name: str | None = None) -> Term:
    powers = dict(term[1])
    if name:
        powers[name] = powers.get(name, 0) + 1
    return term[0] * constant, {name: power for name, power in powers.items() if power}


def _evaluate(
    term: Term, known: Mapping[str, Value], covariance: Mapping[tuple[str, str], float]
) -> Value | None:
    constant, powers = term
    if any(name not in known or (p != 1 and known[name].low <= 0) for name, p in powers.items()):
        return None
    if len(powers) == 1:
        ((name, power),) = powers.items()
        return known[name].through(lambda x: constant * math.pow(x, power))

    def product(lowered: str | None = None) -> float:
        factors = (known[n].value ** (p - (n == lowered)) for n, p in powers.items())
        return constant * float(math.prod(factors))

    slopes = {name: power * product(name) for name, power in powers.items()}
    variance = sum(
        slopes[a] * slopes[b] * (known[a].sd ** 2 if a == b else covariance.get((a, b), 0.0))
        for a in slopes
        for b in slopes
    )
    return Value.normal(product(), math.sqrt(max(variance, 0.0)))
