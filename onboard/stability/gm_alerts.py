"""The `low_gm`, `gm_drop` and `no_estimate` alerts."""

from onboard.model import Value
from onboard.stability.alert_states import Cause

MARGIN = 1.1
"""To ease `low_gm` by a step, GM has to clear the limit by this factor."""
WORSE = 0.2
"""`low_gm` is told again when GM has fallen by this share of the limit since it was last told."""
CHECK = "Check for flooding, free surfaces, ice and weight aloft, and work out her stability."


def judge_low_gm(gm: Value, limit_m: float, held: Cause | None) -> Cause | None:
    """An alarm if the whole interval is under the limit, a warning if the value is, else less."""
    was = held.priority if held else None
    places = 2 if limit_m >= 0.1 else 3
    value, low, high, limit = (f"{length:.{places}f}" for length in (*gm, limit_m))
    seen = f"GM read {value} m ({low} to {high}); the limit is {limit} m."
    if gm.high < limit_m * (MARGIN if was == "alarm" else 1):
        cause = Cause("alarm", f"{seen} {CHECK}", value)
    elif gm.value < limit_m * (MARGIN if was in ("warning", "alarm") else 1):
        cause = Cause("warning", f"{seen} {CHECK}", value)
    elif gm.low < limit_m * (MARGIN if was else 1):
        cause = Cause("caution", f"{seen} It may be under the limit. Check the loading.", value)
    else:
        return None
    if held and cause.priority == was and gm.value > float(held.key or value) - WORSE * limit_m:
        return held
    return cause


def judge_gm_drop(c1: Value, was: Value, fraction: float, held: Cause | None) -> Cause | None:
    """A loss of GM that neither interval can explain. The gyradius drops out of it."""
    loss = 1 - c1.value / was.value
    if held and loss < float(held.key or fraction) + fraction:
        return held if loss > fraction / 2 else None
    if not held and (loss < fraction or c1.high >= was.low):
        return None
    return Cause(
        "warning",
        f"GM fell by {100 * loss:.0f} % in this loading condition. {CHECK} "
        "If the loading was changed on purpose, start a new condition.",
        key=f"{loss:.2f}",
    )


def no_estimate(waited_s: float, reason: str, stabilised: bool) -> Cause:
    """The caution that stability is not being watched."""
    waited = f"{waited_s / 60:.0f} min" if waited_s >= 120 else f"{waited_s:.0f} s"
    return Cause(
        "caution",
        f"No estimate for over {waited}, so GM is not being watched. {reason} Rely on the loading "
        "calculation meanwhile.",
        key="stabilised" if stabilised else "",
    )
