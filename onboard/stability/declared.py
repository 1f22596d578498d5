"""Compares the measured GM with the loading computer's: the rule of `gm_below_declared`.

Her roll shows the fluid GM, in which the free surfaces of slack tanks have been allowed for, so
that is the figure to declare.
"""

from typing import NamedTuple

from onboard.messages.state import DeclaredVerdict
from onboard.model import Value
from onboard.stability.alert_states import Cause

CLEAR_MARGIN = 0.05
"""An interval lies clearly to one side of the declared GM if its nearer end is this share away. A
judgement of a loading computer's own error, measured by the benchmark `sea declared`."""
MIN_SHORTFALL = 0.1
"""A value within this share of the declared GM raises no warning, however narrow its interval. A
judgement of how far speed, amplitude and a day's consumption move GM."""
REPEAT_SHORTFALL = 0.2
"""The warning is published again for each further shortfall of this share. A judgement."""
SOUGHT_SHORTFALL = 0.25
"""The two are said to agree only if a shortfall of this share would have shown. A judgement."""
NO_GYRADIUS = (
    "They cannot be compared without the roll gyradius. Set it, or find it by a rolling test with "
    "a known GM."
)


class DeclaredComparison(NamedTuple):
    """How the measured GM compares with the declared one, as a word and in sentences."""

    verdict: DeclaredVerdict
    note: str


def below_declared_cause(gm: Value, declared_m: float, active: Cause | None) -> Cause | None:
    """Return the cause of `gm_below_declared` if `gm` is clearly under `declared_m`, or else None.

    The alert ends when the value is within `CLEAR_MARGIN` of the declared GM. `active` is its
    present cause, whose key is the shortfall that its message quotes.
    """
    shortfall = 1 - gm.value / declared_m
    if active and shortfall <= CLEAR_MARGIN:
        return None
    least = float(active.key) + REPEAT_SHORTFALL if active else MIN_SHORTFALL
    if shortfall < least or gm.high >= (1 - CLEAR_MARGIN) * declared_m:
        return active
    places = 2 if declared_m >= 0.1 else 3  # a model's GM needs millimetres
    value, low, high, declared = (f"{length:.{places}f}" for length in (*gm, declared_m))
    return Cause(
        "warning",
        f"GM read {value} m ({low} to {high}), {100 * shortfall:.0f} % under the declared "
        f"{declared} m. Check that the declared GM is up to date and corrected for free surfaces, "
        "then the cargo's weights and heights, slack tanks, flooding and ice. Until it is "
        "explained, use the lower figure.",
        key=f"{shortfall:.2f}",
    )


def compare(
    gm: Value | None, declared_m: float, warned: bool, has_gyradius: bool
) -> DeclaredComparison:
    """Return how the published `gm`, which is None if there is none, compares with `declared_m`.

    `warned` says that `gm_below_declared` is active.
    """
    if not has_gyradius:
        return DeclaredComparison("cannot_tell", NO_GYRADIUS)
    if warned:
        return DeclaredComparison("under", "GM has been measured clearly under the declared GM.")
    if gm is None:
        return DeclaredComparison("cannot_tell", "There is no measured GM to compare with.")
    excess = gm.value / declared_m - 1
    if excess > MIN_SHORTFALL and gm.low > (1 + CLEAR_MARGIN) * declared_m:
        note = f"GM is {100 * excess:.0f} % over the declared GM. Check that, and the gyradius."
        return DeclaredComparison("over", note)
    detectable = 1 - (1 - CLEAR_MARGIN) * gm.value / gm.high
    if detectable > SOUGHT_SHORTFALL:
        note = f"The interval is too wide to show a shortfall of under {100 * detectable:.0f} %."
        return DeclaredComparison("cannot_tell", note)
    if abs(excess) > MIN_SHORTFALL:
        side = "over" if excess > 0 else "under"
        note = f"GM reads {100 * abs(excess):.0f} % {side} the declared GM, but not clearly so."
        return DeclaredComparison("cannot_tell", note)
    return DeclaredComparison(
        "agrees", f"GM is within {100 * MIN_SHORTFALL:.0f} % of the declared GM."
    )
