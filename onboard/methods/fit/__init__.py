"""The roll equation fitted by simulation: the model whose own motion is nearest the record.

Levenberg-Marquardt minimises the simulation error, with exact sensitivities from the integrator.
The first state and the heel are fitted too. The cost is O(n). This is the output-error method of
Ljung, System Identification: Theory for the User (1999).
"""

from onboard.estimate import Estimate, Hints
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.record_checks import checked_period
from onboard.methods.fit.decay import fit_decay
from onboard.methods.fit.forced import fit_forced
from onboard.methods.fit.regular import fit_regular
from onboard.model import Regime
from onboard.record import Record

_FITS = {"decay": (fit_decay, 1.5), "forced": (fit_forced, 3.0), "regular": (fit_regular, 3.0)}
"""Each with the periods that it needs."""


@accepted("fit")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Damping and restoring, and with a measured moment the inertia."""
    fit, min_periods = _FITS[regime]
    return fit(record, checked_period(record, min_periods), hints)
