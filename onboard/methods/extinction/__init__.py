"""The extinction curve: how much the amplitude drops in each half cycle of a free decay.

The drop is a θ + b θ² + c θ³ at the mean amplitude θ. The same drops give b1, b2 and b3 by Froude's
energy balance, and the half periods give the restoring. The balance takes the roll for a sinusoid;
the bias from that is measured on a simulation of the answer, and removed. The cost is O(n).
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods.common import coefficients as terms
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.limits import no_match
from onboard.methods.common.misfit import resimulation_misfit
from onboard.methods.common.priors import prior_sds
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.common.simulation import resimulate
from onboard.methods.extinction.peaks import Peaks, peak_times, read_peaks
from onboard.methods.extinction.regression import PeakRegression
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, TERMS, Regime, Value, damping_weights
from onboard.record import Array, Record

_MIN_PERIODS = 2.0
_MIN_PEAKS = 4
_CORRECTIONS = 2
_LEAST_ERRORS = dict.fromkeys(DAMPING_TERMS, 1e-3) | dict.fromkeys(RESTORING_TERMS, 1e-4)
"""What is left of the bias after the corrections, beside each coefficient."""
_CURVE_TERMS = {"b1": "extinction_a", "b2": "extinction_b", "b3": "extinction_c"}


class _Balance(NamedTuple):
    """The equivalent damping or stiffness of each half cycle, as a sum of terms."""

    values: Array
    columns: dict[str, Array]
    errors: Array
    zigzag: Array
    usual: dict[str, float]

    def less(self, given: Mapping[str, float]) -> Array:
        """What these terms leave unexplained."""
        return self.values - sum(given.get(name, 0.0) * c for name, c in self.columns.items())


@accepted("extinction")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """The extinction coefficients, the damping that they stand for, and the restoring."""
    period_s = checked_period(record, _MIN_PERIODS)
    near_s = peak_times(record, period_s)
    if len(near_s) < _MIN_PEAKS:
        raise Unidentifiable(
            f"The record is too short: fewer than {_MIN_PEAKS} peaks stand clear of the noise. "
            "Release her from a larger angle, and record for longer."
        )

    peaks = read_peaks(record, near_s)
    balances = _balances(peaks)
    chosen, wider = _models(balances, hints)
    for _ in range(_CORRECTIONS):
        simulated = resimulate(record, chosen.mean)[1].get("simulated")
        if simulated is None:
            raise no_match(regime)
        twin = _balances(read_peaks(Record(record.start_s, record.step_s, simulated.y), near_s))
        corrected = [
            balance._replace(values=balance.values - own.less(chosen.mean))
            for balance, own in zip(balances, twin, strict=True)
        ]
        chosen, wider = _models(corrected, hints)

    amplitude, max_roll = terms.reference_amplitude(record, regime), terms.largest_roll(record)
    values, curves = terms.allowing_for(chosen, wider, amplitude, max_roll)
    curve_values, drops = _curve(peaks, [n for n in DAMPING_TERMS if n in chosen.mean] or ["b1"])
    figures, history = resimulate(record, chosen.mean)
    figures |= {"amplitude_rad": amplitude, "max_roll_rad": max_roll, "observed_period_s": period_s}
    left_out = [] if hints.terms else [name for name in TERMS if name not in chosen.mean]
    return Estimate(
        "extinction",
        regime,
        record.start_s,
        record.end_s,
        values=values | curve_values | {n: v for n, v in hints.known.items() if n in TERMS},
        figures=figures,
        curves=curves | drops | history,
        covariance=chosen.pairs,
        note=terms.left_out_note(left_out) or None,
        misfit=resimulation_misfit(history),
    )


def _balances(peaks: Peaks) -> tuple[_Balance, _Balance]:
    measured_s, size = np.diff(peaks.time), (peaks.size[1:] + peaks.size[:-1]) / 2
    # The values are kept linear in the peaks' errors, so that these cancel between neighbours.
    half_s = np.polynomial.Polynomial.fit(size**2, measured_s, 1, w=size)(size**2)
    frequency = math.pi / float(half_s.mean())
    damping = -2 * np.diff(np.log(peaks.size)) / half_s
    weights = np.array([damping_weights(math.pi / t, a) for t, a in zip(half_s, size, strict=True)])
    stiffness = (math.pi / half_s) ** 2 * (3 - 2 * measured_s / half_s) + np.median(
        damping
    ) ** 2 / 4
    powers = {"c1": np.ones(len(size)), "c3": 3 / 4 * size**2, "c5": 5 / 8 * size**4}
    error, usual = 2 * frequency / math.pi * peaks.error / peaks.size, prior_sds(frequency)
    return (
        _Balance(damping, dict(zip(DAMPING_TERMS, weights.T, strict=True)), error, 1 / size, usual),
        _Balance(stiffness, powers, error * frequency, size, usual),
    )


def _models(balances: Sequence[_Balance], hints: Hints) -> tuple[Coefficients, Coefficients]:
    """The chosen model, and the one with the next damping term and all the restoring."""
    known = Coefficients.independent({n: v for n, v in hints.known.items() if n in TERMS})
    chosen, wider = [known], [known]
    for balance in balances:
        columns = {name: c for name, c in balance.columns.items() if name not in known.mean}
        regression = PeakRegression(
            balance.less(known.mean), balance.errors, columns, balance.zigzag, balance.usual
        )
        if hints.terms is None:
            names = list(regression.choose())
            following = [name for name in columns if name not in names]
            following = following[:1] if "b1" in balance.columns else following
        else:
            names, following = [name for name in columns if name in (*hints.terms, "c1")], []
        chosen.append(regression.fit(names)[0])
        wider.append(regression.fit(names, following)[0])
    return _joined(chosen), _joined(wider)


def _joined(parts: Sequence[Coefficients]) -> Coefficients:
    mean = {name: value for part in parts for name, value in part.mean.items()}
    blocks = [part.covariance for part in parts if part.mean]
    floor = np.diag([(_LEAST_ERRORS[name] * value) ** 2 for name, value in mean.items()])
    return Coefficients(mean, np.asarray(linalg.block_diag(*blocks) + floor, dtype=np.float64))


def _curve(peaks: Peaks, damping: Sequence[str]) -> tuple[dict[str, Value], dict[str, Curve]]:
    """The curve as a tank draws it, with as many terms as the damping has."""
    size, drop = (peaks.size[1:] + peaks.size[:-1]) / 2, -np.diff(peaks.size)
    powers = {_CURVE_TERMS[name]: DAMPING_TERMS.index(name) + 1 for name in damping}
    columns = {name: size**power for name, power in powers.items()}
    fitted = PeakRegression(drop, peaks.error, columns, np.ones(len(size)), {}).fit(list(powers))[0]
    span = np.linspace(size.min(), size.max(), 41)
    line = fitted.band(span, {name: span**power for name, power in powers.items()})
    return fitted.values(0.0), {"extinction": line, "extinction_points": Curve(size, drop)}
