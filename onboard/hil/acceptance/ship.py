"""The ship and the limits to which the acceptance suite holds a daemon.

The simulated ship must not come from the setting under test, or a wrong setting would pass.
"""

import math
from statistics import geometric_mean
from typing import NamedTuple

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.config.vessel import Alerts, Vessel
from onboard.model import GRAVITY, Value
from onboard.stability.gyradius import gm_limit, gyradius
from onboard.stability.monitor import DEFAULT_PERIOD_S

CLEAR_OF_LIMIT = 1.3
"""The low end of her GM's interval is kept this many times the limit, or more. `low_gm` ends at 1.1
times, and the rest is for the error of the period."""


class ApprovedShip(NamedTuple):
    """The true particulars of the simulated ship, and the limits at which alerts must come."""

    gyradius_m: float
    gm_m: float
    """Her GM at the start of each scenario."""
    min_gm_m: float
    gm_spread: float
    """The high end of the interval that her gyradius gives a GM, over that GM."""
    limits: Alerts
    notes: list[str]
    """What the user should know of how these were chosen."""
    untested: list[str]
    """What the suite cannot show with these particulars."""

    @property
    def period_s(self) -> float:
        """Her natural period at the start of each scenario."""
        return 2 * math.pi * self.gyradius_m / math.sqrt(GRAVITY * self.gm_m)


def approved_ship(config: Config, approved: Config | None) -> ApprovedShip:
    """Return the ship of the `approved` configuration, or else of the `config` under test.

    The gyradius of a known condition is preferred to any other, and `config` alone cannot excuse
    a threshold that is above the default. `InputError` means that there is no gyradius.
    """
    vessel = (approved or config).vessel
    notes: list[str] = []
    untested = []
    k = gyradius(
        vessel.model_copy(update={"roll_gyradius_m": None}) if vessel.reference else vessel
    )
    if k is None:
        raise InputError(
            "the acceptance suite needs the ship's gyradius: give [vessel.reference] or "
            "roll_gyradius_m under [vessel]"
        )
    if approved is None and not (vessel.reference and vessel.roll_gyradius_m):
        untested.append(
            "whether the configured gyradius is hers, since the simulated ship has the same. "
            "Give her inclining test or rolling test with --approved."
        )
    limits = approved.alerts if approved else _no_higher_than_default(config.alerts, notes)
    limit_m, gm_m = gm_limit(vessel), _usual_gm_m(vessel, k)
    least_gm_m = CLEAR_OF_LIMIT * limit_m * (k.value / k.low) ** 2
    if gm_m < least_gm_m:
        notes.append(f"Her GM is raised from {gm_m:.3g} m, so that she starts clear of her limit.")
    spread = (k.high / k.value) ** 2
    return ApprovedShip(k.value, max(gm_m, least_gm_m), limit_m, spread, limits, notes, untested)


def _usual_gm_m(vessel: Vessel, k: Value) -> float:
    """Return a GM that the configuration states, or else that of a likely period for her."""
    if gm_m := (vessel.reference.gm_m if vessel.reference else vessel.gm_m):
        return gm_m
    period_s = DEFAULT_PERIOD_S / math.sqrt(vessel.scale)
    if vessel.period_range_s:
        period_s = geometric_mean(vessel.period_range_s)
    return (2 * math.pi * k.value / period_s) ** 2 / GRAVITY


def _no_higher_than_default(alerts: Alerts, notes: list[str]) -> Alerts:
    """Return the thresholds with each raised one put back to its default, and add it to `notes`."""
    raised = {name: default for name, default in Alerts() if getattr(alerts, name) > default}
    notes += [
        f"alerts.{name} is raised to {getattr(alerts, name):g}, and is tested at its default of "
        f"{default:g}. If it is raised on purpose, give it with --approved."
        for name, default in raised.items()
    ]
    return alerts.model_copy(update=raised)
