"""The `harmonic` method: inertia and damping from the Fourier components of a forced roll.

S. L. Han and T. Kinoshita (2012), "Stochastic inverse identification of nonlinear roll damping
moment of a ship moving at nonzero-forward speeds", Mathematical Problems in Engineering 2012,
article 769385. DOI 10.1155/2012/769385. The plain form of its Eq. 4.5 is
`onboard.methods.published.han_kinoshita.forced_roll_inertia`.

Eq. 4.5 gives the inertia from one frequency of a linear ship. All the published values come from
its generalisation in `balance.FourierBalance`, a regression over many frequencies that also fits
the damping and the nonlinear terms. For steady roll and `--terms b1,c1` the two agree.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.anchor import choose_anchor
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import MeasuredMoment, evaluate
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.harmonic.balance import FourierBalance
from onboard.methods.inversion.coefficient_sets import joined
from onboard.methods.inversion.constraints import anchored_constraints
from onboard.methods.inversion.result import build_estimate, with_additions
from onboard.methods.inversion.smoothing import HEEL
from onboard.model import DAMPING_TERMS, Regime, damping_weights
from onboard.record import Record
from onboard.signal.tones import steady_frequency

_MIN_PERIODS = 3.0
"""The fewest roll periods that the method accepts: the length of the taper's rise and fall."""
_NO_ANCHOR = (
    "At one frequency the inertia cannot be told from the stiffness. Give the displacement and "
    "GM, or the inertia, or c1 (--known c1=...); or record a roll decay first; or force her at "
    "several frequencies in one run."
)


@accepted("harmonic")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Identify inertia and damping from a forced roll and its measured moment, in O(n log n).

    M(Ω)/φ(Ω) = K − IΩ² + iΩB is balanced at the frequencies Ω of the tapered record. The taper's
    derivatives are allowed for, so the roll need not be steady. At a single frequency, b1 is the
    equivalent damping there, and the hints must give the stiffness K, the inertia I or their ratio.
    """
    period_s = checked_period(record, _MIN_PERIODS)
    moment = MeasuredMoment.of(record, period_s)
    balance = FourierBalance.of(record, period_s, moment)
    steady = not balance.separates_inertia
    anchor = choose_anchor(hints, use_decay=steady)
    if anchor is None and steady:
        raise Unidentifiable(_NO_ANCHOR)
    constraints = anchored_constraints(hints, anchor)
    note = "c1 is that of the latest decay." if anchor == "decay" else None
    choice = balance.solve(replace(constraints, single_amplitude=steady))

    coefficients, amplitude, frequency = choice.coefficients, balance.equivalent_amplitude, None
    figures = {"observed_period_s": period_s}
    tone = steady_frequency(balance.motion.record, balance.moment)
    if tone is not None:
        frequency = tone.value
        figures = {"observed_period_s": 2 * math.pi / frequency}
        coefficients = joined(
            coefficients, Coefficients.independent({"excitation_frequency": tone})
        )
        if steady and hints.terms is None and not hints.known.keys() & set(DAMPING_TERMS):
            coefficients = _with_equivalent_damping(coefficients, frequency, amplitude)
    estimate = build_estimate(
        "harmonic",
        record,
        regime,
        hints,
        coefficients,
        partial(evaluate, moment.updated(coefficients.mean)),
        unpublished=(*choice.unpublished, HEEL),
        omitted_quintic=choice.omitted_quintic,
        amplitude=amplitude,
        frequency=frequency,
    )
    return with_additions(estimate, note, figures=figures)


def _with_equivalent_damping(
    coefficients: Coefficients, frequency: float, amplitude: float
) -> Coefficients:
    """Return the coefficients with b2 and b3 merged into b1, as the equivalent linear damping.

    A steady roll, of one `amplitude` in rad at one `frequency` in rad/s, cannot separate the three
    reliably.
    """
    weights = dict(zip(DAMPING_TERMS, damping_weights(frequency, amplitude), strict=True))
    names = list(coefficients.mean)
    kept = [name for name in names if name not in DAMPING_TERMS[1:]]
    merge = np.eye(len(names))[[names.index(name) for name in kept]]
    merge[kept.index("b1")] = [weights.get(name, 0.0) for name in names]
    mean = merge @ np.array(list(coefficients.mean.values()))
    return Coefficients(
        dict(zip(kept, mean.tolist(), strict=True)), merge @ coefficients.covariance @ merge.T
    )
