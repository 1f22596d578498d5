"""Identification from a whole record: every stretch, by every method that suits it."""

from dataclasses import replace

import numpy as np

from onboard.analysis.estimators.refit import Refit
from onboard.analysis.hints import after_decay
from onboard.analysis.runner import MethodRunner
from onboard.analysis.survey import Located, survey, worth_reporting
from onboard.estimate import Estimate, Hints
from onboard.methods.common.record_checks import record_fault
from onboard.methods.registry import METHODS
from onboard.methods.trust import by_trust
from onboard.model import REGIME_DESCRIPTIONS
from onboard.record import Record
from onboard.signal.gaps import bridged_s, unbroken, without_zero_fill
from onboard.signal.spikes import without_spikes
from onboard.stream.watch import without_freezes

NO_HINTS = Hints()
FEWEST_PERIODS = 3


def analyse(record: Record, method: str = "auto", hints: Hints = NO_HINTS) -> list[Estimate]:
    """The estimates, the most trustworthy first. If there is none, an invalid one says why."""
    panel = MethodRunner(None if method == "auto" else [method], Refit)
    record, spikes = without_spikes(record)
    record, frozen_s = without_freezes(record)
    record, zeros = without_zero_fill(record)
    asked = () if method in ("auto", "fit") else METHODS[method].regimes
    found = survey(unbroken(record), hints, asked)
    decays = MethodRunner(["fit"], Refit) if method in ("jfunction", "fit", "harmonic") else None
    estimates: list[Estimate] = []
    for located in worth_reporting(found):
        part, stretch = located.record, located.stretch
        answers = panel.run(part, stretch.regime, hints, bridged_s(record, part))
        estimates += answers
        if stretch.regime == "decay":
            answers = answers or (decays.run(part, "decay", hints) if decays else [])
            hints = after_decay(hints, answers)
    estimates = by_trust(estimates) or [_nothing(record, method, found)]
    if frozen_s is not None:
        warning = f"The sensor froze at {frozen_s:.1f} s; its frozen readings were left out."
        estimates = [_warned(estimate, warning) for estimate in estimates]
    if spikes + zeros:
        estimates = [_warned(e, f"Wild readings left out: {spikes + zeros}.") for e in estimates]
    return estimates


def _warned(estimate: Estimate, warning: str) -> Estimate:
    if estimate.valid:
        return estimate.noted(warning)
    return replace(estimate, reason=f"{estimate.reason} {warning}")


def _nothing(record: Record, method: str, found: list[Located]) -> Estimate:
    if not found:
        samples = max(np.isfinite(values).sum() for values in record.signals.values())
        short = f"The record is too short: it has {samples} samples, and no unbroken run of them."
        return Estimate(method, "calm", record.start_s, record.end_s, short)
    piece, longest, _ = max(found, key=lambda f: (f[1].regime != "calm", f[1].end_s - f[1].start_s))
    regime = longest.regime
    if regime == "calm":
        reason = "The record is too still or too short: no roll stands out from the noise."
    elif fault := record_fault(piece.between(longest.start_s, longest.end_s), FEWEST_PERIODS):
        # A clipped or very short record has no regime that could be trusted.
        reason = fault
    else:
        needs = " or ".join(REGIME_DESCRIPTIONS[regime] for regime in METHODS[method].regimes)
        suited = ", ".join(name for name, other in METHODS.items() if regime in other.regimes)
        reason = f"{method} needs {needs}, but this is {REGIME_DESCRIPTIONS[regime]}. Use {suited}."
    return Estimate(method, regime, record.start_s, record.end_s, reason)
