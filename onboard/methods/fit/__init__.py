"""The roll equation fitted by simulation: the model whose own motion is nearest the record.

Levenberg-Marquardt minimises the simulation error, with exact sensitivities from the integrator.
The first state and the heel are fitted too. The cost is O(n). This is the output-error method of
Ljung, System Identification: Theory for the User (1999).
"""

import numpy as np

from onboard.estimate import Estimate, Hints
from onboard.methods.common.record_checks import objection
from onboard.methods.fit.answer import refusal
from onboard.methods.fit.decay import fit_decay
from onboard.methods.fit.forced import fit_forced
from onboard.methods.fit.regular import fit_regular
from onboard.model import Regime
from onboard.record import Record
from onboard.signal.period import dominant_period

_FITS = {"decay": (fit_decay, 1.5), "forced": (fit_forced, 3.0), "regular": (fit_regular, 3.0)}
"""Each with the periods that it needs."""


def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Damping and restoring, and with a measured moment the inertia."""
    if regime not in _FITS:
        return refusal(record, regime, "A fit needs a decay, regular waves or a measured moment.")
    fit, min_periods = _FITS[regime]
    period_s = dominant_period(record)
    reason = objection(record, min_periods, period_s)
    if reason or period_s is None:
        return refusal(record, regime, reason or "The record holds no roll.")
    # A trial model may capsize, which only makes it a bad fit.
    with np.errstate(over="ignore", invalid="ignore"):
        return fit(record, period_s, hints)
